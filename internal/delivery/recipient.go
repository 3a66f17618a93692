package delivery

import (
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// A recipient is one user on one topic.
type recipient struct {
	user    mc.UserID
	topic   *topic
	latest  *notification // nil once the recipient is dropped
	devices []*device
	index   int32 // in Outbox.recipients[user]

	state    recipientState
	channel  channel
	exposure exposure // of any device of the user, including one that this node has not seen

	// Most users have one device, which then costs no allocation of its own.
	firstSlot   [1]*device
	firstDevice device
}

// A recipientState says how far a user is with the latest notification.
type recipientState uint8

const (
	complete    recipientState = iota // no device is owed it
	incomplete                        // a device is owed it, but another has it or it is only an aside
	undelivered                       // it is owed, and no device has acknowledged it
)

// A channel says how the latest notification is to reach a user.
type channel uint8

const (
	byMessage channel = iota
	deferred          // no MESSAGE yet: a call or a bearer may deliver it, or it waits for an earlier notification
)

func (r *recipient) dropped() bool { return r.latest == nil }

// recipient returns a user's recipient on the topic of n, and makes it if there is none.
func (o *Outbox) recipient(n *notification, u mc.UserID) *recipient {
	t := n.incident.topic(n.Topic, len(n.To))
	r := t.recipients[u]
	if r == nil {
		others := o.recipients[u]
		r = &recipient{user: u, topic: t, index: int32(len(others))}
		r.devices = r.firstSlot[:0]
		t.recipients[u] = r
		o.recipients[u] = append(others, r)
	}
	return r
}

// notify starts to deliver n to one recipient, with its piggybacked notification if that is for the same user.
func (o *Outbox) notify(r *recipient, n *notification) {
	if r.latest == n { // it was piggybacked on an earlier notification
		return
	}
	if r.isMaskedFrom(n) {
		n.masked++
		return
	}
	o.assign(r, n)
	if n.piggyback != nil && n.piggyback.To.Has(r.user) {
		if other := o.recipient(n.piggyback, r.user); !other.isMaskedFrom(n.piggyback) {
			o.assign(other, n.piggyback)
			o.attachPiggyback(r, other)
			o.advance(other)
		}
	}
	o.advance(r)
}

// assign makes n a recipient's latest notification, and works out which devices need it.
func (o *Outbox) assign(r *recipient, n *notification) {
	previous, previousChannel := r.latest, r.channel
	if previous != nil && n.isProvisional() {
		previous.masked++
	}
	o.unassign(r)
	r.latest, r.channel = n, n.channelFor(r.user)
	n.recipients = append(n.recipients, r)
	n.assigned++
	presumed := n.presumedDelivered(r.channel)
	if presumed {
		r.exposure = possiblyDelivered
	}

	known := len(r.devices)
	o.refreshDevices(r, withNotification)
	for i, d := range r.devices {
		o.clearSetback(d) // a new notification does not inherit the last one's back-off
		isNew := i >= known
		if presumed || d.exposedByOtherNode(isNew) {
			d.exposure = possiblyDelivered
		}
		if !isNew && previous != nil {
			o.interruptStandby(d)
			d.supersede(previous, previousChannel)
		}
		if !n.Kind.Raises() { // this node now knows of the cancel
			d.takenOver = false
		}
		if n.recovered {
			d.continuity = gap
		}
		// A reachable device gets a cancel even if it never had the alert, unless its user had left the group.
		hadLeft := previous != nil && previous.Kind == incident.Dormant
		if (!d.reachable() || hadLeft) && d.state != sending && d.cancelIsNeedless() {
			d.suppress(o.now)
		}
	}
	o.applyEarlyReports(r)
	o.settleByBearer(r)
}

func (n *notification) channelFor(u mc.UserID) channel {
	carried := !n.recovered && n.Carried.Has(u)
	if carried || n.followsAnother() {
		return deferred
	}
	return byMessage
}

// presumedDelivered reports whether a recipient may hold what the topic raised without any attempt by this Outbox.
func (n *notification) presumedDelivered(c channel) bool {
	switch {
	case n.recovered: // attempts before the crash left no trace
		return true
	case n.AfterUnstored: // nor did those of a node that was cut off
		return true
	case n.Aside && (n.Kind == incident.Standing || n.Kind == incident.Dormant): // the sender's radio shows its own alert
		return true
	default: // a call or a bearer may deliver it without an acknowledgement
		return c == deferred && n.Kind.Raises()
	}
}

// advance starts whatever attempts are due for a recipient, and brings its state up to date.
func (o *Outbox) advance(r *recipient) {
	var standby *device
	for _, d := range r.devices {
		if d.IsStandby() {
			standby = d
		} else {
			o.startAttempt(d)
		}
	}
	if standby != nil { // it goes by what the others are doing
		o.startAttempt(standby)
	}
	o.setState(r, r.assess())
}

// assess works out a recipient's state from its devices, and brings its exposure up to date.
func (r *recipient) assess() recipientState {
	n := r.latest
	var deviceOwed, answered, acknowledged bool
	for _, d := range r.devices {
		if d.concluded == n {
			answered = answered || d.outcome != Suppressed
			acknowledged = acknowledged || d.outcome.delivered()
		} else {
			deviceOwed = deviceOwed || d.keepsRecipientWaiting()
		}
		if d.exposure == possiblyDelivered {
			r.exposure = possiblyDelivered
		}
	}
	// A user with no device is owed the notification too, unless it cancels what they cannot have received.
	needless := n.Kind == incident.Closing && r.exposure == notDelivered
	userOwed := !answered && !needless
	switch {
	case n.Kind == incident.Dormant:
		return complete
	case !deviceOwed && !userOwed:
		if !n.Kind.Raises() {
			r.exposure = notDelivered
		}
		return complete
	case acknowledged || n.Aside:
		return incomplete
	default:
		return undelivered
	}
}

// setState changes a recipient's state, and keeps the counts in step.
func (o *Outbox) setState(r *recipient, next recipientState) {
	previous := r.state
	r.state = next
	o.counts.Undelivered += count(next == undelivered) - count(previous == undelivered)
	r.latest.awaited += count(next != complete) - count(previous != complete)
	if next == complete && previous != complete {
		o.onProgress(r.latest)
	}
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

// unassign takes a recipient out of the counts of its latest notification.
func (o *Outbox) unassign(r *recipient) {
	if r.latest != nil {
		o.setState(r, complete)
		r.latest.assigned--
	}
}

// drop forgets a recipient: it has been settled, has expired, or is no longer in the audience.
func (o *Outbox) drop(r *recipient) {
	if r.state == undelivered {
		o.report(r.latest, r.user, mc.Device{}, Expired, 0)
	}
	o.unassign(r)
	r.latest = nil
	for _, d := range r.devices {
		o.clearSetback(d)
		o.abandon(d)
	}

	t := r.topic
	delete(t.recipients, r.user)
	if len(t.recipients) == 0 {
		delete(t.incident.topics, t.name)
	}

	others := o.recipients[r.user]
	last := len(others) - 1
	others[r.index] = others[last]
	others[r.index].index = r.index
	others[last] = nil
	if last == 0 {
		delete(o.recipients, r.user)
	} else {
		o.recipients[r.user] = others[:last]
	}
}
