package sip

import (
	"errors"
	"slices"
	"strings"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/sip/internal/auth"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
)

// A peer is the authenticated sender of a request. One of the first three fields is set.
type peer struct {
	user     mc.UserID          // proven by digest, or by a token shown on this flow
	asserted []string           // the identities that a trusted address asserts
	partner  *directory.Partner // the interconnected system

	tokenExpired bool // the token that proved the user
}

// claimedIdentities returns the identities that a request claims: P-Asserted-Identity, else From (RFC 3325).
func claimedIdentities(in *stack.Incoming) []string {
	values := stack.List(in, "P-Asserted-Identity")
	if len(values) == 0 {
		return []string{identity(in.From().Address)}
	}
	ids := make([]string, len(values))
	for i, value := range values {
		ids[i], _ = mc.Normalize(addressIn(value)) // a value that is not a URI gives "", which matches no user
	}
	return ids
}

var notAsserted = reply.Refusal(403, "not-asserted", "the request has no P-Asserted-Identity, which sip.require_asserted_identity demands")

func assertsIdentity(in *stack.Incoming) bool { return len(stack.List(in, "P-Asserted-Identity")) > 0 }

// lacksAssertion reports whether a trusted address has asserted nobody on a site that does not believe From.
func (s *Server) lacksAssertion(in *stack.Incoming) bool {
	return s.settings.Load().SIP.RequireAssertedIdentity && s.trusted(in.Flow.Remote.Addr()) && !assertsIdentity(in)
}

// authenticate identifies the sender. If it cannot, it sends a challenge or a refusal.
func (s *Server) authenticate(in *stack.Incoming) (peer, bool) {
	if p, ok := s.identifyByFlow(in); ok {
		s.claimConnection(in, p.user)
		return p, true
	}
	if s.lacksAssertion(in) {
		s.refuse(in, "", notAsserted)
		return peer{}, false
	}
	if assertsIdentity(in) && len(credentialsOf(in)) == 0 && s.fromPartner(in.Flow) {
		s.refuse(in, "", reply.Refusal(403, "foreign-user", "a partner is trusted only for users of its own domain"))
		return peer{}, false
	}
	user, ok := s.checkDigest(in)
	if !ok {
		return peer{}, false
	}
	if from := identity(in.From().Address); s.ownsIdentity(from, user.ID) {
		s.claimConnection(in, user.ID)
		return peer{user: user.ID}, true
	}
	s.refuse(in, user.ID, reply.Refusal(403, "not-own-identity", "From is not an identity of the authenticated user"))
	return peer{}, false
}

// claimConnection marks the request's connection, if any, as an authenticated
// user's, so that it is not closed to make room for a new one.
func (s *Server) claimConnection(in *stack.Incoming, u mc.UserID) {
	if u != "" {
		in.Claim(string(u), 2*s.handler.Directory().Policy().MaxDevices) // a device that reconnects may leave a dead connection behind
	}
}

// ownsIdentity reports whether a public identity is the user's.
func (s *Server) ownsIdentity(public string, u mc.UserID) bool {
	if user := s.handler.Directory().FindUser(public); user != nil && user.ID == u {
		return true
	}
	return slices.ContainsFunc(mc.Services[:], func(service mc.Service) bool { return s.handler.BoundTo(service, public) == u })
}

