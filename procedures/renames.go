package procedures

import (
	"fmt"
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// This file lets an incident outlast a change of the IDs in it.
//
// What radios know an alert by stays as it was: the incident's key, and the ID of the
// user who raised it. Whoever is to be notified is listed under the ID of today.

// current returns the ID that a user has now.
func (w World) current(u mc.UserID) mc.UserID { return w.Directory.CurrentID(u) }

// currentIDs is current for a set.
func (w World) currentIDs(users mc.Users) mc.Users {
	former, current := w.renamed(users)
	if len(former) == 0 {
		return users
	}
	return users.Minus(former).Plus(current)
}

// renamed returns those of the users' IDs that have been replaced, and their replacements.
func (w World) renamed(users mc.Users) (former, current mc.Users) {
	for _, u := range users {
		if id := w.current(u); id != u {
			former, current = append(former, u), append(current, id)
		}
	}
	return former, mc.SetOf(current...)
}

// isSender reports whether an ID, which may be a former one, is the sender's.
func (d *draft) isSender(u mc.UserID) bool { return d.current(u) == d.sender.id }

// knownAs returns the ID under which a user has raised an alert in the incident, or else the one given.
func (d *draft) knownAs(u mc.UserID) mc.UserID {
	for _, alert := range d.in.Alerts {
		if alert.User == u {
			return u
		}
	}
	for _, alert := range d.in.Alerts {
		if d.current(alert.User) == u {
			return alert.User
		}
	}
	if from := d.in.Key.From; from != "" && d.current(from) == u {
		return from
	}
	return u
}

// newDraft begins a decision, with the incident's users under the IDs that they have now.
func newDraft(w World, in incident.Incident) *draft {
	d := &draft{World: w, in: in}
	switch {
	case in.Edition == w.Directory.Edition():
	case in.Empty():
		d.in.Edition = w.Directory.Edition()
	default:
		d.followRenames()
	}
	return d
}

// followRenames gives each renamed user a copy of the notifications that were for the former ID.
func (d *draft) followRenames() {
	for _, n := range d.in.Notices {
		former, current := d.renamed(n.To)
		if len(former) == 0 {
			continue
		}
		d.in.Release(func(other incident.Notice) mc.Users {
			if other.Seq != n.Seq {
				return nil
			}
			return former
		})
		d.notify(incident.Notice{Topic: n.Topic, Kind: n.Kind, Expires: n.Expires, Aside: n.Aside, To: current, Message: n.Message, Inherited: true})
	}
	if d.in.AdHoc == nil {
		return
	}
	if former, current := d.renamed(d.in.AdHoc.Participants); len(former) > 0 {
		d.changeAdHoc().Participants = d.in.AdHoc.Participants.Minus(former).Plus(current)
		if d.in.AdHoc.Partner != "" {
			d.reportToPartner(current, nil)
		}
	}
}

func (w World) incident(key incident.Key) incident.Incident {
	var in incident.Incident
	if w.Incidents != nil {
		in = w.Incidents(key)
	}
	in.Key = key
	return in
}

// liveGroupKey returns the key of a request to a group. That has the group's ID, unless
// the alert, state or call that the request is about began under a former one.
func (d *draft) liveGroupKey(uri string) incident.Key {
	key := incident.Key{Service: d.req.Service, Group: d.groupNamed(uri)}
	group := d.Directory.Group(key.Group)
	if group == nil || len(group.AlsoKnownAs) == 0 {
		return key
	}
	var live []incident.Incident
	for _, id := range slices.Concat([]string{normal(uri), string(group.ID)}, group.AlsoKnownAs) {
		if in := d.incident(incident.Key{Service: key.Service, Group: mc.GroupID(id)}); in.AdHoc == nil && !in.Empty() {
			live = append(live, in)
		}
	}

	owner := d.claimedSender()
	if isNot(d.info.AlertInd) && d.info.OriginatedBy != "" {
		owner = d.userNamed(d.info.OriginatedBy)
	}
	hasAlert := func(in incident.Incident) bool {
		return d.info.AlertInd != nil && slices.ContainsFunc(in.Alerts, func(a incident.Alert) bool { return d.current(a.User) == owner })
	}
	hasState := func(in incident.Incident) bool { return in.Emergency != nil || in.Peril != nil || in.Call != nil }
	preferences := []func(incident.Incident) bool{hasAlert, hasState}
	if d.req.Method == Invite { // a group has one call
		slices.Reverse(preferences)
	}
	for _, preferred := range preferences {
		if i := slices.IndexFunc(live, preferred); i >= 0 {
			return live[i].Key
		}
	}
	return key
}

// livePairKey returns the key, or one with former IDs of its users if an incident is kept under that.
func (w World) livePairKey(key incident.Key) incident.Key {
	for _, from := range w.everyID(key.From) {
		for _, to := range w.everyID(key.To) {
			candidate := incident.Key{Service: key.Service, From: from, To: to}
			if in := w.incident(candidate); !in.Empty() {
				return candidate
			}
		}
	}
	return key
}

// everyID returns a user's ID, followed by those that the user is also known as.
func (w World) everyID(u mc.UserID) []mc.UserID {
	ids := []mc.UserID{u}
	if user := w.Directory.User(u); user != nil {
		for _, id := range user.AlsoKnownAs {
			ids = append(ids, mc.UserID(id))
		}
	}
	return ids
}

// groupIsRemoved reports whether the incident is of a prearranged group of ours that is no longer provisioned.
func (d *draft) groupIsRemoved() bool {
	return d.in.AdHoc == nil && d.Directory.Group(d.in.Key.Group) == nil && d.controller(d.in.Key) == nil
}

// holders returns everyone to whom an alert or a state of the incident applies.
func holders(in incident.Incident) mc.Users {
	var users mc.Users
	for _, n := range in.Notices {
		if n.Kind == incident.Standing && n.Topic != partnerTopic {
			users = users.Plus(n.To)
		}
	}
	return users
}

// noteChange says how a change of the directory touches the incident.
func (d *draft) noteChange(format string, args ...any) {
	d.result.Changes = append(d.result.Changes, fmt.Sprintf(format, args...))
}

// finishEdition ends a review of everyone, and says what the directory has changed of the incident as it was.
func (d *draft) finishEdition(before incident.Incident) {
	hasState := d.in.Emergency != nil || d.in.Peril != nil
	if len(d.in.Alerts) == 0 && d.in.AdHoc == nil && !hasState {
		return
	}
	switch group := d.Directory.Group(d.in.Key.Group); {
	case d.in.AdHoc != nil || d.in.Key.Group == "":
	case d.groupIsRemoved():
		d.noteChange("the group has been removed, and keeps its last recipients")
	case group != nil && group.ID != d.in.Key.Group:
		d.noteChange("the group is now %s", group.ID)
	}
	for _, alert := range d.in.Alerts {
		if id := d.current(alert.User); id != alert.User {
			d.noteChange("%s is now %s", alert.User, id)
		} else if d.profile(d.in.Key.Service, id) == nil {
			d.noteChange("%s has been removed or disabled, so another user or an operator must cancel", id)
		}
	}
	if before.Edition == d.Directory.Edition() {
		return
	}
	d.in.Edition, d.changed = d.Directory.Edition(), true

	former, _ := d.renamed(holders(before))
	was, now := d.currentIDs(holders(before)), holders(d.in)
	unknown := was.Where(func(u mc.UserID) bool { return d.profile(d.in.Key.Service, u) == nil })
	for _, change := range []struct {
		what  string
		users mc.Users
	}{
		{"recipients renamed", former}, {"recipients added", now.Minus(was)},
		{"recipients taken out", was.Minus(now).Minus(unknown)}, {"recipients removed or disabled", unknown},
	} {
		if len(change.users) > 0 {
			d.noteChange("%s: %d", change.what, len(change.users))
		}
	}
}
