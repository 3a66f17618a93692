package presence

import (
	"cmp"
	"slices"
	"time"

	"mcserver/internal/mc"
)

// maxTombstones is how many removed items of one kind are remembered for a user.
const maxTombstones = 16

// stamped returns update with stamps that are later than any in old.
func stamped(old *mc.Presence, update mc.Presence, now time.Time) mc.Presence {
	stamp := now.UnixMicro()
	update.Bindings = restamp(bindings, old.Bindings, update.Bindings, stamp)
	update.Publications = restamp(publications, old.Publications, update.Publications, stamp)
	update.Authorisations = restamp(authorisations, old.Authorisations, update.Authorisations, stamp)
	if update.Listening != nil {
		if old.Listening != nil {
			stamp = max(stamp, old.Listening.Stamp+1)
		}
		update.Listening = &mc.Listening{TMGIs: update.Listening.TMGIs, Stamp: stamp}
	}
	return update
}

// hasNewerListening reports whether the bearers in update replace those in p.
func hasNewerListening(update, p *mc.Presence) bool {
	if update.Listening == nil {
		return false
	}
	return p.Listening == nil || update.Listening.Stamp > p.Listening.Stamp
}

// merged returns p with the newer items of update applied, and what that changed.
func merged(p, update mc.Presence) (mc.Presence, Changes) {
	var changes Changes
	old := p
	if mergeLocations(&p, &update) {
		changes |= Moved
	}
	if hasNewerListening(&update, &p) {
		p.Listening = update.Listening
		changes |= Listened
	}
	for _, b := range update.Bindings {
		i := bindings.find(p.Bindings, b)
		initialRegistration := i < 0 || b.Since > p.Bindings[i].Since
		if initialRegistration && !bindings.removed(b) {
			changes |= Restarted
		}
	}
	if bindings.merge(&p.Bindings, update.Bindings) {
		changes |= Bound
		if !sameCurrent(&old, &p) {
			changes |= Moved
		}
	}
	if publications.merge(&p.Publications, update.Publications) {
		changes |= Published
	}
	if authorisations.merge(&p.Authorisations, update.Authorisations) {
		changes |= Authorised
	}
	return p, changes
}

// A kind says how the items of one list are identified and ordered.
type kind[T any] struct {
	same  func(a, b T) bool
	stamp func(*T) *int64
	// end is when the item expires or was removed.
	end func(T) int64
	// tie, if set, orders two versions that have one stamp.
	tie func(a, b T) int
}

var (
	bindings = kind[mc.Binding]{
		same:  func(a, b mc.Binding) bool { return a.Device == b.Device },
		stamp: func(b *mc.Binding) *int64 { return &b.Stamp },
		end:   func(b mc.Binding) int64 { return b.Expires },
		// All nodes must agree on which one owns a device. If two each took the other
		// for the owner, neither would notify it.
		tie: func(a, b mc.Binding) int { return cmp.Compare(a.Node, b.Node) },
	}
	authorisations = kind[mc.Authorisation]{
		same:  func(a, b mc.Authorisation) bool { return a.Service == b.Service && a.SameClient(&b) },
		stamp: func(a *mc.Authorisation) *int64 { return &a.Stamp },
		end:   func(a mc.Authorisation) int64 { return a.Expires },
	}
	publications = kind[mc.Publication]{
		same: func(a, b mc.Publication) bool {
			return a.Service == b.Service && a.Aliases == b.Aliases && a.Client == b.Client && a.Implied == b.Implied
		},
		stamp: func(p *mc.Publication) *int64 { return &p.Stamp },
		end: func(p mc.Publication) int64 {
			if isWithdrawn(p) {
				return p.Stamp
			}
			return 1<<63 - 1
		},
	}
)

func (k kind[T]) find(items []T, item T) int {
	return slices.IndexFunc(items, func(other T) bool { return k.same(other, item) })
}

// removed reports whether the item is a tombstone: it had ended by the time that it was stamped.
func (k kind[T]) removed(item T) bool { return k.end(item) <= *k.stamp(&item) }

func (k kind[T]) later(a, b T) bool {
	order := cmp.Compare(*k.stamp(&a), *k.stamp(&b))
	if order == 0 && k.tie != nil {
		order = k.tie(a, b)
	}
	return order > 0
}

func restamp[T any](k kind[T], old, update []T, stamp int64) []T {
	update = slices.Clone(update)
	for i := range update {
		*k.stamp(&update[i]) = stamp
		if j := k.find(old, update[i]); j >= 0 {
			*k.stamp(&update[i]) = max(stamp, *k.stamp(&old[j])+1)
		}
	}
	return update
}

// merge replaces *items by a copy that has the later version of each item, and
// reports whether there was any.
func (k kind[T]) merge(items *[]T, update []T) bool {
	latest := int64(-1)
	for _, item := range update {
		i := k.find(*items, item)
		if i >= 0 && !k.later(item, (*items)[i]) {
			continue
		}
		latest = max(latest, *k.stamp(&item))
		if i < 0 {
			*items = append(slices.Clip(*items), item)
		} else {
			*items = slices.Clone(*items)
			(*items)[i] = item
		}
	}
	if latest < 0 {
		return false
	}
	// Keep the live items, and of the others the maxTombstones that ended last.
	if len(*items) > maxTombstones {
		slices.SortStableFunc(*items, func(a, b T) int { return cmp.Compare(k.end(b), k.end(a)) })
		if ended := slices.IndexFunc(*items, func(item T) bool { return k.end(item) <= latest }); ended >= 0 {
			*items = (*items)[:min(len(*items), ended+maxTombstones)]
		}
	}
	return true
}
