package delivery

import (
	"bytes"
	"encoding/json"
	"slices"

	"mcserver/internal/incident"
)

// A provisional notification is of an alert that is not stored yet (package
// unstored). It shares its topic with the stored ones, so order and exposure carry
// over. It differs in three ways: it is sent even while the node is out of sync;
// no stored notification replaces it, since that may be older; and once it is
// withdrawn, its recipients get the stored one, unless that says the same.

const provisionalBit = 1 << 63

// ProvisionalSeq returns the Seq for a node's nth provisional notification. No stored one has it.
func ProvisionalSeq(n uint64) uint64 { return provisionalBit | n }

func (n *notification) isProvisional() bool { return n.Seq&provisionalBit != 0 }

// isMaskedFrom reports whether a provisional notification keeps a stored one from a recipient.
func (r *recipient) isMaskedFrom(n *notification) bool {
	return r.latest != nil && r.latest.isProvisional() && !n.isProvisional()
}

// Provisional sets a topic's provisional notifications to live, of which added are new.
// They are ours unless another node has relayed their alert.
func (o *Outbox) Provisional(key incident.Key, name incident.Topic, live, added []incident.Notice, ours bool) {
	o.do(func() {
		in := o.incident(incidentKey{Key: key})
		for _, n := range added {
			o.deliver(&notification{Notice: n, incident: in, ours: ours, received: o.now, timed: true, date: n.At.UTC().Format(sipDate)})
		}
		o.enqueue(in, job{then: func() { o.withdraw(in, name, live) }})
	})
}

// withdraw hands those who are no longer in a provisional audience over to the stored notifications.
func (o *Outbox) withdraw(in *incidentState, name incident.Topic, live []incident.Notice) {
	var provisional, stored []*notification
	for _, n := range in.notifications {
		switch {
		case n.Topic != name:
		case n.isProvisional():
			provisional = append(provisional, n)
		default:
			stored = append(stored, n)
		}
	}
	var jobs []job
	for _, n := range provisional {
		n.To = nil
		if i := slices.IndexFunc(live, func(other incident.Notice) bool { return other.Seq == n.Seq }); i >= 0 {
			n.To = live[i].To
		} else {
			delete(in.notifications, n.Seq)
		}
		if n.assigned > len(n.To) {
			jobs = append(jobs, job{size: len(n.recipients), then: n.compactRecipients, step: func(i int) {
				if r := n.recipients[i]; r.latest == n && !n.To.Has(r.user) {
					o.handOver(r, stored)
				}
			}})
		}
	}
	in.jobs = slices.Insert(in.jobs, 1, jobs...) // before any later update
}

// handOver gives a recipient of a provisional notification the stored one that it is in the audience of, or else drops it.
func (o *Outbox) handOver(r *recipient, stored []*notification) {
	i := slices.IndexFunc(stored, func(n *notification) bool { return n.To.Has(r.user) })
	if i < 0 {
		o.drop(r)
		return
	}
	provisional, n := r.latest, stored[i]
	if !provisional.saysTheSameAs(n) {
		o.assign(r, n)
		r.channel = byMessage // whatever it would have waited for is long over
		o.advance(r)
		return
	}

	o.unassign(r)
	r.latest = n
	n.recipients = append(n.recipients, r)
	n.assigned++
	for _, d := range r.devices {
		if d.concluded == provisional {
			o.conclude(d, n, d.outcome, int(d.status))
		}
	}
	o.applyEarlyReports(r)
	o.advance(r)
}

// saysTheSameAs reports whether a device that has a provisional notification need not be sent a stored one.
func (n *notification) saysTheSameAs(stored *notification) bool {
	if n.storedAs != stored && n.Kind == stored.Kind && n.Kind.Raises() {
		ours, _ := json.Marshal(n.Message) // the stored one may have been through JSON already
		theirs, _ := json.Marshal(stored.Message)
		if bytes.Equal(ours, theirs) {
			n.storedAs = stored
		}
	}
	return n.storedAs == stored
}

// is reports whether n is a notification, or the provisional one that has been stored as it.
func (n *notification) is(other *notification) bool { return n == other || n.storedAs == other }
