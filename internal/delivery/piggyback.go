package delivery

// One request can end both an alert and the group's emergency. Those are two
// topics, but a radio expects one message. So the second notification is
// piggybacked on the first wherever neither has to wait for the other.

// attachPiggyback has other's latest notification go in the same message as carrier's, to each device where it can.
func (o *Outbox) attachPiggyback(carrier, other *recipient) {
	if carrier.channel == deferred || other.channel == deferred {
		return
	}
	for _, d := range carrier.devices {
		same := other.device(d.ID)
		if same == nil {
			continue
		}
		canCarry := d.reachable() && !d.hasLatest() && d.piggyback == nil
		canBeCarried := same.state != sending && !same.hasLatest()
		if canCarry && canBeCarried {
			d.piggyback = &Attempt{outbox: o, device: same, notification: other.latest}
			same.beginSending(d.piggyback)
		}
	}
}

// isPiggyback reports whether the attempt has no transaction of its own.
func (a *Attempt) isPiggyback() bool { return a.Route == nil }

// detachPiggyback has a piggybacked notification sent by itself after all.
func (o *Outbox) detachPiggyback(p *Attempt) {
	d := p.device
	if d.attempt != p {
		return
	}
	p.abandoned.Store(true)
	d.endSending()
	o.dropBacklog(d)
	o.advance(d.recipient)
}
