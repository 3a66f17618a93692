package logbook

import (
	"cmp"
	"slices"
	"sort"
	"strings"
	"time"

	"mcserver/internal/mc"
)

// An entry is a record, and where its events are.
type entry struct {
	*Record // is replaced, and never changed, so a page can share it
	batches []uint64
}

// A list holds entries by the time at which they were raised, oldest first.
type list []*entry

// search returns how many entries precede a cursor.
func (l list) search(c Cursor) int {
	return sort.Search(len(l), func(i int) bool {
		return cmp.Or(l[i].Raised.Compare(c.raised), strings.Compare(l[i].ID, c.id)) >= 0
	})
}

// lists keeps a list for each key, and none that is empty.
type lists[K comparable] map[K]list

func (ls lists[K]) add(key K, en *entry) {
	ls[key] = slices.Insert(ls[key], ls[key].search(en.cursor()), en)
}

func (ls lists[K]) remove(key K, en *entry) {
	l := ls[key]
	switch i := l.search(en.cursor()); {
	case i == len(l) || l[i] != en:
	case len(l) == 1:
		delete(ls, key)
	case i == 0: // the usual case, which need not move the rest
		l[0] = nil
		ls[key] = l[1:]
	default:
		ls[key] = slices.Delete(l, i, i+1)
	}
}

// A filter names a list: the records of a user, of a group, or with neither all.
type filter struct {
	user  mc.UserID
	group mc.GroupID
	state State
}

// The index finds records without a scan, so the cost of a page does not grow with the history.
type index struct {
	byID      map[string]*entry
	stored    []*entry // in the order of the stream
	byFilter  lists[filter]
	bySubject lists[Subject]       // those that were raised
	refused   map[mc.UserID]*entry // each user's latest
	active    map[*entry]struct{}
}

func newIndex() index {
	return index{byID: map[string]*entry{}, byFilter: lists[filter]{}, bySubject: lists[Subject]{},
		refused: map[mc.UserID]*entry{}, active: map[*entry]struct{}{}}
}

// filters returns the lists of one state that an entry belongs in.
func (en *entry) filters(state State) []filter {
	all := []filter{{state: state}, {user: en.User, state: state}}
	if en.Target != "" && en.Target != en.User {
		all = append(all, filter{user: en.Target, state: state})
	}
	if en.Group != "" {
		all = append(all, filter{group: en.Group, state: state})
	}
	return all
}

func (x *index) add(en *entry) {
	x.byID[en.ID] = en
	x.stored = append(x.stored, en)
	for _, f := range append(en.filters(AnyState), en.filters(StillOpen)...) {
		x.byFilter.add(f, en)
	}
	if en.Active {
		x.bySubject.add(en.Subject(), en)
		x.active[en] = struct{}{}
	} else {
		x.refused[en.User] = en
	}
}

func (x *index) apply(en *entry, e *Event) {
	en.Record = new(*en.Record)
	en.apply(e)
	if !en.Active {
		delete(x.active, en)
	}
	if e.Type != Closed {
		return
	}
	for _, f := range en.filters(StillOpen) {
		x.byFilter.remove(f, en)
		f.state = AlreadyClosed
		x.byFilter.add(f, en)
	}
}

func (x *index) removeOldest() {
	en := x.stored[0]
	x.stored[0] = nil
	x.stored = x.stored[1:]
	delete(x.byID, en.ID)
	delete(x.active, en)
	if x.refused[en.User] == en {
		delete(x.refused, en.User)
	}
	x.bySubject.remove(en.Subject(), en)
	for _, f := range slices.Concat(en.filters(AnyState), en.filters(StillOpen), en.filters(AlreadyClosed)) {
		x.byFilter.remove(f, en)
	}
}

// Find returns a subject's latest record that was raised by a time.
func (b *Book) Find(s Subject, by time.Time) (Record, bool) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	l := b.index.bySubject[s]
	if n := l.search(Cursor{raised: by.Add(time.Nanosecond)}); n > 0 {
		return *l[n-1].Record, true
	}
	return Record{}, false
}

// Get returns the record that has an ID.
func (b *Book) Get(id string) (Record, bool) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	if en := b.index.byID[id]; en != nil {
		return *en.Record, true
	}
	return Record{}, false
}

func (b *Book) lastRefused(u mc.UserID) (Record, bool) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	if en := b.index.refused[u]; en != nil {
		return *en.Record, true
	}
	return Record{}, false
}

func (b *Book) activeRecords() []Record {
	b.mu.RLock()
	defer b.mu.RUnlock()
	all := make([]Record, 0, len(b.index.active))
	for en := range b.index.active {
		all = append(all, *en.Record)
	}
	return all
}
