package engine

import (
	"slices"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/procedures"
)

// watches finds the ad hoc groups that a change of one user may concern.
type watches struct {
	all     map[*entry][]int       // each group's places in reaches
	reaches []reach                // where moving can take a user into a group
	inside  map[mc.UserID][]*entry // the groups that each user may leave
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
func (w *watches) move(en *entry, before, after mc.Users) {
	if w.inside == nil {
		w.inside = map[mc.UserID][]*entry{}
	}
	for _, u := range before.Minus(after) {
		w.inside[u] = slices.DeleteFunc(w.inside[u], func(other *entry) bool { return other == en })
		if len(w.inside[u]) == 0 {
			delete(w.inside, u)
		}
	}
	for _, u := range after.Minus(before) {
		w.inside[u] = append(w.inside[u], en)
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
