package sip

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/internal/token"
	"mcserver/procedures"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

const (
	maxVerifying  = 256
	verifyTimeout = 4 * time.Second
)

func isEncrypted(err error) bool { return errors.Is(err, xmlbody.ErrEncrypted) }

// authorise is service authorisation (TS 24.379, 7.3): it verifies the request's
// access token, and has the token's user bound to the first of the public
// identities. It calls accepted, or else answers.
func (s *Server) authorise(in *stack.Incoming, req procedures.Request, publics []string, accepted func(mc.UserID, procedures.Answer)) {
	verifier := s.settings.Load().Tokens
	if verifier == nil {
		s.refuse(in, "", procedures.BadToken(req.Service, "this server has no issuer or key file to verify tokens with"))
		return
	}
	select {
	case s.verifying <- struct{}{}:
	default:
		s.refuse(in, "", reply.Refusal(503, "overloaded", "too many tokens are being verified"))
		return
	}
	s.workers.Go(func() { // the issuer's keys may have to be fetched
		defer func() { <-s.verifying }()
		s.withRecover(in, func(in *stack.Incoming) { s.verifyToken(in, verifier, req, publics, accepted) })
	})
}

// verifyToken is the part of authorise that may block.
func (s *Server) verifyToken(in *stack.Incoming, verifier *token.Verifier, req procedures.Request, publics []string,
	accepted func(mc.UserID, procedures.Answer),
) {
	ctx, cancel := context.WithTimeout(s.ctx, verifyTimeout)
	defer cancel()
	id, expires, err := verifier.Verify(ctx, accessToken(req.Body), req.Service)
	switch {
	case errors.Is(err, token.ErrUnavailable):
		s.refuse(in, "", reply.Refusal(503, "issuer-unavailable", token.ErrUnavailable.Error()))
	case err != nil:
		s.refuse(in, "", procedures.BadToken(req.Service, err.Error()))
	default:
		s.grant(in, req, id, time.Until(expires), publics, accepted)
	}
}

// grant completes authorise for a valid token, which names the user id and expires after life.
func (s *Server) grant(in *stack.Incoming, req procedures.Request, id string, life time.Duration, publics []string,
	accepted func(mc.UserID, procedures.Answer),
) {
	w, trusted := s.handler.World(), s.trusted(in.Flow.Remote.Addr())
	user := w.Directory.FindUser(id)
	if user == nil {
		s.refuse(in, "", procedures.BadToken(req.Service, "the token names a user who is not provisioned"))
		return
	}
	// Only the core can move an identity from one user to another, and not even
	// the core if the directory gives it to a user of this service.
	unavailable := func(public string) bool {
		owner, holder := w.Directory.FindUser(public), s.handler.BoundTo(req.Service, public)
		provisionedForOther := owner != nil && owner != user
		boundToOther := holder != "" && holder != user.ID
		switch {
		case public == "":
			return true
		case trusted:
			return provisionedForOther && owner.Profiles[req.Service] != nil
		default:
			return provisionedForOther || boundToOther
		}
	}
	if slices.ContainsFunc(publics, unavailable) {
		s.refuse(in, user.ID, procedures.BadToken(req.Service, "the token is another user's"))
		return
	}

	grant := &mc.Authorisation{Client: req.Body.Info.ClientID, Public: publics[0], Expires: w.Now.Add(life).UnixMicro()}
	if settings := req.Body.Settings; settings != nil {
		grant.Client = cmp.Or(grant.Client, settings.ClientID)
	}
	if !trusted {
		grant.Flow = flowName(in.Flow)
		s.claimConnection(in, user.ID)
	}
	req.From, req.Publishing.Grant = user.ID, grant
	if in.Method == sipgo.PUBLISH {
		b := s.coreBinding(in, grant.Public)
		b.Expires = grant.Expires
		req.Publishing.Binding = &b
	}
	previous := s.handler.BoundTo(req.Service, grant.Public)
	s.handler.Handle(req, func(a procedures.Answer) {
		if a.Status != 200 {
			s.respond(in, user.ID, a)
			return
		}
		if previous != "" && previous != user.ID {
			s.logOff(previous, req.Service, grant.Public)
		}
		accepted(user.ID, a)
	})
}

// logOff logs a user off from a handset on which another has logged on.
func (s *Server) logOff(u mc.UserID, service mc.Service, public string) {
	for _, a := range s.handler.World().Presence.Of(u).Authorisations {
		if a.Service == service && a.Public == public && a.Tag != "" {
			s.handler.Handle(procedures.Request{Method: procedures.Authorise, Service: service, ID: a.Tag, From: u,
				Publishing: procedures.Publishing{Match: a.Tag, Withdraw: true}}, func(procedures.Answer) {})
		}
	}
	s.unbindLapsed(u)
}

// unbindLapsed ends a user's registrations under identities that were the user's
// only by a token. Whoever has the handset next must not get, and acknowledge, that user's alerts.
func (s *Server) unbindLapsed(u mc.UserID) {
	now := s.handler.World().Now
	s.handler.Bind(u, func(known *mc.Presence) []mc.Binding {
		var ended []mc.Binding
		for _, b := range known.Bindings {
			if b.Live(now) && !s.ownsIdentity(b.Route.To, u) {
				b.Expires = now.UnixMicro()
				ended = append(ended, b)
			}
		}
		return ended
	}, func(*mc.Presence) {})
}
