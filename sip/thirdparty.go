package sip

import (
	"bytes"
	"cmp"
	"math"
	"strconv"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/registrar"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// A thirdParty is an IMS core's third-party REGISTER, as read.
type thirdParty struct {
	registrar.ThirdParty
	logOn    logOn
	received time.Time
}

func (t *thirdParty) public() string { return t.Binding.Route.To }

// registerThirdParty handles an IMS core's third-party REGISTER (TS 24.229,
// 5.4.1.7). Its Contact is the core, which becomes the user's next hop and counts
// as one device, however many it forks to. The core ignores our answer,
// so the interval is granted in full.
func (s *Server) registerThirdParty(in *stack.Incoming, to string, body xmlbody.Body) {
	if to == "" {
		s.refuse(in, "", reply.Refusal(400, "bad-identity", "To is not a sip or tel URI"))
		return
	}
	life, now := expiresOf(in, in.Contact()), s.handler.World().Now
	publics := s.registeredIdentities(in, to)
	t := &thirdParty{received: time.Now()}
	t.Binding = s.thirdPartyBinding(in, publics[0])
	t.Binding.Expires = now.Add(time.Duration(life) * time.Second).UnixMicro()

	if original := clientRegister(body); original != nil {
		var err error
		body, err = parseBody(original)
		if isEncrypted(err) {
			s.refuseBody(in, "", err)
			return
		}
		if len(original.GetHeaders("Contact")) == 0 && life == 0 { // the client only asked for its bindings
			s.acceptThirdParty(in, "", nil)
			return
		}
		t.Contacts = coreContacts(original, life, now)
	}
	t.logOn = s.newLogOn(in, body, publics)
	if life == 0 || len(t.logOn.requests) == 0 {
		u := s.registrant(publics...)
		s.bindThirdParty(t, u, nil, func() {
			if s.coreRegistration(t.public()) == nil { // whoever registers next must not be logged on with a waiting token
				s.retries.set(t.public(), nil)
			}
			s.acceptThirdParty(in, u, nil)
		})
		return
	}
	inherited := s.coreRegistration(t.public()) // before the log-on moves it
	s.authorise(t.logOn, func(result logOnResult) { s.onThirdPartyLogOn(t, inherited, result) })
}

// onThirdPartyLogOn binds the identity whatever became of its token: a user who is known without one is still to be alerted.
func (s *Server) onThirdPartyLogOn(t *thirdParty, inherited *mc.Binding, result logOnResult) {
	in := t.logOn.in
	if result.ok() {
		s.retries.set(t.public(), nil)
		s.bindThirdParty(t, result.user, inherited, func() { s.acceptThirdParty(in, result.user, result.answer.Warnings) })
		return
	}
	u := s.registrant(t.logOn.publics...)
	s.bindThirdParty(t, u, nil, func() {
		if result.canRetry() {
			s.retries.set(t.public(), t)
		}
		if u == "" && !result.canRetry() {
			s.refuseLogOn(in, result)
			return
		}
		// A core may take an error for a failed server, and end the registration.
		s.recordLogOnFailure(u, result)
		s.acceptThirdParty(in, u, result.answer.Warnings)
	})
}

// bindThirdParty gives the registration to a user or, with "", keeps it unclaimed. It then calls done.
func (s *Server) bindThirdParty(t *thirdParty, u mc.UserID, inherited *mc.Binding, done func()) {
	holder := cmp.Or(u, s.unclaimedHolder(t.public()))
	if holder == "" {
		done()
		return
	}
	now := s.handler.World().Now
	s.handler.Bind(holder, func(known *mc.Presence) []mc.Binding { return t.Apply(known.Bindings, inherited, now) },
		func(*mc.Presence) { done() })
	if u != "" && inherited != nil {
		s.endUnclaimed(t.public())
	}
}

func (s *Server) acceptThirdParty(in *stack.Incoming, u mc.UserID, warnings []string) {
	life := expiresOf(in, in.Contact())
	headers := []stack.Header{{Name: "Expires", Value: strconv.FormatUint(uint64(life), 10)}}
	if contact := in.Contact(); contact != nil && life > 0 {
		headers = append(headers, stack.Header{Name: "Contact", Value: "<" + contact.Address.String() + ">;expires=" + headers[0].Value})
	}
	s.respond(in, u, procedures.Answer{Status: 200, Warnings: warnings}, headers...)
}

// thirdPartyBinding is coreBinding, through the core's Contact if there is no outbound proxy.
func (s *Server) thirdPartyBinding(in *stack.Incoming, public string) mc.Binding {
	b := s.coreBinding(in, public)
	if contact := in.Contact(); contact != nil && contact.Address.Host != "" && s.handler.Directory().Policy().Core == nil {
		core := contact.Address
		core.Headers = nil
		if _, loose := param(core.UriParams, "lr"); !loose {
			core.UriParams = append(core.UriParams.Clone(), sipgo.HeaderKV{K: "lr"})
		}
		b.Route.Hop, b.Route.Path = proxyHop(core, in.Flow), "<"+core.String()+">"
	}
	return b
}

// coreBinding returns the binding of a public identity that is reached through
// the outbound proxy, or else back along the request's flow.
func (s *Server) coreBinding(in *stack.Incoming, public string) mc.Binding {
	w, trusted := s.handler.World(), s.trusted(in.Flow.Remote.Addr())
	b := mc.Binding{Device: mc.DeviceID(public), Since: w.Now.UnixMicro(), Route: mc.Route{Hop: flowHop(in.Flow)}}
	if core := w.Directory.Policy().Core; core != nil && trusted {
		b.Route = *core
	}
	b.NAT = !trusted && in.Flow.Transport == "udp" && in.BehindNAT()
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

// coreContacts returns what a client's REGISTER adds and removes, or nil if it is
// about all the identity's contacts. The core says Expires: 0 when any one of them
// goes, so its own interval, life, counts only for those that stay.
func coreContacts(original *sipgo.Request, life uint32, now time.Time) []mc.CoreContact {
	var contacts []mc.CoreContact
	removesAny := false
	for _, header := range original.GetHeaders("Contact") {
		contact, ok := header.(*sipgo.ContactHeader)
		if !ok {
			continue
		}
		if contact.Address.Wildcard {
			return nil
		}
		seconds := expiresOf(original, contact)
		if seconds == 0 {
			removesAny = true
		} else if life > 0 {
			seconds = life
		}
		c := mc.CoreContact{ID: mc.DeviceID(cmp.Or(instanceOf(contact), contactName(contact.Address))),
			Expires: now.Add(time.Duration(min(seconds, math.MaxInt32)) * time.Second).UnixMicro()}
		c.CallID, c.CSeq, c.FromTag = sequenceOf(original)
		c.Address = mc.DeviceID(hostPortOf(contact.Address))
		contacts = append(contacts, c)
	}
	if life == 0 && !removesAny { // the network has ended the registration that this REGISTER made
		for i := range contacts {
			contacts[i].Expires = now.UnixMicro()
		}
	}
	return contacts[:min(len(contacts), maxContacts)]
}
