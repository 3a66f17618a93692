package delivery

import "time"

// A setback is why a device still lacks the latest notification, and when that is tried again.
type setback struct {
	outcome  Outcome       // Failed, Refused or Held
	attempts int16         // in a row with that outcome
	due      time.Duration // of the retry timer, while the device is backingOff
	earliest time.Duration // to which a sign of life can bring the retry forward
	flow     string        // under which it is in Outbox.waitingOnFlow, or ""
}

const (
	// minPause keeps a radio that answers each attempt with a request of its own from causing a loop.
	minPause = 500 * time.Millisecond
	// slowPause is the least time between two retries of what was refused or held.
	slowPause = 5 * time.Minute

	// An attempt that has waited for longAttempt has paced itself, and the next
	// follows after shortPause. Retransmissions are at most 4 s apart, so a radio
	// that comes back into coverage hears within 5 s, however long it was away.
	longAttempt = 3 * time.Second
	shortPause  = 2 * time.Second
)

// backoff returns the pause after so many failures in a row: a quarter of a
// minute at most for the first five minutes, and a minute from then on.
func backoff(failures int16) time.Duration {
	if failures > 25 {
		return time.Minute
	}
	return min(time.Second<<(failures-1), 15*time.Second)
}

// fail deals with an attempt that was not acknowledged. Its retry will send only what is then still true.
func (o *Outbox) fail(a *Attempt, outcome Outcome) {
	d, n := a.device, a.notification
	r := d.recipient
	if d.setback == nil || d.setback.outcome != outcome {
		d.setback = &setback{outcome: outcome}
		o.report(n, r.user, d.Device, outcome, a.status)
	}
	if a.status == 0 {
		o.options.Router.NoteSilence(r.user, d.ID, true)
	}
	d.failures = min(d.failures+1, 1000)
	d.continuity = gap
	o.dropBacklog(d)
	switch {
	case d.cancelIsNeedless():
		d.suppress(o.now)
	case n != r.latest: // the later notification goes at once
		d.setback = nil
	default:
		o.awaitRetry(d, o.now-a.started)
	}
}

// awaitRetry has a device wait for its retry timer or, after a refusal, for a sign of life.
func (o *Outbox) awaitRetry(d *device, took time.Duration) {
	s := d.setback
	s.attempts = min(s.attempts+1, 1000)
	s.earliest = o.now + minPause
	switch {
	case s.outcome == Failed && took >= longAttempt:
		o.backOff(d, o.now+min(backoff(s.attempts), shortPause))
	case s.outcome == Failed:
		o.backOff(d, o.now+backoff(s.attempts))
	default:
		d.state = awaitingLife
		if s.attempts > 1 {
			s.earliest = o.now + slowPause
		}
	}
	o.waiting.Add(1)
	s.flow = ownFlow(d)
	if s.flow != "" {
		if o.waitingOnFlow[s.flow] == nil {
			o.waitingOnFlow[s.flow] = map[*device]struct{}{}
		}
		o.waitingOnFlow[s.flow][d] = struct{}{}
	}
}

// ownFlow returns the address from which a device's keep-alives come, or "" if it is behind a proxy.
func ownFlow(d *device) string {
	if d.Route == nil || !d.Route.Direct() {
		return ""
	}
	return d.Route.Hop.Peer()
}

// backOff is the transition to backingOff, which lasts until due.
func (o *Outbox) backOff(d *device, due time.Duration) {
	d.state = backingOff
	d.backoffs++
	if d.setback != nil {
		d.setback.due = due
	}
	number := d.backoffs
	o.timers.add(due, func() {
		if d.state == backingOff && d.backoffs == number {
			o.endWait(d)
			o.refreshDevices(d.recipient, afterNotification)
			o.advance(d.recipient)
		}
	})
}

// endWait is the transition from backingOff or awaitingLife to idle. It leaves any other state alone.
func (o *Outbox) endWait(d *device) {
	if !d.isWaiting() {
		return
	}
	d.state = idle
	s := d.setback
	if s == nil || s.earliest == 0 {
		return
	}
	o.waiting.Add(-1)
	delete(o.waitingOnFlow[s.flow], d)
	if len(o.waitingOnFlow[s.flow]) == 0 {
		delete(o.waitingOnFlow, s.flow)
	}
	s.earliest, s.flow = 0, ""
}

// startOver ends a device's wait, and lets its next failure count as the first.
func (o *Outbox) startOver(d *device) {
	o.endWait(d)
	if d.setback != nil {
		d.setback.attempts = 0
	}
}

// clearSetback is for a device that has the latest notification, or is to be sent a new one.
func (o *Outbox) clearSetback(d *device) {
	o.endWait(d)
	d.setback = nil
}

// onSignOfLife brings a device's retry forward as far as it may go.
func (o *Outbox) onSignOfLife(d *device) {
	s := d.setback
	if !d.isWaiting() || s == nil || s.earliest == 0 {
		return
	}
	if due := max(o.now, s.earliest); d.state == awaitingLife || due < s.due {
		o.backOff(d, due)
	}
}
