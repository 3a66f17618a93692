// Package presence keeps what is known of users at run time: bindings,
// affiliations, aliases, authorisations and positions.
package presence

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"sync"
	"time"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

// Changes says what an update has altered.
type Changes uint8

// The kinds of change.
const (
	Moved      Changes = 1 << iota // the locations, or which of them count
	Published                      // affiliations or aliases
	Bound                          // a binding was added, refreshed or removed
	Restarted                      // a device has made an initial registration
	Authorised                     // an authorisation was added or ended
	Listened                       // the multicast bearers
)

// Has reports whether any of the given changes is among c.
func (c Changes) Has(some Changes) bool { return c&some != 0 }

// An Entry is some or all of one user's presence, as the journal holds it.
type Entry struct {
	User mc.UserID `json:"user"`
	mc.Presence
}

// A Table is safe for concurrent use. The zero value is not usable.
type Table struct {
	mu        sync.RWMutex
	users     map[mc.UserID]*mc.Presence
	positions geo.Index[locationKey]
	cells     map[mc.Cell]map[mc.UserID]struct{}
	aliased   map[mc.UserID]struct{}
	publicIDs map[publicID]mc.UserID // whom service authorisation has bound each public identity to
	handsets  map[uint64]mc.UserID   // who registered last from each handset, by handset.key
	behindNAT [NATSlots]map[mc.UserID]struct{}
	unsaved   map[mc.UserID]Changes

	doubts         map[reporterKey]doubt
	listeningSince int64 // the time of the first Update, in Unix microseconds
}

// NewTable returns an empty table.
func NewTable() *Table {
	return &Table{users: map[mc.UserID]*mc.Presence{}, aliased: map[mc.UserID]struct{}{},
		publicIDs: map[publicID]mc.UserID{}, unsaved: map[mc.UserID]Changes{}, handsets: map[uint64]mc.UserID{},
		cells: map[mc.Cell]map[mc.UserID]struct{}{}, doubts: map[reporterKey]doubt{}}
}

var noPresence = &mc.Presence{}

// Of returns what is known of a user, which must not be changed. It is never nil.
func (t *Table) Of(u mc.UserID) *mc.Presence {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.of(u)
}

func (t *Table) of(u mc.UserID) *mc.Presence {
	if p := t.users[u]; p != nil {
		return p
	}
	return noPresence
}

// Update applies a change that this node has received. Its items replace their older
// versions, except that a location report that has been overtaken is ignored.
func (t *Table) Update(u mc.UserID, update mc.Presence, now time.Time) Changes {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.listeningSince = cmp.Or(t.listeningSince, now.UnixMicro())
	t.takeReport(u, &update, now)
	changes := t.merge(u, stamped(t.of(u), update, now))
	if changes != 0 {
		t.unsaved[u] |= changes
	}
	return changes
}

// Merge applies an entry from the journal. The order of entries does not matter.
func (t *Table) Merge(e Entry) Changes {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.merge(e.User, e.Presence)
}

func (t *Table) merge(u mc.UserID, update mc.Presence) Changes {
	old := t.of(u)
	next, changes := merged(*old, update)
	if changes == 0 {
		return 0
	}
	t.users[u] = &next
	if changes.Has(Moved) {
		t.indexLocations(u, old.Locations, next.Locations)
	}
	if changes.Has(Published) {
		delete(t.aliased, u)
		if slices.ContainsFunc(next.Publications, func(p mc.Publication) bool { return p.Aliases && len(p.URIs) > 0 }) {
			t.aliased[u] = struct{}{}
		}
	}
	if changes.Has(Authorised) {
		t.indexPublics(u, old.Authorisations, next.Authorisations)
	}
	if changes.Has(Bound) {
		t.indexBindings(u, old.Bindings, next.Bindings)
	}
	return changes
}

// WithAlias yields the users who have published a functional alias.
func (t *Table) WithAlias() iter.Seq[mc.UserID] {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Values(slices.Collect(maps.Keys(t.aliased)))
}

// Users returns everyone of whom anything is known.
func (t *Table) Users() []mc.UserID {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Collect(maps.Keys(t.users))
}
