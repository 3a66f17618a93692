package presence

import (
	"maps"
	"slices"
	"time"

	"mcserver/internal/mc"
)

// Unsaved returns the entries of the users who have had any of those changes
// since they were last returned, and marks them as saved.
func (t *Table) Unsaved(which Changes) []Entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	var entries []Entry
	for u, changes := range t.unsaved {
		if changes.Has(which) {
			entries = append(entries, t.take(u, changes))
		}
	}
	if len(t.unsaved) == 0 && len(entries) > 1000 { // a map never shrinks, so replace one that a burst has made slow to range over
		t.unsaved = map[mc.UserID]Changes{}
	}
	return entries
}

// UnsavedAmong is Unsaved for any change of these users.
func (t *Table) UnsavedAmong(users []mc.UserID) []Entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	var entries []Entry
	for _, u := range users {
		if changes := t.unsaved[u]; changes != 0 {
			entries = append(entries, t.take(u, changes))
		}
	}
	return entries
}

func (t *Table) take(u mc.UserID, changes Changes) Entry {
	delete(t.unsaved, u)
	p := t.of(u)
	if changes == Moved {
		return Entry{u, mc.Presence{Locations: p.Locations, Position: p.Position, Located: p.Located}}
	}
	return Entry{u, *p}
}

// Unsave undoes Unsaved, for entries that could not be written.
func (t *Table) Unsave(entries []Entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range entries {
		t.unsaved[e.User] = ^Changes(0)
	}
}

// tombstoneLifetime is how long a removed item is remembered. It is as long as a
// cancel is retried, since a device that has deregistered may still need one.
const tombstoneLifetime = 24 * time.Hour

// Tidy drops these users' old tombstones, and returns their remaining presence.
func (t *Table) Tidy(users []mc.UserID, now time.Time) []Entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	horizon := now.Add(-tombstoneLifetime).UnixMicro()
	maps.DeleteFunc(t.doubts, func(_ reporterKey, d doubt) bool { return d.arrived.UnixMicro() < horizon })
	entries := make([]Entry, 0, len(users))
	for _, u := range users {
		old := t.of(u)
		p := *old
		p.Bindings = without(p.Bindings, func(b mc.Binding) bool { return b.Expires < horizon })
		p.Authorisations = without(p.Authorisations, func(a mc.Authorisation) bool { return a.Expires < horizon && !old.LoggedOn(&a, now) })
		p.Publications = without(p.Publications, func(p mc.Publication) bool { return isWithdrawn(p) && p.Stamp < horizon })
		t.users[u] = &p
		t.indexPublics(u, old.Authorisations, p.Authorisations)
		t.indexBindings(u, old.Bindings, p.Bindings)
		if p.IsEmpty() {
			delete(t.users, u)
			continue
		}
		entries = append(entries, Entry{u, p})
	}
	return entries
}

func isWithdrawn(p mc.Publication) bool { return p.Tag == "" && len(p.URIs) == 0 }

// without is slices.DeleteFunc for a slice that is shared.
func without[T any](items []T, drop func(T) bool) []T {
	if !slices.ContainsFunc(items, drop) {
		return items
	}
	return slices.DeleteFunc(slices.Clone(items), drop)
}
