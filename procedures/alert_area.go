package procedures

import (
	"slices"
	"strings"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// This file notifies a member who enters or leaves a group's emergency alert area
// (6.3.2.4). It is the client that then raises an alert.
//
// Each user has an incident for this, in which a standing notification on a group's topic means "inside".

const (
	// alertAreas stands in the place of a target in the key of that incident.
	alertAreas mc.UserID = "urn:x-mcserver:alert-areas"
	// areaTopic, followed by a group's ID, is the topic of its areas.
	areaTopic = "alert-area "
)

// AreaCrossings returns the incidents that need a Review because a user has entered or left an emergency alert area.
func AreaCrossings(w World, u mc.UserID) []incident.Key {
	if len(w.Directory.AlertAreas()) == 0 {
		return nil
	}
	var keys []incident.Key
	for _, s := range mc.Services {
		in := w.incident(w.livePairKey(incident.Key{Service: s, From: u, To: alertAreas}))
		if entered, left := w.crossings(in); len(entered)+len(left) > 0 {
			keys = append(keys, in.Key)
		}
	}
	return keys
}

// crossings returns the groups whose areas an incident's user has entered and left since it was last notified.
func (w World) crossings(in incident.Incident) (entered, left []mc.GroupID) {
	s, u := in.Key.Service, w.current(in.Key.From)
	var staying []mc.GroupID
	for _, n := range in.Notices {
		if n.Kind != incident.Standing {
			continue
		}
		id := mc.GroupID(strings.TrimPrefix(string(n.Topic), areaTopic))
		if w.inAlertArea(s, u, id, true) {
			staying = append(staying, w.Directory.Group(id).ID)
		} else {
			left = append(left, id)
		}
	}
	if user := w.Directory.User(u); user != nil {
		for _, id := range user.Groups {
			if !slices.Contains(staying, id) && w.inAlertArea(s, u, id, false) {
				entered = append(entered, id)
			}
		}
	}
	return entered, left
}

// inAlertArea judges a member as ad hoc criteria would: by every device, by cells, and with the leave margin.
func (w World) inAlertArea(s mc.Service, u mc.UserID, id mc.GroupID, wasInside bool) bool {
	group := w.Directory.Group(id)
	if group == nil || len(group.AlertAreas) == 0 || !w.local(u) {
		return false
	}
	// A user is notified in one service: the first that the group and the user's radios have.
	bindings := w.Presence.Of(u).Bindings
	first := slices.IndexFunc(mc.Services[:], func(s mc.Service) bool {
		served := len(bindings) == 0 || slices.ContainsFunc(bindings, func(b mc.Binding) bool { return b.Serves(s) })
		return served && usable(group, s) && group.Has(s, u) && w.profile(s, u) != nil
	})
	if first < 0 || mc.Services[first] != s {
		return false
	}
	watch := Watch{service: s, adHoc: &incident.AdHoc{}, names: &memory{}, expr: w.Directory.AlertAreas()[group.ID]}
	return watch.belongs(w, u, wasInside)
}

func (d *draft) reviewAlertAreas(scope Scope) {
	entered, left := d.crossings(d.in)
	notify := func(id mc.GroupID, kind incident.Kind, inside *bool) {
		d.notify(incident.Notice{Topic: incident.Topic(areaTopic + id), Kind: kind, Aside: true, To: mc.Users{d.current(d.in.Key.From)},
			Message: d.body(xmlbody.Info{CallingGroupID: string(id), AlertAreaInd: inside}, nil)})
	}
	for _, id := range left {
		lostPosition := scope.Recovered && !d.Presence.Of(d.current(d.in.Key.From)).Latest().IsPlaced()
		if !lostPosition {
			notify(id, incident.Closing, no)
		}
	}
	for _, id := range entered {
		notify(id, incident.Standing, yes)
	}
}
