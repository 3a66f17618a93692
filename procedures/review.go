package procedures

import (
	"reflect"
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// A Scope says what a Review looks at.
type Scope struct {
	// Users are those of whom something new is known. Nil means everyone, as after a reload.
	Users mc.Users
	// Recovered marks the review after a restart, which removes no recipient or
	// participant: the presence read from disk may be older than the incident.
	// If the directory has changed meanwhile, it is like the review after a reload.
	Recovered bool
	// Failover marks a Recovered review that follows the loss of another node. It
	// removes nobody, even if that node had another directory.
	Failover bool
}

// Review brings an incident into line with what is now known of users. Whoever
// has affiliated is notified of what is outstanding (12.1.3.4), and an ad hoc group
// gains and loses participants (12.1A.3.3). An alert follows its sender's reports.
func Review(w World, in incident.Incident, scope Scope) Decision {
	d := newDraft(w, in)
	if in.Edition != 0 && in.Edition != w.Directory.Edition() && !scope.Failover {
		scope.Recovered = false
	}
	completions := d.followSenders()
	switch {
	case in.Key.To == alertAreas:
		d.reviewAlertAreas(scope)
	case in.Awaiting != nil:
		d.followIndividually()
	case in.AdHoc != nil && in.AdHoc.CallOnly:
		d.reviewCallWithoutAlert(scope)
	case in.AdHoc != nil:
		d.reviewAdHoc(scope)
	case d.controller(in.Key) != nil:
		d.reviewForPartner()
	case in.Key.Group != "":
		d.reviewGroup(scope)
	}
	d.sendCompletions(completions)
	if scope.Users == nil {
		d.finishEdition(in)
	}
	return d.decision()
}

func (d *draft) reviewGroup(scope Scope) {
	members := d.members()
	if scope.Recovered {
		// An affiliation may have been lost, but the directory says for certain who is a member.
		group := d.Directory.Group(d.in.Key.Group)
		members = members.Plus(holders(d.in).Where(func(u mc.UserID) bool {
			return scope.Failover || (group != nil && group.Has(d.in.Key.Service, u))
		}))
	}
	for _, alert := range d.in.Alerts {
		d.syncRecipients(incident.Notice{Topic: incident.AlertTopic(alert.User), To: members, Message: d.alertMessage(alert)}, alert.User)
	}
	d.syncStateRecipients(members)
	if d.in.Call != nil {
		if d.in.Call.Chat { // it has only those who have joined
			members = members.Among(d.in.Call.Guests)
		}
		d.setCallParticipants(members.Where(d.local))
	}
}

func (d *draft) reviewAdHoc(scope Scope) {
	if NewWatch(d.World, d.in) == nil {
		return
	}
	if d.in.AdHoc.Partner == "" {
		// "near" is centred where the alert was raised. If that is now known better, everyone is checked again.
		if raised := d.in.Alerts[0].Position(); raised != nil && !samePlace(raised, d.in.AdHoc.Origin) {
			d.changeAdHoc().Origin = raised
			d.askPartners(d.Directory.Partners())
			scope.Users = nil
		}
		if scope.Users == nil {
			d.askNewPartners()
		}
	}
	watch := d.watch()
	var participants mc.Users
	if scope.Users == nil {
		d.noteDefinitions(watch)
		participants = watch.everyone(d.World)
	} else {
		participants = watch.among(d.World, scope.Users)
	}
	if scope.Recovered {
		participants = participants.Plus(d.in.AdHoc.Participants)
	}
	d.setParticipants(participants, false)
}

func samePlace(a, b *mc.Position) bool { return b != nil && a.Lat == b.Lat && a.Lon == b.Lon }

func (d *draft) syncStateRecipients(members mc.Users) {
	if state := d.in.Emergency; state != nil {
		d.syncRecipients(incident.Notice{Topic: incident.EmergencyTopic, To: members, Message: d.emergencyMessage(state.Users[0])}, state.Users...)
	}
	if state := d.in.Peril; state != nil {
		d.syncRecipients(incident.Notice{Topic: incident.PerilTopic, To: members, Message: d.perilMessage(state.Users[0])}, state.Users...)
	}
}

// syncRecipients makes n.To, apart from the users who raised it, the recipients of
// an alert or state. New ones are notified. Those who have left are still owed its cancel.
func (d *draft) syncRecipients(n incident.Notice, authors ...mc.UserID) {
	except := d.currentIDs(mc.SetOf(slices.Clone(authors)...))
	n.To = n.To.Plus(d.in.EscalatedTo(n.Topic))
	notified := d.in.Audience(n.Topic, incident.Standing)
	if gone := notified.Minus(n.To).Minus(except); len(gone) > 0 {
		d.notify(incident.Notice{Topic: n.Topic, Kind: incident.Dormant, To: gone})
	}
	n.To, n.Kind = n.To.Minus(notified).Minus(except), incident.Standing
	if len(n.To) > 0 {
		d.notifyShared(n)
	}
}

// notifyShared is notify for a message that others may have been sent already, which is then stored only once.
func (d *draft) notifyShared(n incident.Notice) {
	for _, old := range slices.Backward(d.in.Notices) {
		if old.Topic == n.Topic && old.Kind == n.Kind && !old.Aside {
			if reflect.DeepEqual(old.Message, n.Message) {
				n.Message = old.Message
			}
			break
		}
	}
	d.notify(n)
}

// Expire ends what has run out: a group's emergency under a time limit, and
// notifications that have been retried for long enough.
func Expire(w World, in incident.Incident) Decision {
	d := &draft{World: w, in: in}
	d.changed = d.in.Release(func(n incident.Notice) mc.Users {
		if n.Expired(w.Now) {
			return n.To
		}
		return nil
	})
	if state := in.Emergency; state != nil && !state.Until.IsZero() && !w.Now.Before(state.Until) {
		d.expireEmergency()
	}
	return d.decision()
}