// identifyByFlow identifies a sender who need not be challenged. Headers alone
// prove nothing: it takes a trusted source address, a partner's address or
// certificate, or a token shown earlier on the same flow.
func (s *Server) identifyByFlow(in *stack.Incoming) (peer, bool) {
	dir, trusted := s.handler.Directory(), s.trusted(in.Flow.Remote.Addr()) && !s.lacksAssertion(in)
	if trusted || len(dir.Partners()) > 0 {
		ids := claimedIdentities(in)
		for _, id := range ids {
			partner := dir.Partner(mc.Domain(id))
			if partner == nil {
				continue
			}
			throughCore := trusted && partner.HasPSI(id)
			if throughCore || isPartnerFlow(partner, in.Flow) {
				return peer{partner: partner}, true
			}
		}
		if trusted {
			return peer{asserted: ids}, true
		}
	}
	if s.settings.Load().Tokens == nil {
		return peer{}, false
	}
	from, w := identity(in.From().Address), s.handler.World()
	var expired peer
	for _, service := range mc.Services {
		u := s.handler.BoundTo(service, from)
		known := w.Presence.Of(u)
		for _, a := range known.Authorisations {
			switch {
			case a.Public != from || a.Flow != flowName(in.Flow):
			case s.isRevoked(u, &a):
			case a.Live(w.Now):
				return peer{user: u}, true
			case known.LoggedOn(&a, w.Now):
				expired = peer{user: u, tokenExpired: true}
			}
		}
	}
	// A password proves more than a token that has expired.
	return expired, expired.user != "" && len(credentialsOf(in)) == 0
}

// knownOnlyByExpiredToken reports whether nothing but a token that has since expired says that a peer is that user.
func (s *Server) knownOnlyByExpiredToken(p peer, service mc.Service, u mc.UserID) bool {
	if p.user != "" || s.settings.Load().Tokens == nil {
		return p.tokenExpired
	}
	w := s.handler.World()
	return !slices.ContainsFunc(p.asserted, func(id string) bool {
		if user := w.Directory.FindUser(id); user != nil && user.ID == u {
			return true
		}
		return slices.ContainsFunc(w.Presence.Of(u).Authorisations, func(a mc.Authorisation) bool {
			return a.Service == service && a.Covers(id) && a.Live(w.Now)
		})
	})
}

// canBeChallenged reports whether a request that came without a password could be repeated with one.
func (s *Server) canBeChallenged(in *stack.Incoming, u mc.UserID) bool {
	user := s.handler.Directory().User(u)
	if user == nil || user.Credentials == (directory.Credentials{}) || s.handler.Directory().Policy().RequireAuthorisation {
		return false
	}
	return !s.trusted(in.Flow.Remote.Addr()) && len(credentialsOf(in)) == 0
}

// userKnownOnFlow returns the user in From, if that user has shown a password or a
// token on the request's flow, or "". The request itself is yet to be authenticated.
func (s *Server) userKnownOnFlow(in *stack.Incoming) mc.UserID {
	if user := s.handler.Directory().FindUser(identity(in.From().Address)); user != nil && s.digest.ProvenFrom(user.ID, portOf(in.Flow)) {
		return user.ID
	}
	p, _ := s.identifyByFlow(in)
	return p.user
}

func portOf(flow stack.Flow) auth.Port {
	return auth.Port{Transport: flow.Transport, AddrPort: flow.Remote}
}

func flowName(flow stack.Flow) string { return flow.Transport + " " + flow.Remote.String() }

// fromPartner reports whether a flow is any partner's.
func (s *Server) fromPartner(flow stack.Flow) bool {
	return slices.ContainsFunc(s.handler.Directory().Partners(), func(p *directory.Partner) bool { return isPartnerFlow(p, flow) })
}

// isPartnerFlow reports whether a flow is a partner's. One that is reached over TLS must show a certificate.
func isPartnerFlow(partner *directory.Partner, flow stack.Flow) bool {
	listed := containsAddr(partner.Trusted, flow.Remote.Addr())
	if flow.Certificate == nil {
		return listed && partner.Hop.Transport != "tls"
	}
	if len(partner.Trusted) > 0 {
		return listed
	}
	return flow.Certificate.VerifyHostname(partner.Domain) == nil
}

// userOf returns the user behind a peer in a service, or "".
func (s *Server) userOf(p peer, service mc.Service) mc.UserID {
	for _, id := range p.asserted {
		if u := s.authorisedViaCore(service, id); u != "" {
			return u
		}
	}
	for _, id := range p.asserted {
		if user := s.handler.Directory().FindUser(id); user != nil {
			return user.ID
		}
	}
	return p.user
}

