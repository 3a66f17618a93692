// Package lastheard remembers when this node last heard each radio, and whether
// the radio took its last notification. It is only shown to operators: delivery
// tries every registered device, whatever is said here. Nothing of it is stored.
package lastheard

import (
	"runtime"
	"sync"
	"time"

	"mcserver/internal/mc"
)

const (
	// burstTime is how close together keep-alives count as one.
	burstTime = 5 * time.Second
	// missedKeepAlives is how many in a row show that a radio has gone.
	missedKeepAlives = 3
	// anyDevice is the ID under which a user's requests are noted if they come on no registered flow.
	anyDevice = 0
	// tidyStep is how many entries Tidy looks at before it lets requests through.
	tidyStep = 1000
)

// A Table is safe for concurrent use, and its zero value is ready. Its times are in Unix microseconds.
type Table struct {
	mu      sync.RWMutex
	devices map[deviceID]device
	flows   map[string]flow // by ip:port; only those of registrations, so an unknown peer costs nothing
}

type deviceID struct {
	user   mc.UserID
	device uint64
}

type device struct {
	heard, missed int64
	status        int // of the missed notification
}

type flow struct {
	expires, heard, keepAlive int64
	gaps                      [2]int64 // between its last three keep-alives
}

// Registered has the flows of bindings listened to until they expire.
func (t *Table) Registered(bindings []mc.Binding) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.flows == nil {
		t.flows = map[string]flow{}
	}
	for i := range bindings {
		if b := &bindings[i]; b.Route.Direct() {
			f := t.flows[b.Route.Hop.Peer()]
			f.expires = max(f.expires, b.Expires)
			t.flows[b.Route.Hop.Peer()] = f
		}
	}
}

// Request notes an authenticated request, and the hop that leads back to its sender.
func (t *Table) Request(u mc.UserID, hop mc.Hop, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f, known := t.flows[hop.Peer()]; known {
		f.heard = now.UnixMicro()
		t.flows[hop.Peer()] = f
	} else {
		t.set(deviceID{u, anyDevice}, device{heard: now.UnixMicro()})
	}
}

// KeepAlive notes a keep-alive from an ip:port.
func (t *Table) KeepAlive(source string, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f, known := t.flows[source]
	if !known {
		return
	}
	f.heard = now.UnixMicro()
	switch gap := f.heard - f.keepAlive; {
	case f.keepAlive == 0:
		f.keepAlive = f.heard
	case gap >= burstTime.Microseconds():
		f.keepAlive, f.gaps = f.heard, [2]int64{f.gaps[1], gap}
	}
	t.flows[source] = f
}

// Acknowledged notes that a device of each user has acknowledged a notification.
func (t *Table) Acknowledged(users []mc.UserID, devices []uint64, at time.Time) {
	t.update(users, devices, func(d device) device {
		d.heard = max(d.heard, at.UnixMicro())
		return d
	})
}

// Missed notes that a device of each user has not. The status is zero if no answer came.
func (t *Table) Missed(users []mc.UserID, devices []uint64, status int, at time.Time) {
	t.update(users, devices, func(d device) device {
		d.missed, d.status = max(d.missed, at.UnixMicro()), status
		return d
	})
}

func (t *Table) update(users []mc.UserID, devices []uint64, change func(device) device) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, u := range users {
		id := deviceID{u, devices[i]}
		t.set(id, change(t.devices[id]))
	}
}

func (t *Table) set(id deviceID, d device) {
	if t.devices == nil {
		t.devices = map[deviceID]device{}
	}
	t.devices[id] = d
}

// Tidy forgets the flows whose registrations have expired, and the devices of which nothing is newer than a day.
func (t *Table) Tidy(now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	dayAgo := now.Add(-24 * time.Hour).UnixMicro()
	sweep(&t.mu, t.flows, func(f flow) bool { return f.expires < now.UnixMicro() })
	sweep(&t.mu, t.devices, func(d device) bool { return max(d.heard, d.missed) < dayAgo })
}

// sweep deletes a map's old entries. The lock is held, and is let go now and then.
func sweep[K comparable, V any](mu sync.Locker, entries map[K]V, isOld func(V) bool) {
	seen := 0
	for key, value := range entries {
		if isOld(value) {
			delete(entries, key)
		}
		seen++
		if seen%tidyStep == 0 {
			mu.Unlock()
			runtime.Gosched()
			mu.Lock()
		}
	}
}

// Signs are what is known of whether a device is alive.
type Signs struct {
	Heard time.Time // zero if it never was
	// Missed is true if a notification has failed since it last acknowledged one or registered.
	Missed bool
	Status int // the answer to that notification, or zero for none
	// KeepAlivesStopped is true if it used to send them, and has been silent for the time of three.
	KeepAlivesStopped bool
}

// Of returns the signs of one of a user's devices. It need not have a binding.
func (t *Table) Of(u mc.UserID, p *mc.Presence, id uint64, now time.Time) Signs {
	t.mu.RLock()
	defer t.mu.RUnlock()
	d := t.devices[deviceID{u, id}]
	heard, listening, hasOwnFlow := d.heard, d.heard, false
	var f flow
	for i := range p.Bindings {
		if b := &p.Bindings[i]; b.Device == id && b.Live(now) {
			listening, hasOwnFlow = max(listening, b.Stamp), b.Route.Direct()
			if hasOwnFlow {
				f = t.flows[b.Route.Hop.Peer()]
			}
		}
	}
	for _, l := range p.Locations {
		if l.IsDevice() && l.Device == id {
			heard = max(heard, l.Stamp)
		}
	}
	if !hasOwnFlow { // as behind a core, where any request of the user is the best sign there is
		heard = max(heard, t.devices[deviceID{u, anyDevice}].heard)
	}
	heard = max(heard, listening, f.heard)

	signs := Signs{Missed: d.missed > listening, Status: d.status, KeepAlivesStopped: f.stopped(heard, now.UnixMicro())}
	if heard > 0 {
		signs.Heard = time.UnixMicro(heard).UTC()
	}
	return signs
}

func (f flow) stopped(heard, now int64) bool {
	timeout := missedKeepAlives * max(f.gaps[0], f.gaps[1])
	wasRegular := f.gaps[0] > 0
	livesWithout := heard-f.keepAlive > timeout
	return wasRegular && !livesWithout && now-heard > timeout
}
