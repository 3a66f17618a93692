package calls

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/internal/media"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// allowed lists the methods that a call takes.
const allowed = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO"

type phase uint8

const (
	invited     phase = iota // our INVITE awaits its answer
	waiting                  // the user's INVITE awaits ours
	established              // the dialog and the media are up
	gone                     // out of the call, though our BYE may not have been sent yet
)

// A leg is one device's part in a call.
type leg struct {
	call   *call
	user   mc.UserID
	device uint64 // 0 if the user dialled
	phase  phase
	dialog *dialog.Dialog
	voice  *media.Leg
	sdp    localSDP

	invite *incomingInvite // while waiting
	cancel func()          // while invited

	// A dialog has one INVITE at a time (RFC 3261, 14).
	offering bool            // our re-INVITE is in progress
	deciding *stack.Incoming // the peer's request, while the engine decides it
	unacked  *acceptance     // our 200 to the peer's INVITE, until its ACK
	backOff  dialog.Timer    // runs until our re-INVITE is retried, as after a 491

	seq       uint64          // of the latest update that the leg has had or has queued
	updates   []*update       // yet to be sent
	followups []*xmlbody.Body // INFO bodies that wait for the ACK

	timing        sessionTimer
	timer         dialog.Timer
	refreshDue    bool
	refreshFailed bool // the last refresh was refused
}

// An acceptance is our 200 to an INVITE.
type acceptance struct {
	seq     uint32
	offered bool // the 200 carried the SDP offer, so the ACK carries the answer
}

// newLeg reserves ports and adds a leg to the call. Its media is in the IP family of peer.
func (c *call) newLeg(user mc.UserID, d *dialog.Dialog, peer netip.Addr, layout *description, codec codec) (*leg, error) {
	voice, err := c.media.Join(user, peer)
	if err != nil {
		c.failure = noPorts
		return nil, err
	}
	voice.SetEmergency(slices.Contains(c.want.InEmergency, user))
	l := &leg{call: c, user: user, dialog: d, voice: voice, sdp: localSDP{
		host: c.mediaHost(d.Hop(), peer), audioPort: voice.AudioPort(), id: uint64(rand.Int32()), layout: layout, codec: codec,
	}}
	if c.floorControl {
		l.sdp.floorPort = voice.FloorPort()
	}
	c.members[user] = append(c.members[user], l)
	return l, nil
}

// connect points the leg's media at an SDP that came over flow, and in which theirs is the call's codec.
func (l *leg) connect(d *description, theirs codec, flow stack.Flow) {
	ip := flow.Remote.Addr()
	peer := media.Peer{Signalling: ip, Vouched: l.call.opts.Trusted(ip), Priority: d.floorParams.priority,
		RTCPPort: d.rtcpPort, Payload: theirs.number(), OwnPayload: l.sdp.codec.number()}
	if d.direction != "inactive" {
		peer.Audio = d.audioAddr
	}
	if l.call.floorControl {
		peer.Floor = d.floorAddr
	}
	l.voice.Connect(peer)
}

// takeAnswer connects the leg by the answer to our offer, and reports whether that has the call's codec.
func (l *leg) takeAnswer(sdp []byte, flow stack.Flow) bool {
	d, err := parseDescription(sdp)
	if err != nil {
		return false
	}
	theirs, ok := d.match(l.sdp.codec)
	if ok {
		l.connect(d, theirs, flow)
	}
	return ok
}

// takeOffer connects the leg by an offer that has the call's codec, and returns the answer.
// Only if mayTalk is its mc_implicit_request a floor request.
func (l *leg) takeOffer(offer *description, flow stack.Flow, mayTalk bool) []byte {
	l.sdp.layout = offer
	l.sdp.codec, _ = offer.match(l.sdp.codec)
	implicit := mayTalk && offer.floorParams.implicit && l.call.floorControl
	if implicit {
		l.voice.RequestFloor()
	}
	l.connect(offer, l.sdp.codec, flow)
	talker, _ := l.call.media.Talker()
	return l.sdp.render(implicit, implicit && offer.floorParams.granted && talker == l.user)
}

// accept answers an INVITE or UPDATE with 200. The offer is nil if it made none.
// mayTalk is true if the request starts the call or upgrades it. To join a call or
// refresh its session is no floor request, whatever the offer says (TS 24.380, 14.3.5).
func (l *leg) accept(in *stack.Incoming, a procedures.Answer, offer *description, t sessionTimer, mayTalk bool) {
	c := l.call
	body := xmlbody.Body{Service: c.want.Key.Service}
	if a.Body != nil {
		body = *a.Body
	}
	if offer != nil {
		body.SDP = l.takeOffer(offer, in.Flow, mayTalk)
	} else if in.IsInvite() {
		body.SDP = l.sdp.render(false, false)
	}
	if a.Followup != nil {
		l.followups = append(l.followups, a.Followup)
	}
	if in.IsInvite() {
		l.awaitAck(in, offer == nil)
	}
	l.schedule(t)
	a.Body = &body
	c.send(in, a, slices.Concat(l.headers(c.want.Priority), []stack.Header{c.identity()}, t.responseHeaders())...)
}

