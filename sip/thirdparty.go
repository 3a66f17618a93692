package sip

import (
	"bytes"
	"strconv"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// unknownCallID stands for the Call-ID of a client's REGISTER that the core did
// not pass on. Such a registration counts as a refresh of one that is in force.
const unknownCallID = "?"

// registerThirdParty handles an IMS core's third-party REGISTER (TS 24.229,
// 5.4.1.7). Its Contact is the core, which becomes the user's next hop and counts
// as one device, however many it forks to. The core ignores our answer,
// so the interval is granted in full.
func (s *Server) registerThirdParty(in *stack.Incoming, public string, body xmlbody.Body) {
	life, now := expiresOf(in, in.Contact()), s.handler.World().Now
	b := s.coreBinding(in, public)
	b.CallID, b.Expires = unknownCallID, now.Add(time.Duration(life)*time.Second).UnixMicro()
	if contact := in.Contact(); contact != nil && contact.Address.Host != "" && s.handler.Directory().Policy().Core == nil {
		core := contact.Address
		core.Headers = nil
		if _, loose := param(core.UriParams, "lr"); !loose {
			core.UriParams = append(core.UriParams.Clone(), sipgo.HeaderKV{K: "lr"})
		}
		b.Route.Hop, b.Route.Path = proxyHop(core, in.Flow), "<"+core.String()+">"
	}
	if original := clientRegister(body); original != nil {
		if id := original.CallID(); id != nil && len(id.Value()) <= maxBindingText {
			b.CallID = id.Value()
		}
		var err error
		body, err = parseBody(original)
		if isEncrypted(err) {
			s.refuseBody(in, "", err)
			return
		}
	}

	accept := func(u mc.UserID) {
		headers := []stack.Header{{Name: "Expires", Value: strconv.FormatUint(uint64(life), 10)}}
		if contact := in.Contact(); contact != nil && life > 0 {
			headers = append(headers, stack.Header{Name: "Contact", Value: "<" + contact.Address.String() + ">;expires=" + headers[0].Value})
		}
		s.respond(in, u, procedures.Answer{Status: 200}, headers...)
	}
	bind := func(u mc.UserID, _ procedures.Answer) {
		s.handler.Bind(u, func(known *mc.Presence) []mc.Binding {
			changes, _ := registration{public: public, bindings: []mc.Binding{b}}.apply(known.Bindings, now, 0)
			return changes
		}, func(*mc.Presence) { accept(u) })
	}
	switch u := s.registrant(public); {
	case public == "":
		s.refuse(in, "", reply.Refusal(400, "bad-identity", "To is not a sip or tel URI"))
	case accessToken(body) != "" && life > 0 && (u == "" || s.settings.Load().Tokens != nil):
		s.authorise(in, s.buildRequest(in, procedures.Authorise, body), []string{public}, bind)
	case u != "":
		bind(u, procedures.Answer{})
	default: // an IMS user who has no MC service, or has yet to show a token
		accept("")
	}
}

// coreBinding returns the binding of a public identity that is reached through
// the outbound proxy, or else back along the request's flow.
func (s *Server) coreBinding(in *stack.Incoming, public string) mc.Binding {
	w := s.handler.World()
	b := mc.Binding{Device: mc.DeviceID(public), Since: w.Now.UnixMicro(), Route: mc.Route{Hop: flowHop(in.Flow)}}
	if core := w.Directory.Policy().Core; core != nil && s.trusted(in.Flow.Remote.Addr()) {
		b.Route = *core
	}
	b.Route.Target, b.Route.To = public, public
	return b
}

// clientRegister returns the client's own REGISTER from among a body's message/sip parts, or nil.
func clientRegister(body xmlbody.Body) *sipgo.Request {
	for _, part := range body.SIP {
		part = bytes.TrimLeft(part, "\r\n")
		if bytes.HasPrefix(part, []byte("REGISTER ")) {
			return stack.ParseRequest(part)
		}
	}
	return nil
}
