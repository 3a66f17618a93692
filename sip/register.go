package sip

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/registrar"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

const (
	defaultExpires = 3600
	// maxContacts bounds one REGISTER. limits.devices does not, since it does not count removals.
	maxContacts = 32
)

// handleRegister is the registrar (RFC 3261, 10.3), for clients and for an IMS core on their behalf.
func (s *Server) handleRegister(in *stack.Incoming) {
	public := identity(in.To().Address)
	body, err := s.peekBody(in, bodyOf(in))
	if s.trusted(in.Flow.Remote.Addr()) && (identity(in.From().Address) != public || len(body.SIP) > 0) {
		s.registerThirdParty(in, public, body)
		return
	}
	l := s.newLogOn(in, body, []string{public})
	if len(l.requests) == 0 || expiresOf(in, in.Contact()) == 0 {
		s.registerWithoutToken(in, public, body, err, nil)
		return
	}
	s.authorise(l, func(result logOnResult) {
		switch {
		case result.ok():
			s.traceDepartures(in, result.user, body, nil)
			s.bind(in, result.user, public, result.answer.Warnings)
		case s.canRegisterWithoutToken(in, public, result):
			s.recordLogOnFailure(result.user, result)
			s.registerWithoutToken(in, public, body, nil, result.answer.Warnings)
		default:
			s.refuseLogOn(in, result)
		}
	})
}

// canRegisterWithoutToken reports whether a client whose token has failed has another
// way to prove itself. A fault in a token must not cost a provisioned user the binding.
func (s *Server) canRegisterWithoutToken(in *stack.Incoming, public string, failure logOnResult) bool {
	if p, known := s.identifyByFlow(in); known {
		return p.user != "" || s.registrant(public) != ""
	}
	owner := s.handler.Directory().FindUser(public)
	if owner == nil || owner.Credentials == (directory.Credentials{}) {
		return false
	}
	isOtherUsersToken := failure.user != "" && failure.user != owner.ID
	return !isOtherUsersToken || len(credentialsOf(in)) > 0
}

// registerWithoutToken registers a client that is known by its address, its flow or its password.
func (s *Server) registerWithoutToken(in *stack.Incoming, public string, body xmlbody.Body, bodyErr error, warnings []string) {
	p, ok := s.authenticate(in)
	if !ok {
		return
	}
	u := cmp.Or(p.user, s.registrant(public))
	othersIdentity := p.user != "" && !s.ownsIdentity(public, p.user)
	switch {
	case p.partner != nil || othersIdentity:
		s.refuse(in, p.user, reply.Refusal(403, "not-own-identity", "To is not an identity of the authenticated user"))
	case u == "":
		s.refuse(in, "", procedures.UnknownUser(mc.MCPTT))
	case isEncrypted(bodyErr): // the registrar ignores any other fault in the body
		s.refuseBody(in, u, bodyErr)
	default:
		s.traceDepartures(in, u, body, bodyErr)
		s.bind(in, u, public, warnings)
	}
}

// registrant returns the user of ours behind any of a registration's public identities, or "".
func (s *Server) registrant(publics ...string) mc.UserID {
	for _, public := range publics {
		for _, service := range mc.Services {
			if u := s.authorisedViaCore(service, public); u != "" {
				return u
			}
		}
	}
	dir := s.handler.Directory()
	for _, public := range publics {
		if user := dir.FindUser(public); user != nil && dir.Partner(mc.Domain(user.ID)) == nil {
			return user.ID
		}
	}
	return ""
}

// expiresOf returns the seconds that a request asks for: in the Contact, which may be nil, or else in Expires.
func expiresOf(req sipgo.Message, contact *sipgo.ContactHeader) uint32 {
	text, _ := dialog.Field(req, "Expires", "")
	if contact != nil {
		own, _ := param(contact.Params, "expires")
		text = cmp.Or(own, text)
	}
	if seconds, ok := dialog.Seconds(text); ok {
		return seconds
	}
	return defaultExpires
}

