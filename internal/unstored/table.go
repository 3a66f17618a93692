package unstored

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
)

// A Request is an alert or a cancel with the time at which it came. Its JSON goes to the other nodes.
type Request struct {
	procedures.Request
	At time.Time

	// Directory is the one that it was checked against, so that a reload cannot take it back.
	Directory *directory.Directory `json:"-"`
	// Relayed is true if it came to another node.
	Relayed bool `json:"-"`
}

// The memory for unstored alerts is bounded by an estimate of what each costs.
const (
	maxBytes          = 256 << 20
	bytesPerAlert     = 16 << 10
	bytesPerRecipient = 600
)

// ErrFull means that no more alerts can be kept in memory.
var ErrFull = errors.New("the store is not taking writes, and too many alerts are waiting for it")

// A Table is safe for concurrent use.
type Table struct {
	outbox *delivery.Outbox
	stored func(incident.Key) incident.Incident
	clock  clock

	mu     sync.Mutex
	alerts map[incident.Key]map[mc.UserID]*alert
	recent recentEvents
	bytes  int
	seq    uint64
}

// An alert is what this node has sent of one, beyond what the store shows.
type alert struct {
	AlertID
	version int // counts its changes

	// The requests that are still to be stored. A cancel is kept only while it follows an unstored alert.
	raise, cancel *Request
	// What raise adds to the incident.
	state *incident.Alert
	adHoc *incident.AdHoc
	owed  []incident.Notice // to a partner that has not answered

	notices []incident.Notice // provisional, with no user in two of them
	sample  incident.Notice   // one that was sent, from which to make a cancel
	bytes   int

	cancelledAt time.Time // if set, the store shows that it is over
	// missedCancel says that the cancel was sent while this node was out of sync, so ours may have followed it.
	missedCancel bool
}

// New returns an empty table. Stored returns the latest stored version of an incident.
func New(outbox *delivery.Outbox, stored func(incident.Key) incident.Incident, now func() time.Time) *Table {
	t := &Table{outbox: outbox, stored: stored, alerts: map[incident.Key]map[mc.UserID]*alert{}}
	t.clock.now = now
	return t
}

// Stamp returns the time to give a request that has just come.
func (t *Table) Stamp() time.Time { return t.clock.stamp() }

func (t *Table) find(id AlertID) *alert { return t.alerts[id.Key][id.Owner] }

func (t *Table) findOrAdd(id AlertID) *alert {
	if a := t.find(id); a != nil {
		return a
	}
	if t.alerts[id.Key] == nil {
		t.alerts[id.Key] = map[mc.UserID]*alert{}
	}
	a := &alert{AlertID: id}
	t.alerts[id.Key][id.Owner] = a
	return a
}

func (t *Table) remove(a *alert) {
	t.setNotices(a, nil)
	t.bytes -= a.bytes
	delete(t.alerts[a.Key], a.Owner)
	if len(t.alerts[a.Key]) == 0 {
		delete(t.alerts, a.Key)
	}
}

func (a *alert) audience() mc.Users {
	var users mc.Users
	for _, n := range a.notices {
		users = users.Plus(n.To)
	}
	return users
}

// fits reports whether there is room for an alert to be sent to so many users in all.
func (t *Table) fits(id AlertID, audience int) bool {
	have := 0
	if a := t.find(id); a != nil {
		have = a.bytes
	}
	return t.bytes-have+bytesPerAlert+audience*bytesPerRecipient <= maxBytes
}

// notify sends a provisional notification, which for its audience replaces the alert's earlier ones.
func (t *Table) notify(a *alert, n incident.Notice) {
	t.seq++
	n = incident.Notice{Seq: delivery.ProvisionalSeq(t.seq), Topic: n.Topic, Kind: n.Kind, At: n.At, To: n.To, Message: n.Message}
	if n.Message != nil {
		a.sample = incident.Notice{Kind: n.Kind, Message: n.Message}
	}
	t.setNotices(a, append(without(a.notices, n.To), n), n)
}

// without returns the notifications with some users taken out of their audiences.
func without(notices []incident.Notice, users mc.Users) []incident.Notice {
	in := incident.Incident{Notices: notices}
	in.Release(func(incident.Notice) mc.Users { return users })
	return in.Notices
}

func (t *Table) setNotices(a *alert, live []incident.Notice, added ...incident.Notice) {
	a.notices = live
	bytes := bytesPerAlert + len(a.audience())*bytesPerRecipient
	t.bytes += bytes - a.bytes
	a.bytes = bytes
	relayed := a.raise != nil && a.raise.Relayed
	t.outbox.Provisional(a.Key, a.topic(), live, added, !relayed)
}

// Keys returns the incidents of which something is not stored.
func (t *Table) Keys() []incident.Key {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Keys(t.alerts))
}

// IDs returns the alerts of which something is not stored.
func (t *Table) IDs() []AlertID {
	t.mu.Lock()
	defer t.mu.Unlock()
	var ids []AlertID
	for _, alerts := range t.alerts {
		for _, a := range alerts {
			ids = append(ids, a.AlertID)
		}
	}
	return ids
}

// IsEmpty reports whether there are no Keys.
func (t *Table) IsEmpty() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.alerts) == 0
}

// Has reports whether an incident is among the Keys.
func (t *Table) Has(key incident.Key) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.alerts[key] != nil
}

// Count returns how many alerts are pending.
func (t *Table) Count() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	count := 0
	for _, alerts := range t.alerts {
		for _, a := range alerts {
			if a.raise != nil {
				count++
			}
		}
	}
	return count
}

// IsPending reports whether an alert has been sent and is not stored yet.
func (t *Table) IsPending(id AlertID) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	a := t.find(id)
	return a != nil && a.raise != nil
}

// View returns an incident as its recipients know it: what is stored, and what is not yet.
func (t *Table) View(key incident.Key) incident.Incident {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.view(key)
}

func (t *Table) view(key incident.Key) incident.Incident {
	in, alerts := t.stored(key), t.alerts[key]
	if len(alerts) == 0 {
		return in
	}
	in.Release(func(n incident.Notice) mc.Users {
		if a := alerts[ownerOf(&n)]; a != nil {
			return a.audience()
		}
		return nil
	})
	in.Alerts = slices.DeleteFunc(slices.Clone(in.Alerts), func(stored incident.Alert) bool {
		return alerts[stored.User] != nil && alerts[stored.User].state != nil
	})
	for _, owner := range slices.Sorted(maps.Keys(alerts)) {
		a := alerts[owner]
		for _, n := range a.notices {
			n.Seq = in.NextSeq(n.At)
			in.Notices = append(in.Notices, n)
		}
		if a.state != nil {
			in.Alerts = append(in.Alerts, *a.state)
			for _, n := range a.owed {
				in.Tell(n, n.At)
			}
		}
		if a.adHoc != nil {
			in.AdHoc = a.adHoc
		}
		if in.AdHoc != nil && a.cancelledAt.IsZero() {
			in.AdHoc = new(*in.AdHoc)
			in.AdHoc.Participants = in.AdHoc.Participants.Plus(a.audience())
		}
	}
	return in
}
