package sip

import (
	"context"
	"log/slog"
	"net/netip"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
)

// Rehearse puts a request through the edge as if it came from a trusted address,
// with no sockets and no token verifier. It returns either what the procedures
// would be asked, or the edge's own answer. Both are nil inside a dialog.
func Rehearse(data []byte, settings Settings, w procedures.World) (*procedures.Request, *procedures.Answer) {
	source := netip.AddrPortFrom(netip.IPv6Loopback(), 5060)
	in, status, cause := stack.Offline(data, stack.Flow{Transport: "udp", Local: source, Remote: source})
	if in == nil {
		return nil, new(reply.Refusal(status, "malformed", cause))
	}
	r := &rehearsal{world: w}
	s := &Server{handler: r, verifying: make(chan struct{}, 1), ctx: context.Background(), log: slog.New(slog.DiscardHandler)}
	settings.SIP.Trusted, settings.Tokens = []netip.Prefix{netip.PrefixFrom(source.Addr(), 128)}, nil
	settings.SIP.RequireAssertedIdentity = false // the request may be a client's own
	s.settings.Store(&settings)

	switch {
	case in.Method == sipgo.ACK || !s.wellFormed(in):
	case in.Method == sipgo.INVITE && !hasToTag(in):
		if req, ok := s.readRequest(in, procedures.Invite); ok {
			req.Calling.Priorities = stack.List(in, "Resource-Priority")
			req.Calling.Obstacle = reply.UnmetDemand(in.Request)
			r.request = &req
		}
	case in.Method == sipgo.OPTIONS, in.Method == sipgo.REGISTER:
		r.answer = &procedures.Answer{Status: 200} // unless it is refused
		s.dispatch(in)
	case in.Method == sipgo.MESSAGE, in.Method == sipgo.PUBLISH, in.Method == sipgo.SUBSCRIBE && !hasToTag(in):
		s.dispatch(in)
	}
	s.workers.Wait()
	return r.request, r.answer
}

// A rehearsal is a Handler that records the request or refusal it is given, and never responds to a request.
type rehearsal struct {
	world   procedures.World
	request *procedures.Request
	answer  *procedures.Answer
}

func (r *rehearsal) Handle(req procedures.Request, _ func(procedures.Answer)) { r.request = &req }
func (r *rehearsal) Refused(_ string, _ mc.UserID, a procedures.Answer)       { r.answer = &a }

func (r *rehearsal) Bind(u mc.UserID, change func(*mc.Presence) []mc.Binding, respond func(*mc.Presence)) {
	respond(&mc.Presence{Bindings: change(r.world.Presence.Of(u))})
}

func (r *rehearsal) World() procedures.World                   { return r.world }
func (*rehearsal) Incident(key incident.Key) incident.Incident { return incident.Incident{Key: key} }
func (r *rehearsal) Directory() *directory.Directory           { return r.world.Directory }
func (*rehearsal) Unavailable() (procedures.Answer, bool)      { return procedures.Answer{}, false }
func (*rehearsal) Devices(mc.Service, mc.UserID) []mc.Device   { return nil }
func (*rehearsal) BoundTo(mc.Service, string) mc.UserID        { return "" }
func (*rehearsal) Heard(mc.UserID, mc.Hop)                     {}
func (*rehearsal) KeepAlive(string)                            {}
func (*rehearsal) IsSilent(mc.UserID, *mc.Binding) bool        { return false }
func (*rehearsal) BehindNAT(int) []mc.Hop                      { return nil }
