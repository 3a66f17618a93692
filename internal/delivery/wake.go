package delivery

import (
	"time"

	"mcserver/internal/mc"
)

// This file is what makes delivery look at a user's devices again, other than a new notification or a timer.

// Wake says that a user has registered, or that the user's devices have changed
// in another way. What is pending is retried at once, and a device that has made
// an initial registration is notified again of what stands.
func (o *Outbox) Wake(u mc.UserID) {
	o.do(func() {
		for _, r := range o.recipients[u] {
			o.wake(r, registered)
		}
	})
}

// WakeAll says that the directory or the cluster has changed. It leaves alone what is in flight or was refused.
func (o *Outbox) WakeAll() {
	o.do(func() {
		for _, in := range o.incidents {
			var recipients []*recipient
			for _, t := range in.topics {
				for _, r := range t.recipients {
					recipients = append(recipients, r)
				}
			}
			o.enqueue(in, job{size: len(recipients), step: func(i int) { o.wake(recipients[i], reconfigured) }})
		}
	})
}

// Resume waits until every update so far has been worked through, tells the
// cluster that this node has caught up, and then is WakeAll.
func (o *Outbox) Resume() {
	o.do(func() {
		all := newBarrier(func() {
			o.options.Cluster.CaughtUp()
			o.WakeAll()
		})
		for _, in := range o.incidents {
			if len(in.jobs) > 0 {
				all.add()
				o.enqueue(in, job{then: all.done})
			}
		}
		all.done()
	})
}

// SignOfLife says that an authenticated request has come from a user, which ends
// the wait for a retry. If it came on a new flow, the router has a standby device.
func (o *Outbox) SignOfLife(u mc.UserID, newFlow bool) {
	if !newFlow && o.waiting.Load() == 0 {
		return
	}
	o.do(func() {
		for _, r := range o.recipients[u] {
			for _, d := range r.devices {
				o.onSignOfLife(d)
			}
			if newFlow {
				o.refreshDevices(r, afterNotification)
				o.advance(r)
			}
		}
	})
}

// KeepAlive is SignOfLife for the devices that are registered at the ip:port from which a keep-alive has come.
func (o *Outbox) KeepAlive(source string) {
	if o.waiting.Load() == 0 {
		return
	}
	o.do(func() {
		for d := range o.waitingOnFlow[source] {
			o.onSignOfLife(d)
		}
	})
}

// A wakeReason says why a recipient's devices are looked at again.
type wakeReason uint8

const (
	reconfigured wakeReason = iota // the directory or the cluster has changed
	registered                     // one of the user's bindings has changed
)

// restartAfter is how long an attempt may go unanswered before a registration restarts it.
const restartAfter = 400 * time.Millisecond

func (o *Outbox) wake(r *recipient, reason wakeReason) {
	if r.dropped() {
		return
	}
	o.refreshDevices(r, afterNotification)
	for _, d := range r.devices {
		switch {
		case d.setback == nil || d.setback.outcome == Failed:
			o.startOver(d)
		case reason == registered:
			o.onSignOfLife(d)
		}
		// Nothing says whether the listener was in coverage for the multicast, and now it can be asked.
		if reason == registered && d.hasOnlyMulticast() {
			d.concluded, d.continuity = nil, gap
		}
		if a := d.attempt; a != nil && !a.isPiggyback() {
			routeChanged := !sameRoute(a.Route, d.Route)
			overdue := reason == registered && o.now-a.started > restartAfter
			if routeChanged || overdue || (d.Elsewhere && !o.maySend(d, a.notification)) {
				o.abandon(d)
			}
		}
	}
	o.advance(r)
}
