package delivery

import (
	"slices"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// scan folds the recipients of each chosen stored notification into a list. It
// works a quantum at a time, like a fan-out, so that a large audience holds up no alert.
func scan[S ~[]E, E any](o *Outbox, chosen func(*notification) bool, fold func(S, *recipient) S) map[notificationKey]S {
	return ask(o, func(answer func(map[notificationKey]S)) {
		found := map[notificationKey]S{}
		all := newBarrier(func() { answer(found) })
		for key, in := range o.incidents {
			for _, n := range in.notifications {
				if key.unstored || n.isProvisional() || !chosen(n) {
					continue
				}
				var list S
				step := func(i int) {
					if i < len(n.recipients) && n.recipients[i].latest == n { // the jobs before this one may have changed them
						list = fold(list, n.recipients[i])
					}
				}
				all.add()
				o.enqueue(in, job{size: max(len(n.recipients), len(n.To)), step: step, then: func() {
					if len(list) > 0 {
						found[n.key()] = list
					}
					all.done()
				}})
			}
		}
		all.done()
	})
}

// Settled returns, for each notification that does not stand and is at least
// that old, those of its audience who are owed nothing more.
func (o *Outbox) Settled(age time.Duration) map[incident.Key]map[uint64]mc.Users {
	maySettle := func(n *notification) bool {
		stands := n.Kind == incident.Standing || n.Kind == incident.Dormant
		someComplete := !n.adding && n.awaited < n.assigned
		return !stands && someComplete && o.now-n.received >= age
	}
	addComplete := func(users mc.Users, r *recipient) mc.Users {
		// A listener who may have missed the multicast is sent it at the next registration.
		if r.state != complete || slices.ContainsFunc(r.devices, (*device).hasOnlyMulticast) {
			return users
		}
		return append(users, r.user)
	}
	settled := map[incident.Key]map[uint64]mc.Users{}
	for n, users := range scan(o, maySettle, addComplete) {
		if settled[n.key] == nil {
			settled[n.key] = map[uint64]mc.Users{}
		}
		slices.Sort(users)
		settled[n.key][n.seq] = users
	}
	return settled
}