// authorisedViaCore returns the user whose token came through the core under a public
// identity, or "". A client that shows its token directly chooses that identity
// itself, so it says nothing about the core's subscriber of the same name.
func (s *Server) authorisedViaCore(service mc.Service, public string) mc.UserID {
	u := s.handler.BoundTo(service, public)
	if u == "" {
		return ""
	}
	w := s.handler.World()
	known := w.Presence.Of(u)
	if slices.ContainsFunc(known.Authorisations, func(a mc.Authorisation) bool {
		viaCore := a.Service == service && a.Covers(public) && a.Flow == ""
		return viaCore && known.LoggedOn(&a, w.Now) && !s.isRevoked(u, &a)
	}) {
		return u
	}
	return ""
}

func credentialsOf(in *stack.Incoming) []string {
	return append(stack.Values(in, "Authorization"), stack.Values(in, "Proxy-Authorization")...)
}

// checkDigest returns the user whose password the request proves. If there is none, it answers.
func (s *Server) checkDigest(in *stack.Incoming) (*directory.User, bool) {
	settings, dir := s.settings.Load().SIP, s.handler.Directory()
	realm := auth.Realm{Name: settings.Realm, Algorithms: settings.Digest, User: dir.UserNamed}
	user, err := s.digest.Verify(realm, string(in.Method), credentialsOf(in), portOf(in.Flow))
	unanswered := errors.Is(err, auth.ErrMissing)
	if unanswered {
		s.warnOfUntrustedCore(in)
	}
	if settings.AdaptDigest {
		realm.Algorithms = s.algorithmsFor(in, unanswered)
	}
	switch {
	case err == nil:
		return user, true
	case errors.Is(err, auth.ErrWrong):
		s.refuse(in, "", reply.Refusal(403, "wrong-credentials", err.Error()))
	case errors.Is(err, auth.ErrSlowed):
		s.refuse(in, "", reply.Refusal(403, "guessing", err.Error()), stack.Header{Name: "Retry-After", Value: "2"})
	default:
		var headers []stack.Header
		for _, challenge := range s.digest.Challenges(realm, in.Flow.Remote.Addr(), errors.Is(err, auth.ErrStale)) {
			headers = append(headers, stack.Header{Name: "WWW-Authenticate", Value: challenge})
		}
		s.refuse(in, "", reply.Refusal(401, "challenged", err.Error()), headers...)
	}
	return nil, false
}

// algorithmsFor returns the digest algorithms to offer to a request's sender, and notes whether it has answered the last offer.
func (s *Server) algorithmsFor(in *stack.Incoming, unanswered bool) []string {
	r := auth.Request{Source: in.Flow.Remote.Addr(), Method: string(in.Method), From: identity(in.From().Address),
		CallID: in.CallID().Value(), UserAgent: strings.Join(stack.Values(in, "User-Agent"), " ")}
	if unanswered {
		return s.offers.Next(r)
	}
	return s.offers.Answered(r)
}

// authenticateInDialog checks that a request inside a dialog comes from the dialog's user. If not, it answers.
func (s *Server) authenticateInDialog(in *stack.Incoming, u mc.UserID, d *dialog.Dialog) bool {
	known, trusted := d.Flow(), s.trusted(in.Flow.Remote.Addr())
	sameFlow := in.Flow.Transport == known.Transport && in.Flow.Remote == known.Remote
	if sameFlow && !trusted {
		return true
	}
	// A core asserts the identity when a dialog is made, and need not do so again (TS 24.229, 5.2.6.3).
	throughCore := trusted && s.trusted(known.Remote.Addr())
	if throughCore && !assertsIdentity(in) && d.IsFromPeer(in) {
		return true
	}
	p, ok := s.authenticate(in)
	if !ok {
		return false
	}
	if p.partner != nil && p.partner.Domain == mc.Domain(u) {
		return true
	}
	if p.partner == nil && slices.ContainsFunc(mc.Services[:], func(service mc.Service) bool { return s.userOf(p, service) == u }) {
		return true
	}
	s.refuse(in, s.userOf(p, mc.MCPTT), reply.Refusal(403, "not-own-dialog", "the dialog is another user's"))
	return false
}
