package engine

import (
	"slices"

	"mcserver/internal/geo"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/procedures"
)

// watches finds the ad hoc groups and the alerts that a change of one user may concern.
type watches struct {
	all     map[*entry][]int // each group's places in reaches
	reaches []reach          // where moving can take a user into a group
	inside  entriesByUser    // the groups that each user may leave
	senders entriesByUser    // the incidents in which an alert follows each user
}

type reach struct {
	box   geo.Box
	entry *entry
}

var everywhere = geo.Box{South: -90, West: -180, North: 90, East: 180}

// set replaces an entry's watch, which may be nil.
func (w *watches) set(en *entry, watch *procedures.Watch) {
	w.remove(en)
	en.watch = watch
	if watch == nil {
		return
	}
	boxes, bounded := watch.Reach()
	if !bounded {
		boxes = []geo.Box{everywhere}
	}
	places := make([]int, len(boxes))
	for i, box := range boxes {
		places[i] = len(w.reaches)
		w.reaches = append(w.reaches, reach{box, en})
	}
	if w.all == nil {
		w.all = map[*entry][]int{}
	}
	w.all[en] = places
}

// remove takes an entry's reaches out of the list, and fills each gap with the last reach.
func (w *watches) remove(en *entry) {
	places := slices.Sorted(slices.Values(w.all[en]))
	for _, place := range slices.Backward(places) {
		last := len(w.reaches) - 1
		if moved := w.all[w.reaches[last].entry]; place != last {
			moved[slices.Index(moved, last)] = place
		}
		w.reaches[place], w.reaches[last] = w.reaches[last], reach{}
		w.reaches = w.reaches[:last]
	}
	delete(w.all, en)
}

// move notes a change of an entry's participants.
func (w *watches) move(en *entry, before, after mc.Users) { w.inside.move(en, before, after) }

// follow notes a change of an entry's alerts.
func (w *watches) follow(en *entry, before, after *incident.Incident) {
	w.senders.move(en, sendersOf(before), sendersOf(after))
}

func sendersOf(in *incident.Incident) mc.Users {
	var users []mc.UserID
	for _, alert := range in.Followed() {
		users = append(users, alert.User)
	}
	return mc.SetOf(users...)
}

type entriesByUser map[mc.UserID][]*entry

// move lists an entry under the users in after, in place of those in before.
func (index *entriesByUser) move(en *entry, before, after mc.Users) {
	if *index == nil {
		*index = entriesByUser{}
	}
	entries := *index
	for _, u := range before.Minus(after) {
		entries[u] = slices.DeleteFunc(entries[u], func(other *entry) bool { return other == en })
		if len(entries[u]) == 0 {
			delete(entries, u)
		}
	}
	for _, u := range after.Minus(before) {
		entries[u] = append(entries[u], en)
	}
}

// concerned calls visit for the groups that an event may concern, perhaps more than once.
func (w *watches) concerned(world procedures.World, ev event, visit func(*entry)) {
	switch {
	case len(w.all) == 0:
	case ev.changes.Has(presence.Published):
		for en := range w.all {
			visit(en)
		}
	case ev.changes.Has(presence.Moved):
		w.concernedByMove(ev.user, world.Presence.Of(ev.user).Current(), visit)
	}
}

func (w *watches) concernedByMove(u mc.UserID, locations []mc.Location, visit func(*entry)) {
	if !slices.ContainsFunc(locations, mc.Location.IsPlaced) { // an unlisted cell is no evidence
		return
	}
	for _, l := range locations {
		switch {
		case len(l.Listed) > 0: // a cell is in no box
			for en := range w.all {
				visit(en)
			}
		case l.Position != nil:
			for i := range w.reaches {
				if w.reaches[i].box.Contains(*l.Position) {
					visit(w.reaches[i].entry)
				}
			}
		}
	}
	for _, en := range w.inside[u] {
		visit(en)
	}
}
