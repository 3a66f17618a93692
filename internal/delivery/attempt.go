package delivery

import "mcserver/internal/incident"

// maxFreeAttempts bounds the finished attempts that are kept for use again.
const maxFreeAttempts = 8192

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
	if d.Wait > 0 {
		o.backOff(d, o.now+d.Wait)
		return
	}
	if d.IsStandby() {
		if !d.standbyIsOwed() && !o.standbyIsDue(d) {
			o.dropBacklog(d)
			return
		}
		d.beginStandbyAttempt(n)
	}
	if len(d.backlog) > 0 && d.backlog[0] == n {
		d.backlog = d.backlog[1:]
	} else if len(d.backlog) > 0 {
		o.dropBacklog(d)
	}
	a := o.newAttempt()
	a.User, a.Route, a.Date = d.recipient.user, d.Route, n.date
	a.outbox, a.device, a.notification, a.started = o, d, n, o.now
	a.provisional = n.isProvisional()
	if d.piggyback != nil && d.piggyback.notification == n.piggyback {
		a.piggyback, d.piggyback = d.piggyback, nil
	}
	d.beginSending(a)
	o.counts.InFlight++
	n.inFlight++
	a.Fanout = o.render(n, a.piggyback != nil || d.differenceIsEnough(n))
	o.outgoing = append(o.outgoing, a)
}

// nextNotification returns the notification that this node is to send a device next, or nil.
func (o *Outbox) nextNotification(d *device) *notification {
	r := d.recipient
	switch {
	case d.Route == nil:
		return nil
	case len(d.backlog) > 0 && o.maySend(d, d.backlog[0]):
		return d.backlog[0]
	case d.hasLatest() || r.channel == deferred || r.latest.Kind == incident.Dormant || !o.maySend(d, r.latest):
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
	if outcomeOf(a.status) == Acknowledged && a.device.failures == 0 {
		n.lastAccepted = o.now
	}
	if !a.abandoned.Load() {
		o.onResponse(a)
		if p := a.piggyback; p != nil && !p.abandoned.Load() {
			p.status, p.sent, p.started = a.status, a.sent, a.started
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
	d := a.device
	if a.notification.is(d.recipient.latest) {
		a.notification = d.recipient.latest
	}
	n := a.notification
	d.endSending()
	d.status, d.changed = int16(a.status), o.now
	if n.Kind.Raises() && a.mayHaveArrived() {
		d.exposure = possiblyDelivered
		// If another node has delivered a later notification meanwhile, this one may have arrived after it.
		if d.hasLatest() && n != d.recipient.latest {
			d.concluded = nil
		}
	}
	if a.status != 0 && d.failures > 0 {
		o.options.Router.NoteSilence(d.recipient.user, d.ID, false)
	}
	if outcome := outcomeOf(a.status); outcome == Acknowledged {
		o.conclude(d, n, outcome, a.status)
	} else if !d.hasLatest() || d.outcome == Suppressed { // unless a call or another node has delivered it meanwhile
		o.fail(a, outcome)
	}
	o.advance(d.recipient)
}

// conclude records and reports that a notification has been delivered.
func (o *Outbox) conclude(d *device, n *notification, outcome Outcome, status int) {
	o.clearSetback(d)
	d.conclude(n, outcome, status, o.now)
	o.report(n, d.recipient.user, d.Device, outcome, status)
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
