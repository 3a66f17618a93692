package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
)

// incidents holds the latest version of each incident that this node knows. Only
// the loop changes it, and so reads entries without the lock. Others use get and list.
type incidents struct {
	adHocGroups atomic.Int64

	mu      sync.RWMutex
	entries map[incident.Key]*entry
}

// An entry is one incident.
type entry struct {
	incident incident.Incident
	revision uint64    // in the store
	since    time.Time // when this version came

	// These are the loop's alone.
	watch   *procedures.Watch
	hadCall bool // the edge was last told that there is a call
}

func newIncidents() *incidents { return &incidents{entries: map[incident.Key]*entry{}} }

// entry returns the entry of a key. One that is not known is empty, and is not kept until it is put.
func (t *incidents) entry(key incident.Key) *entry {
	if en := t.entries[key]; en != nil {
		return en
	}
	return &entry{incident: incident.Incident{Key: key}}
}

// put makes a version the entry's.
func (t *incidents) put(en *entry, next incident.Incident, revision uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch was, is := en.incident.AdHoc != nil, next.AdHoc != nil; {
	case is && !was:
		t.adHocGroups.Add(1)
	case was && !is:
		t.adHocGroups.Add(-1)
	}
	en.incident, en.revision, en.since = next, revision, time.Now()
	t.entries[next.Key] = en
}

func (t *incidents) remove(key incident.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.entries, key)
}

// get returns an incident, which is empty if there is none.
func (t *incidents) get(key incident.Key) incident.Incident {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.entry(key).incident
}

// list returns every incident that is not empty, in no order.
func (t *incidents) list() []incident.Incident {
	t.mu.RLock()
	defer t.mu.RUnlock()
	all := make([]incident.Incident, 0, len(t.entries))
	for _, en := range t.entries {
		if !en.incident.Empty() {
			all = append(all, en.incident)
		}
	}
	return all
}

func participants(in incident.Incident) mc.Users {
	if in.AdHoc == nil {
		return nil
	}
	return in.AdHoc.Participants
}
