package calls

import (
	"crypto/rand"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

var accepted = procedures.Answer{Status: 200}

func (m *Manager) inDialog(in *stack.Incoming) {
	l := m.legs[dialog.IDOf(in)]
	lost := l == nil || !l.takes(in.Method)
	isChange := in.Method == sipgo.INVITE || in.Method == sipgo.UPDATE
	switch {
	case in.IsAck():
		if l != nil {
			l.onAck(in)
		}
	case lost && isChange && m.opts.Lost != nil:
		m.opts.Lost(in)
	case lost:
		m.opts.Refuse(in, unknownDialog)
	case !m.opts.Admit(in, l.user, l.dialog): // Admit has sent the refusal
	case !l.dialog.Receive(in):
		m.opts.Refuse(in, outOfOrder)
	case in.Method == sipgo.BYE:
		l.onBye(in)
	case isChange:
		l.onChange(in)
	case in.Method != sipgo.INFO:
		m.opts.Refuse(in, badMethod, stack.Header{Name: "Allow", Value: allowed})
	case len(stack.List(in.Request, "Info-Package")) > 0: // RFC 6086, 4.2.2
		m.opts.Refuse(in, badPackage, stack.Header{Name: "Recv-Info"})
	default:
		m.send(in, accepted)
	}
}

// takes reports whether the leg still handles a method. One that has left the
// call takes only BYE.
func (l *leg) takes(method sipgo.RequestMethod) bool {
	return l.phase != gone || method == sipgo.BYE
}

func (l *leg) onAck(in *stack.Incoming) {
	sent := l.unacked
	if sent == nil || sent.seq != in.CSeq().SeqNo {
		return
	}
	l.unacked = nil
	// An ACK cannot be challenged, so its SDP is used only if it comes from the
	// dialog's known address.
	fromPeer := in.Flow.Remote.Addr() == l.dialog.Flow().Remote.Addr()
	sdp := sdpOf(in.Request)
	if sent.offered && fromPeer && sdp != nil {
		usable := l.takeAnswer(sdp, in.Flow)
		if !usable {
			l.fail()
		}
	}
	l.proceed()
}

func (l *leg) onBye(in *stack.Incoming) {
	c := l.call
	isAdHocCaller := c.adHoc() && l.user == c.caller
	forAll := l.phase == established && isAdHocCaller && asksRelease(in)
	l.drop()
	c.send(in, accepted)
	if forAll {
		c.end()
	}
	c.settle()
}

// asksRelease reports whether a BYE asks to end an ad hoc call for everyone (TS 24.379, 17).
func asksRelease(in *stack.Incoming) bool {
	for _, reason := range stack.List(in.Request, "Reason") {
		cause, _ := parameter(reason, "cause")
		text, _ := parameter(reason, "text")
		if cause == "200" && strings.EqualFold(text, `"User requested release"`) {
			return true
		}
	}
	return false
}

// onChange handles a re-INVITE or an UPDATE. It goes to the engine only if it has
// an info body.
func (l *leg) onChange(in *stack.Incoming) {
	c := l.call
	body, err := partsOf(in.Request)
	// A dialog has one offer/answer exchange at a time. An UPDATE without a body starts none.
	exclusive := in.IsInvite() || len(in.Body()) > 0
	switch {
	case err != nil:
		c.refuseBody(in, err)
		return
	case exclusive && l.offering:
		c.opts.Refuse(in, glare)
		return
	case exclusive && l.deciding != nil:
		c.opts.Refuse(in, overlap, stack.Header{Name: "Retry-After", Value: "1"})
		return
	}

	offer, t, obstacle := l.checkChange(in, body)
	switch {
	case body.Info != nil:
		talker, _ := c.media.Talker()
		var reporter mc.Reporter
		if c.opts.Reporter != nil {
			reporter = c.opts.Reporter(in, l.user)
		}
		l.ask(in, offer, t, procedures.Request{
			Method: procedures.Reinvite, Service: c.want.Key.Service, ID: rand.Text(),
			From: l.user, Reporter: reporter, Target: in.Recipient.String(), Body: body,
			Calling: procedures.Calling{
				Key: c.want.Key, CallID: c.want.ID, Talker: talker, Obstacle: obstacle,
				Priorities: stack.List(in.Request, "Resource-Priority"),
			},
		})
	case obstacle != nil:
		c.opts.Refuse(in, *obstacle, c.refusalHeaders(in, *obstacle)...)
	default:
		l.accept(in, accepted, offer, t, false)
	}
}

// checkChange reads the session timer and the SDP offer, if any, of a re-INVITE
// or UPDATE. The obstacle is the refusal to send if they are not acceptable.
func (l *leg) checkChange(in *stack.Incoming, body xmlbody.Body) (offer *description, t sessionTimer, obstacle *procedures.Answer) {
	// A cancel is served whatever the request demands, as it is by MESSAGE.
	if refusal := reply.UnmetDemand(in.Request); refusal != nil && !isDowngrade(body.Info) {
		return nil, t, refusal
	}
	t, ok := l.call.negotiate(in)
	if !ok {
		return nil, t, new(shortInterval)
	}
	if len(body.SDP) == 0 {
		return nil, t, nil
	}
	offer, err := parseDescription(body.SDP)
	if err != nil {
		return nil, t, new(badSDP(err))
	}
	if _, ok := offer.match(l.sdp.codec); !ok {
		return nil, t, new(wrongCodec)
	}
	return offer, t, nil
}

// isUpgrade reports whether an info body asks for the emergency or imminent peril state.
func isUpgrade(info *xmlbody.Info) bool {
	says := meaning.Of(info)
	return isTrue(says.Emergency) || isTrue(says.Peril)
}

// isDowngrade reports whether an info body, which may be nil, only asks to end such a state.
func isDowngrade(info *xmlbody.Info) bool {
	says := meaning.Of(info)
	namesState := says.Emergency != nil || says.Peril != nil
	return namesState && !isUpgrade(info) && !isTrue(says.Alert)
}

func isTrue(indicator *bool) bool { return indicator != nil && *indicator }

// ask has the engine decide a change of state. A refusal leaves the leg as it was.
func (l *leg) ask(in *stack.Incoming, offer *description, t sessionTimer, req procedures.Request) {
	c := l.call
	l.deciding = in
	cancelled := false
	in.OnCancel(func() { c.loop.Post(func() { cancelled = true }) })
	answered := func() bool { return l.phase == gone || cancelled } // with 487
	respond := func(a procedures.Answer) {
		l.deciding = nil
		switch {
		case answered():
		case a.Call == nil:
			c.relay(in, l.user, a)
		default:
			l.accept(in, a, offer, t, isUpgrade(req.Body.Info))
		}
		l.proceed()
	}
	c.opts.Decide(req, dialog.Expect(c.loop, func(a procedures.Answer) {
		if a.Call != nil && !answered() {
			if seq := latest(a.Call); seq > c.seq && a.Call.Update.By == l.user {
				l.supersede(seq)
			}
			c.adopt(a.Call)
		}
		c.decideRest(a, respond)
	}))
}

// decideRest calls respond once the request that goes with an answer, if any, is
// stored too. If it cannot be, the sender is given that failure, and so asks again.
func (m *Manager) decideRest(a procedures.Answer, respond func(procedures.Answer)) {
	if a.Also == nil {
		respond(a)
		return
	}
	m.opts.Decide(*a.Also, dialog.Expect(m.loop, func(rest procedures.Answer) {
		if rest.Status != 200 {
			a = rest
		}
		respond(a)
	}))
}
