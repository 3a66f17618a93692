package calls

import (
	"slices"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// invite sends an INVITE to each of a user's devices that has had none since it
// registered, and reports whether there was any. The update, if not nil, is one
// that the invitation carries.
func (c *call) invite(user mc.UserID, carried *update) bool {
	if c.want.Chat {
		return false
	}
	sent := false
	for _, device := range c.newDevices(user) {
		for _, old := range c.members[user] {
			// The device has restarted and lost that dialog. Where the core forks, it may be another's.
			if old.device == device.ID && !device.Forks {
				old.release()
			}
		}
		if err := c.dial(user, device, carried); err != nil {
			c.opts.Log.Warn("a device could not be invited", "incident", c.want.Key, "user", user, "error", err)
			carried.report(user, device.ID, false)
			continue
		}
		sent = true
	}
	return sent
}

// newDevices returns those of a user's devices that this node can reach and has
// not invited since they registered, and marks them as invited.
func (c *call) newDevices(user mc.UserID) []mc.Device {
	var uninvited []mc.Device
	var covered []registration
	for _, device := range c.opts.Devices(c.want.Key.Service, user) {
		r := registration{device.ID, device.Since}
		switch {
		case slices.Contains(c.invitees[user], r):
			covered = append(covered, r)
		case device.Route != nil && !device.Elsewhere:
			covered = append(covered, r)
			uninvited = append(uninvited, device)
		}
	}
	c.invitees[user] = covered
	return uninvited
}

func (c *call) dial(user mc.UserID, device mc.Device, carried *update) error {
	d, err := dialog.Dial(c.psi(), device.Route, c.opts.Trusted)
	if err != nil {
		return err
	}
	l, err := c.newLeg(user, d, invitedPeer(device.Route), invitationLayout(c.floorControl), c.codec)
	if err != nil {
		return err
	}
	l.device, l.seq, l.timing = device.ID, c.seq, sessionTimer{interval: c.interval}
	l.sendInvitation(carried)
	return nil
}

func (l *leg) sendInvitation(carried *update) {
	c := l.call
	headers := reply.ServiceHeaders(c.want.Key.Service, c.psi())
	if c.answerMode != "" {
		headers = append(headers, stack.Header{Name: "Answer-Mode", Value: c.answerMode})
	}
	l.cancel = l.offer(headers, c.want.Priority, c.want.Invitation, func(r stack.Result, usable bool) {
		switch {
		case r.Status/100 == 2:
			carried.report(l.user, l.device, true)
			l.joined(r, usable)
		case l.phase == invited && l.timing.raiseInterval(r):
			l.sendInvitation(carried)
		default:
			carried.report(l.user, l.device, false)
			if l.phase == invited && c.private() && c.failure.Status == nobodyReached.Status {
				c.failure = relayed(r)
			}
			l.leave()
		}
		c.settle()
	})
}

// joined handles a 2xx to the invitation, which may have crossed our CANCEL.
func (l *leg) joined(r stack.Result, usable bool) {
	c := l.call
	c.legs[l.dialog.ID()] = l
	if l.phase == gone {
		l.bye()
		return
	}
	l.phase, l.cancel = established, nil
	if !usable {
		c.opts.Log.Info("a member cannot use the call's codec", "incident", c.want.Key, "user", l.user)
		if c.private() {
			c.failure = wrongCodec
		}
		l.release()
		return
	}
	// A private call is taken on one device, and then stops ringing on the others.
	l.displace(func(other *leg) bool { return c.private() && other.phase == invited })
	l.schedule(c.agreed(l.timing, r.Response))
	l.proceed()
}

// offer sends an INVITE or re-INVITE with the leg's SDP and, unless it is nil, a
// body addressed to the leg's user. After a 2xx it connects the media, and only
// then acknowledges, so that the device finds its ports open. done gets the result,
// and whether the SDP answer was usable.
func (l *leg) offer(headers []stack.Header, priority string, parts *xmlbody.Body, done func(r stack.Result, usable bool)) (cancel func()) {
	c := l.call
	var body xmlbody.Body
	if parts != nil {
		body = *parts
		body.Info = new(*parts.Info)
		body.Info.RequestURI = string(l.user)
	}
	body.SDP = l.sdp.render(false, false)
	contentType, data := body.Marshal()
	req := l.dialog.Request(sipgo.INVITE, slices.Concat(headers, l.headers(priority), l.timing.requestHeaders()), contentType, data)
	seq, initial := req.CSeq().SeqNo, l.phase == invited

	var forked func(stack.Result)
	if initial {
		forked = forkReleaser(c.opts.Stack, *l.dialog, seq, c.identity())
	}

	return c.opts.Stack.InviteForking(l.dialog.Hop(), req, dialog.Expect(c.loop, func(r stack.Result) {
		usable := false
		if r.Status/100 == 2 {
			if initial {
				l.dialog.Confirm(r)
			} else {
				l.dialog.Answered(r)
			}
			sdp := sdpOf(r.Response)
			// Some clients leave an unchanged SDP out of the 2xx to a re-INVITE.
			unchanged := sdp == nil && !initial
			usable = unchanged || l.takeAnswer(sdp, r.Flow)
			c.opts.Stack.Ack(l.dialog.Hop(), l.dialog.Ack(seq))
		}
		done(r, usable)
	}), forked)
}

// forkReleaser returns the handler for a further 2xx to a forked INVITE. A leg has
// one device, so the handler sends ACK and then BYE (RFC 3261, 13.2.2.4). It works
// on a copy of the unconfirmed dialog, so it needs neither the loop nor the leg.
func forkReleaser(s *stack.Stack, dialled dialog.Dialog, seq uint32, identity stack.Header) func(stack.Result) {
	return func(r stack.Result) {
		d := dialled
		d.Confirm(r)
		s.Ack(d.Hop(), d.Ack(seq))
		s.Do(d.Hop(), d.Request(sipgo.BYE, []stack.Header{identity}, "", nil), nil)
	}
}