// readContacts returns the bindings that a client asks for. If they are unusable, it answers.
func (s *Server) readContacts(in *stack.Incoming, u mc.UserID, public string) (registrar.Request, bool) {
	settings, now := s.settings.Load().SIP, s.handler.World().Now
	longest := settings.MaxExpires
	if in.Flow.Transport != "udp" { // the refresh must come before the connection is closed as idle
		longest = min(longest, s.settings.Load().Limits.IdleTimeout)
	}
	r, contacts := registrar.Request{Public: public}, in.GetHeaders("Contact")
	if len(contacts) > maxContacts {
		s.refuse(in, u, reply.Refusal(403, "too-many-contacts", fmt.Sprintf("a REGISTER may have %d Contacts at most", maxContacts)))
		return r, false
	}
	for _, header := range contacts {
		contact, ok := header.(*sipgo.ContactHeader)
		if !ok {
			continue
		}
		life := time.Duration(expiresOf(in, contact)) * time.Second
		if contact.Address.Wildcard {
			r.All = life == 0 && len(contacts) == 1
			if !r.All {
				s.refuse(in, u, reply.Refusal(400, "bad-contact", "Contact: * must stand alone, with Expires: 0"))
			}
			return r, r.All
		}
		if life > 0 && life < settings.MinExpires {
			s.refuse(in, u, reply.Refusal(423, "interval-too-brief", "the registration is shorter than sip.min_expires"),
				stack.Header{Name: "Min-Expires", Value: strconv.Itoa(int(settings.MinExpires.Seconds()))})
			return r, false
		}
		c, err := s.contactFor(in, contact, public)
		if err != nil {
			s.refuse(in, u, reply.Refusal(400, "bad-contact", err.Error()))
			return r, false
		}
		c.Expires = now.Add(min(life, longest)).UnixMicro()
		r.Contacts = append(r.Contacts, c)
	}
	return r, true
}

// bind applies a client's REGISTER, whole or not at all, and answers with the bindings that the user then has.
func (s *Server) bind(in *stack.Incoming, u mc.UserID, public string, warnings []string) {
	r, ok := s.readContacts(in, u, public)
	if !ok {
		return
	}
	w := s.handler.World()
	limit := registrar.Limit{Devices: w.Directory.Policy().MaxDevices, IsDead: func(b *mc.Binding) bool { return s.isDead(u, b) }}
	var err error
	s.handler.Bind(u, func(known *mc.Presence) (changes []mc.Binding) {
		changes, err = r.Apply(known.Bindings, w.Now, limit)
		return changes
	}, func(known *mc.Presence) {
		switch {
		case errors.Is(err, registrar.ErrOutOfOrder):
			s.refuse(in, u, reply.Refusal(400, "out-of-order", err.Error()))
		case err != nil:
			s.refuse(in, u, reply.Refusal(403, "too-many-devices", err.Error()))
		default:
			s.respond(in, u, procedures.Answer{Status: 200, Warnings: warnings}, registeredHeaders(in, r, known, w.Now)...)
		}
	})
	if len(r.Contacts) == 0 && !r.All { // it only asked, so nothing else has told delivery
		s.heard(in, u)
	}
}

// registeredHeaders returns the headers of the 200 to a client's REGISTER.
func registeredHeaders(in *stack.Incoming, r registrar.Request, known *mc.Presence, now time.Time) []stack.Header {
	var headers []stack.Header
	for _, b := range known.Bindings {
		if b.Live(now) && b.Route.To == r.Public && b.CallID != "" {
			contact := fmt.Sprintf("<%s>%s;expires=%d", b.Route.Target, b.Params, max(secondsLeft(b, now), 1))
			headers = append(headers, stack.Header{Name: "Contact", Value: contact})
		}
	}
	if len(r.Contacts) > 0 {
		headers = append(headers, stack.Header{Name: "Expires", Value: strconv.FormatInt(secondsLeft(r.Contacts[0].Binding, now), 10)})
	}
	if path := stack.List(in, "Path"); len(path) > 0 {
		headers = append(headers, stack.Header{Name: "Path", Value: strings.Join(path, ", ")})
	}
	return headers
}

// secondsLeft rounds to the nearest, so that a new binding shows what was granted.
func secondsLeft(b mc.Binding, now time.Time) int64 {
	return max(b.Expires-now.UnixMicro()+5e5, 0) / 1e6
}
