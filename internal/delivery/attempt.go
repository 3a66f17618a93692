package delivery

import (
	"time"

	"mcserver/internal/incident"
)

// backoff returns the pause after so many failures in a row: a quarter of a
// minute at most for the first five minutes, and a minute from then on.
func backoff(failures int16) time.Duration {
	if failures > 25 {
		return time.Minute
	}
	return min(time.Second<<(failures-1), 15*time.Second)
}

// maxFreeAttempts bounds the finished attempts that are kept for use again.
const maxFreeAttempts = 2 * maxAhead

// startAttempt starts a device's next attempt, if it is idle and is owed one.
func (o *Outbox) startAttempt(d *device) {
	if d.state != idle {
		return
	}
	n := o.nextNotification(d)
	if n == nil {
		o.dropBacklog(d)
		return
	}
	a := o.newAttempt()
	a.User, a.Route = d.recipient.user, d.Route
	a.outbox, a.device, a.notification, a.started = o, d, n, o.now
	if d.piggyback != nil && d.piggyback.notification == n.piggyback {
		a.piggyback, d.piggyback = d.piggyback, nil
	}
	d.beginSending(a)
	o.counts.InFlight++
	n.inFlight++
	n.ahead++
	a.Fanout = o.render(n, a.piggyback != nil || d.differenceIsEnough(n))
	o.outgoing = append(o.outgoing, a)
}

// nextNotification takes the notification that this node is to send a device now, or returns nil.
func (o *Outbox) nextNotification(d *device) *notification {
	r := d.recipient
	switch {
	case d.Route == nil || d.Elsewhere || !o.options.Cluster.InSync():
		return nil
	case len(d.backlog) > 0:
		n := d.backlog[0]
		d.backlog = d.backlog[1:]
		return n
	case d.hasLatest() || r.channel == deferred || r.latest.Kind == incident.Dormant:
		return nil
	default:
		return r.latest
	}
}

// differenceIsEnough reports whether n has a shorter form for whoever has missed nothing, and the device has not.
func (d *device) differenceIsEnough(n *notification) bool {
	hasDifference := n.First != nil && n.piggyback == nil // with a piggyback, First is their joint form
	return hasDifference && d.continuity == inSequence && !n.recovered
}

func (o *Outbox) newAttempt() *Attempt {
	last := len(o.freeAttempts) - 1
	if last < 0 {
		return new(Attempt)
	}
	a := o.freeAttempts[last]
	o.freeAttempts = o.freeAttempts[:last]
	return a
}

// render returns a notification's Message, or its First, as rendered once for all its recipients.
func (o *Outbox) render(n *notification, first bool) Fanout {
	fanout, message := &n.message, n.Message
	if first {
		fanout, message = &n.first, n.First
	}
	if *fanout == nil {
		*fanout = o.options.Sender.Prepare(n.incident.key.Key, message)
	}
	return *fanout
}

// sendOutgoing sends the round's attempts, in runs that share a message.
func (o *Outbox) sendOutgoing() {
	for rest := o.outgoing; len(rest) > 0; {
		run := 1
		for run < len(rest) && rest[run].Fanout == rest[0].Fanout {
			run++
		}
		rest[0].Fanout.Send(rest[:run])
		rest = rest[run:]
	}
	clear(o.outgoing)
	o.outgoing = o.outgoing[:0]
}

// finish takes back an attempt from the sender.
func (o *Outbox) finish(a *Attempt) {
	n := a.notification
	o.counts.InFlight--
	n.inFlight--
	n.ahead = max(n.ahead-1, 0)
	o.unpause(n)
	if a.acknowledged() && a.device.failures == 0 {
		n.lastAccepted = o.now
	}
	if !a.abandoned.Load() {
		o.onResponse(a)
		if p := a.piggyback; p != nil && !p.abandoned.Load() {
			p.status, p.sent = a.status, a.sent
			o.onResponse(p)
		}
	}
	o.onProgress(n)
	if len(o.freeAttempts) < maxFreeAttempts {
		*a = Attempt{}
		o.freeAttempts = append(o.freeAttempts, a)
	}
}

// onResponse acts on the final response to an attempt, or on its timeout.
func (o *Outbox) onResponse(a *Attempt) {
	d, n := a.device, a.notification
	d.endSending()
	d.status, d.changed = int16(a.status), o.now
	if n.Kind.Raises() && a.mayHaveArrived() {
		d.exposure = possiblyDelivered
		// If another node has delivered a later notification meanwhile, this one may have arrived after it.
		if d.hasLatest() && n != d.recipient.latest {
			d.concluded = nil
		}
	}
	switch {
	case a.acknowledged():
		o.conclude(d, n, Acknowledged, a.status)
	case !a.retriable():
		o.conclude(d, n, Refused, a.status)
	default:
		o.fail(d, n)
	}
	o.advance(d.recipient)
}

// conclude records and reports that a device needs no further attempt at a notification.
func (o *Outbox) conclude(d *device, n *notification, outcome Outcome, status int) {
	d.conclude(n, outcome, status, o.now)
	o.report(n, d.recipient.user, d.Device, outcome, status)
}

// fail schedules a retry, which will send only what is then still true.
func (o *Outbox) fail(d *device, n *notification) {
	r := d.recipient
	if d.failures == 0 {
		o.report(n, r.user, d.Device, Failed, int(d.status))
	}
	d.failures = min(d.failures+1, 1000)
	d.continuity = gap
	o.dropBacklog(d)
	switch {
	case d.cancelIsNeedless():
		d.suppress(o.now)
	case n == r.latest: // a later notification would go at once
		number := d.beginBackoff()
		o.timers.add(o.now+backoff(d.failures), func() { o.retry(d, number) })
	}
}

// retry ends a back-off whose timer has fired, unless something else has ended it.
func (o *Outbox) retry(d *device, number uint32) {
	if !d.inBackoff(number) || d.recipient.dropped() {
		return
	}
	d.endBackoff()
	o.refreshDevices(d.recipient, afterNotification)
	o.advance(d.recipient)
}

// dropBacklog leaves a device owed only the latest notification, and frees what waited to go with it.
func (o *Outbox) dropBacklog(d *device) {
	if len(d.backlog) > 0 {
		d.backlog, d.continuity = nil, gap
	}
	if p := d.piggyback; p != nil {
		d.piggyback = nil
		o.detachPiggyback(p)
	}
}

// abandon gives up on the attempt in flight, which may have arrived.
func (o *Outbox) abandon(d *device) {
	if d.state != sending {
		return
	}
	a := d.attempt
	a.abandoned.Store(true)
	a.presumeArrived()
	d.endSending()
	d.continuity = gap
	o.dropBacklog(d)
	if p := a.piggyback; p != nil {
		p.presumeArrived()
		o.detachPiggyback(p)
	}
}

func (a *Attempt) presumeArrived() {
	if a.notification.Kind.Raises() {
		a.device.exposure = possiblyDelivered
	}
}
