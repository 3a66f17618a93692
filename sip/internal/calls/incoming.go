package calls

import (
	"crypto/rand"

	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
)

const (
	// maxDecisions limits how often one INVITE is decided. It is decided again
	// whenever the call that it would join has just ended.
	maxDecisions = 5
	// maxLegs limits one user's legs in a call. A further one displaces the oldest.
	maxLegs = 16
)

// An incomingInvite is an initial INVITE that has no final response yet.
type incomingInvite struct {
	in     *stack.Incoming
	req    procedures.Request
	offer  *description
	codec  codec // used if this INVITE starts a call
	timing sessionTimer

	// These belong to the loop.
	decisions int
	cancelled bool
	answer    procedures.Answer
	leg       *leg
}

// Invite handles an initial INVITE from an authenticated user. The request has
// its Service, ID, From, Target and Body. It is decided even if no call can be
// set up, so that an alert in its body is still delivered.
func (m *Manager) Invite(in *stack.Incoming, req procedures.Request) {
	a := &incomingInvite{in: in, req: req}
	a.req.Method = procedures.Invite
	a.req.Calling = procedures.Calling{Priorities: stack.List(in.Request, "Resource-Priority"), Obstacle: m.checkInvite(a)}
	in.OnCancel(func() { m.loop.Post(a.cancel) })
	m.decide(a)
}

// checkInvite reads an INVITE's SDP offer and session timer into a. It returns
// the refusal to send if no call can be set up, or nil.
func (m *Manager) checkInvite(a *incomingInvite) *procedures.Answer {
	if refusal := reply.UnmetDemand(a.in.Request); refusal != nil {
		return refusal
	}
	var err error
	a.offer, err = parseDescription(a.req.Body.SDP)
	if err != nil {
		return new(badSDP(err))
	}
	var ok bool
	a.codec, ok = a.offer.choose()
	if !ok {
		return new(badSDP(errNoAudio))
	}
	a.timing, ok = m.negotiate(a.in)
	if !ok {
		return new(shortInterval)
	}
	if m.closed.Load() {
		return new(stopping)
	}
	// Open and close a pair of media ports, to find out whether one is free.
	trial := m.opts.Media.NewSession(false)
	defer trial.Close()
	if _, err := trial.Join(a.req.From, offeringPeer(a.offer, a.in.Flow.Remote.Addr())); err != nil {
		return new(noPorts)
	}
	return nil
}

func (m *Manager) decide(a *incomingInvite) {
	m.opts.Decide(a.req, func(answer procedures.Answer) {
		if answer.Call == nil {
			m.relay(a.in, a.req.From, answer)
		} else if !m.loop.Post(func() { m.admit(a, answer) }) {
			m.opts.Refuse(a.in, stopping)
		}
	})
}

func (m *Manager) decideAgain(a *incomingInvite) {
	a.decisions++
	switch {
	case a.cancelled: // the stack has already sent 487
	case m.closed.Load():
		m.opts.Refuse(a.in, stopping)
	case a.decisions >= maxDecisions:
		m.opts.Refuse(a.in, unsettled)
	default:
		a.req.ID = rand.Text() // with the same ID the engine would treat it as a retransmission
		m.decide(a)
	}
}

// admit puts an accepted INVITE into its call. A call has the ID of the request
// that started it. So if this node has no such call and another request started
// it, the call has ended: its end is reported, and the INVITE is decided again.
func (m *Manager) admit(a *incomingInvite, answer procedures.Answer) {
	want := answer.Call
	c := m.calls[want.Key]
	inProgress := c != nil && c.want.ID == want.ID
	startsCall := want.ID == a.req.ID && m.endings[callName{want.Key, want.ID}] == nil
	abandoned := a.cancelled || m.closed.Load()
	switch {
	case inProgress:
	case startsCall && !abandoned:
		c = m.start(want, a)
	default:
		e := m.reportEnded(want)
		e.delayed = append(e.delayed, a)
		return
	}
	a.answer = answer
	c.adopt(want)
	if !a.cancelled {
		c.join(a)
	}
	c.settle()
}

// join makes a leg for a user who has dialled in, or refuses the INVITE.
func (c *call) join(a *incomingInvite) {
	user := a.req.From
	// It is not known which of the user's devices is dialling, so all are marked
	// as invited and none gets an INVITE.
	c.newDevices(user)
	codec, ok := a.offer.match(c.codec)
	if !ok {
		c.opts.Refuse(a.in, wrongCodec)
		return
	}
	d := dialog.Accept(a.in, c.opts.Directory().Domain(), c.opts.Trusted)
	l, err := c.newLeg(user, d, offeringPeer(a.offer, a.in.Flow.Remote.Addr()), a.offer, codec)
	if err != nil {
		c.opts.Refuse(a.in, noPorts)
		return
	}
	a.leg, l.invite, l.phase = l, a, waiting
	l.seq = latest(a.answer.Call)
	c.waiting = append(c.waiting, l)
	l.displace(func(other *leg) bool { return other.phase == invited })
}

// displace releases those of the user's other legs that this one replaces: an
// earlier leg of the same device, the oldest beyond maxLegs, and any for which
// also returns true.
func (l *leg) displace(also func(*leg) bool) {
	legs := l.call.members[l.user]
	for i, other := range legs {
		if other == l {
			continue
		}
		overLimit := len(legs)-i > maxLegs
		if overLimit || other.dialog.SamePeer(l.dialog) || also(other) {
			other.release()
		}
	}
}

// answerInvite sends 200 to the INVITE of a user who has dialled in.
func (l *leg) answerInvite() {
	a := l.invite
	l.invite, l.phase = nil, established
	l.call.legs[l.dialog.ID()] = l
	startedCall := a.req.ID == l.call.want.ID && !l.call.want.Chat
	l.accept(a.in, a.answer, a.offer, a.timing, startedCall)
}

// cancel handles a CANCEL, which the stack has already answered. If it arrived
// just before our 200, the leg is established on our side only and is dropped too.
func (a *incomingInvite) cancel() {
	a.cancelled = true
	if l := a.leg; l != nil {
		l.drop()
		l.call.settle()
	}
}
