package delivery

import (
	"slices"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// maxDeferral is the longest that a MESSAGE waits: for the responses to the
// notification that it follows, or for a call or a bearer to deliver it instead.
const maxDeferral = 2 * time.Second

// repeats is when a multicast datagram is sent again, counted from the first.
var repeats = [...]time.Duration{100 * time.Millisecond, 300 * time.Millisecond}

// beginDeferral starts whatever a new notification waits for. A recovered one waits for nothing.
func (o *Outbox) beginDeferral(n *notification) {
	if n.recovered {
		n.After = 0
		return
	}
	if leader := n.incident.notifications[n.After]; leader != nil && leader.awaited > 0 {
		leader.follower = n
	} else {
		n.After = 0
	}
	if n.followsAnother() || len(n.Carried) > 0 {
		o.timers.add(o.now+maxDeferral, func() { o.endDeferral(n) })
	}
	t := n.incident.topic(n.Topic, len(n.To))
	if t.endsRepeats(n) {
		t.onBearer = n
	}
	if n.Bearer != nil && n.With == 0 && n.ours {
		o.multicast(n)
	}
}

func (n *notification) followsAnother() bool { return n.After != 0 }

// endsRepeats reports whether n makes the topic's last multicast out of date.
func (t *topic) endsRepeats(n *notification) bool {
	if n.Aside || n.Kind == incident.Dormant {
		return false
	}
	contradicts := t.onBearer != nil && t.onBearer.Kind != n.Kind
	return n.Bearer != nil || contradicts
}

// multicast sends a notification on its bearer, and repeats it unless it is out of date by then.
func (o *Outbox) multicast(n *notification) {
	t, key := n.incident.topics[n.Topic], n.incident.key.Key
	seqs := []uint64{n.Seq}
	if n.piggyback != nil {
		seqs = append(seqs, n.piggyback.Seq)
	}
	acknowledged := func(u mc.UserID) { o.Carried(key, seqs, u, 0, true) }
	repeat := o.render(n, n.piggyback != nil).Multicast(*n.Bearer, n.Carried, acknowledged)
	for _, delay := range repeats {
		o.timers.add(o.now+delay, func() {
			if t.onBearer == n {
				repeat()
			}
		})
	}
}

// settleByBearer concludes a listener's notification by the multicast alone, where that is enough.
// It is called just after refreshDevices, so o.found is what the router knows of the user.
func (o *Outbox) settleByBearer(r *recipient) {
	n := r.latest
	if r.channel != deferred || n.Bearer == nil {
		return
	}
	if len(r.devices) == 0 {
		if len(o.found) > 0 { // its registration has lapsed, so it may be out of coverage
			r.channel = byMessage
			return
		}
		r.newDevice(mc.Device{}) // a listener need not register at all
	}
	switch d := r.devices[0]; {
	case len(r.devices) > 1: // a listening report does not say which device listens
		r.channel = byMessage
	case !d.reachable() && len(o.found) > 0: // it has lapsed or stopped answering, so it may be out of coverage
		r.channel = byMessage
	case d.state == sending: // the multicast may overtake that unicast
		r.channel = byMessage
	case n.Bearer.Acknowledge: // the MESSAGE waits for the listener's acknowledgement
	case !n.ours: // the MESSAGE waits for the ledger to say that the committing node lived to multicast
	default:
		r.channel = byMessage
		o.conclude(d, n, Multicast, 0)
	}
}

// endDeferral sends a MESSAGE to all who still wait for a notification.
func (o *Outbox) endDeferral(n *notification) {
	n.After = 0
	if o.incidents[n.incident.key] != n.incident {
		return
	}
	o.enqueue(n.incident, job{then: func() {
		for _, r := range n.recipients {
			if r.latest == n && r.channel == deferred {
				o.sendDeferred(r)
			}
		}
	}})
}

// sendDeferred sends a deferred notification by MESSAGE after all. Its
// piggybacked notification goes in the same message, if that can leave at once.
func (o *Outbox) sendDeferred(r *recipient) {
	n := r.latest
	r.channel = byMessage
	busy := slices.ContainsFunc(r.devices, func(d *device) bool { return d.state != idle || len(d.backlog) > 0 })
	if n.piggyback != nil && !n.piggyback.followsAnother() && !busy {
		if other := n.incident.recipientOf(n.piggyback.Seq, r.user); other != nil && other.channel == deferred {
			other.channel = byMessage
			o.attachPiggyback(r, other)
			o.advance(other)
		}
	}
	o.advance(r)
}

// Carried takes the result of notifying a user in a call or by multicast: the
// device has acknowledged the notifications with those Seqs or, if not ok, will
// not. Device 0 stands for the user's only one. Whoever is left is sent a MESSAGE.
func (o *Outbox) Carried(key incident.Key, seqs []uint64, u mc.UserID, device uint64, ok bool) {
	o.do(func() {
		in := o.incidents[incidentKey{Key: key}]
		if in == nil {
			return
		}
		o.enqueue(in, job{size: len(seqs), step: func(i int) {
			if r := in.recipientOf(seqs[i], u); r != nil {
				o.onCarried(r, device, ok)
			}
		}})
	})
}

func (o *Outbox) onCarried(r *recipient, id uint64, ok bool) {
	var registered []*device
	for _, d := range r.devices {
		if d.Route != nil && !d.IsStandby() {
			registered = append(registered, d)
		}
	}
	d := r.device(id)
	switch {
	case id != 0:
	case len(registered) == 1:
		d = registered[0]
	case len(registered) == 0 && ok && d == nil:
		d = r.newDevice(mc.Device{})
	}
	acknowledged := ok && d != nil
	if acknowledged && !d.hasLatest() {
		o.conclude(d, r.latest, Acknowledged, 200)
	}
	if r.channel == deferred && !acknowledged {
		o.sendDeferred(r)
	} else {
		o.advance(r)
	}
}