// headers returns what the leg's INVITEs and 200s have in common.
func (l *leg) headers(priority string) []stack.Header {
	headers := []stack.Header{l.call.focus(l.dialog), {Name: "Allow", Value: allowed}, {Name: "Supported", Value: "timer"}}
	if priority != "" {
		headers = append(headers, stack.Header{Name: "Resource-Priority", Value: priority})
	}
	return headers
}

// awaitAck records our 200 to an INVITE, and fails the leg if no ACK comes.
func (l *leg) awaitAck(in *stack.Incoming, offered bool) {
	sent := &acceptance{seq: in.CSeq().SeqNo, offered: offered}
	l.unacked = sent
	ifUnacked := func(f func()) func() {
		return func() {
			l.call.loop.Post(func() {
				if l.unacked == sent {
					l.unacked = nil
					f()
				}
			})
		}
	}
	in.OnNoAck(ifUnacked(l.fail))
	in.OnCancel(ifUnacked(l.proceed)) // a CANCEL came first, so the 200 was not sent
}

// fail releases a leg that no longer works.
func (l *leg) fail() {
	l.release()
	l.call.settle()
}

// release takes the leg out of the call, with a CANCEL, a refusal or a BYE.
func (l *leg) release() {
	c := l.call
	switch l.phase {
	case invited:
		l.cancel()
	case waiting:
		c.opts.Refuse(l.invite.in, c.refusal())
	}
	l.leave()
	l.proceed()
}

// refusal returns the answer for a user who is released while waiting.
func (c *call) refusal() procedures.Answer {
	switch {
	case c.closed.Load():
		return stopping
	case c.over:
		return c.failure
	}
	return released
}

// drop takes a leg out of the call without a BYE, because its device has already
// ended the dialog.
func (l *leg) drop() {
	l.leave()
	l.forget()
}

// leave frees all that the leg holds, except its dialog.
func (l *leg) leave() {
	if l.phase == gone {
		return
	}
	c := l.call
	// The lists are replaced, not changed, since callers range over them.
	others := func(legs []*leg) []*leg {
		return slices.DeleteFunc(slices.Clone(legs), func(other *leg) bool { return other == l })
	}
	c.members[l.user] = others(c.members[l.user])
	if len(c.members[l.user]) == 0 {
		delete(c.members, l.user)
	}
	c.waiting = others(c.waiting)
	l.phase, l.invite = gone, nil
	l.voice.Leave()
	l.timer.Stop()
	l.backOff.Stop()
	if l.deciding != nil {
		c.send(l.deciding, released)
	}
	for _, u := range l.updates {
		u.report(l.user, l.device, false)
	}
	l.updates = nil
}

// forget ends the leg's dialog on our side, and reports whether it had one.
func (l *leg) forget() bool {
	held := l.call.legs[l.dialog.ID()] == l
	if held {
		delete(l.call.legs, l.dialog.ID())
	}
	return held
}

func (l *leg) bye() {
	if l.forget() {
		l.request(sipgo.BYE, nil, xmlbody.Body{}, func(stack.Result) {})
	}
}

// request sends a request other than INVITE in the leg's dialog.
func (l *leg) request(method sipgo.RequestMethod, headers []stack.Header, body xmlbody.Body, done func(stack.Result)) {
	c := l.call
	contentType, data := body.Marshal()
	req := l.dialog.Request(method, append(headers, c.identity()), contentType, data)
	c.opts.Stack.Do(l.dialog.Hop(), req, dialog.Expect(c.loop, done))
}

func (c *call) psi() string { return c.opts.Directory().PSI(c.want.Key.Service) }

func (c *call) identity() stack.Header {
	return stack.Header{Name: "P-Asserted-Identity", Value: "<" + c.psi() + ">"}
}

// endsDialog reports whether the result of a request ends its dialog (RFC 3261,
// 12.2.1.2; RFC 5057, 5.1).
func endsDialog(r stack.Result) bool {
	switch r.Status {
	case 404, 408, 410, 481, 604:
		return true
	}
	return r.Err != nil
}

// partsOf reads the body of a message.
func partsOf(m sipgo.Message) (xmlbody.Body, error) {
	contentType := ""
	if values := stack.Values(m, "Content-Type"); len(values) > 0 {
		contentType = values[0]
	}
	return xmlbody.Parse(contentType, m.Body())
}

// sdpOf returns the SDP in a message, or nil if it has none that can be found.
func sdpOf(m sipgo.Message) []byte {
	body, _ := partsOf(m) // with an error it has no parts
	return body.SDP
}
