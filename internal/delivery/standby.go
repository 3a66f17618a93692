package delivery

import "time"

// A standby device is a flow on which a user has been heard but has not
// registered. It may be the same radio, whose NAT mapping has changed, or only a
// second socket that never listens. So it is tried only while a registered device
// is silent, and that one is still owed whatever the standby acknowledges.

// silenceLimit is how long an attempt may go unanswered before its device counts as silent.
const silenceLimit = 2 * time.Second

// standbyIsOwed reports whether a standby gets the latest notification whatever
// the other devices do: it has acknowledged an earlier one, or may be showing what this one cancels.
func (d *device) standbyIsOwed() bool {
	return d.outcome.delivered() || (d.tried && !d.recipient.latest.Kind.Raises())
}

// beginStandbyAttempt notes that a standby is being sent a notification. If it
// is a registered radio's new flow, that radio must get the cancel after it registers again.
func (d *device) beginStandbyAttempt(n *notification) {
	d.tried = true
	if n.Kind.Raises() {
		for _, other := range d.recipient.devices {
			other.exposure = possiblyDelivered
		}
	}
}

// interruptStandby ends a standby's attempt when a later notification contradicts it.
// Another flow may bring that one to the same radio, and a retransmission must not undo it.
func (o *Outbox) interruptStandby(d *device) {
	if !d.IsStandby() || d.state != sending || d.attempt.isPiggyback() {
		return
	}
	if d.attempt.notification.Kind.Raises() != d.recipient.latest.Kind.Raises() {
		o.abandon(d)
		o.backOff(d, o.now+minPause) // so that the next does not overtake a copy that is on its way
	}
}

// silentFrom returns from when one of a recipient's registered devices counts as
// silent, unless it answers first. It returns false if none is awaited.
func (r *recipient) silentFrom() (from time.Duration, awaited bool) {
	for _, d := range r.devices {
		if d.IsStandby() || d.Route == nil || d.hasLatest() {
			continue
		}
		var at time.Duration
		switch {
		case d.setback != nil && d.status != 0: // it answers, though not with 200
			continue
		case d.setback != nil: // an attempt has had no answer already
		case d.Elsewhere: // the ledger would have told of its answer
			at = r.latest.received + silenceLimit
		case d.state == sending && !d.attempt.isPiggyback():
			at = d.attempt.started + silenceLimit
		default:
			continue
		}
		if !awaited || at < from {
			from, awaited = at, true
		}
	}
	return from, awaited
}

// standbyIsDue reports whether to send to a standby now. If it may be due later, it is set to wait until then.
func (o *Outbox) standbyIsDue(standby *device) bool {
	from, awaited := standby.recipient.silentFrom()
	if awaited && from > o.now {
		o.backOff(standby, from)
		return false
	}
	return awaited
}
