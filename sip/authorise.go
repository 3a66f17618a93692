package sip

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"time"

	"mcserver/internal/directory"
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

// A logOn is a request for service authorisation (TS 24.379, 7.3), in one service or several.
type logOn struct {
	in       *stack.Incoming
	requests []procedures.Request // one for each service, with its access token
	publics  []string             // the identities that are to stand for the tokens' user; the first is where it is notified
	// byPublish is true if there is no REGISTER to make the binding, and interval is then what the PUBLISH was granted.
	byPublish bool
	interval  time.Duration
}

// A logOnResult is a user with the answer 200, or a refusal.
type logOnResult struct {
	user    mc.UserID
	answer  procedures.Answer
	decided bool // by the Handler, which has recorded it
}

func (r logOnResult) ok() bool { return r.answer.Status == 200 }

// canRetry reports whether the tokens could not be judged.
func (r logOnResult) canRetry() bool { return r.answer.Status >= 500 }

// newLogOn returns the log-on that a body asks for, which has no requests if the body has no access token.
func (s *Server) newLogOn(in *stack.Incoming, body xmlbody.Body, publics []string) logOn {
	l := logOn{in: in, publics: publics}
	for _, b := range append([]xmlbody.Body{body}, body.OtherServices...) {
		if b.Info != nil && b.Info.AccessToken != "" {
			b.Settings = body.Settings
			l.requests = append(l.requests, s.buildRequest(in, procedures.Authorise, b))
		}
	}
	return l
}

// authorise carries out a log-on, and calls done with the result. It does not block.
func (s *Server) authorise(l logOn, done func(logOnResult)) {
	select {
	case s.verifying <- struct{}{}:
	default:
		done(logOnResult{answer: reply.Refusal(503, "overloaded", "too many tokens are being verified")})
		return
	}
	s.workers.Go(func() {
		defer func() { <-s.verifying }()
		s.withRecover(l.in, func(*stack.Incoming) { done(s.logOn(l)) })
	})
}

// logOn verifies each token, which may mean fetching the issuer's keys, and has
// its user bound to the public identities. It succeeds if any service does.
func (s *Server) logOn(l logOn) (result logOnResult) {
	var faults []string
	for i, req := range l.requests {
		next := s.logOnToService(l, req, result)
		if !next.ok() {
			faults = append(faults, req.Service.String()+": "+next.answer.Why)
		}
		if i == 0 || (next.ok() && !result.ok()) {
			result = next
		}
	}
	if result.ok() {
		result.answer.Warnings = append(result.answer.Warnings, faults...)
	}
	return result
}

func (s *Server) logOnToService(l logOn, req procedures.Request, soFar logOnResult) logOnResult {
	bad := func(u mc.UserID, why string) logOnResult {
		return logOnResult{user: u, answer: procedures.BadToken(req.Service, why)}
	}
	verifier := s.settings.Load().Tokens
	if verifier == nil {
		return bad("", "this server has no issuer or key file to verify tokens with")
	}
	ctx, cancel := context.WithTimeout(s.ctx, verifyTimeout)
	defer cancel()
	id, expires, err := verifier.Verify(ctx, req.Body.Info.AccessToken, req.Service)
	user, w := s.handler.Directory().FindUser(id), s.handler.World()
	grant := &mc.Authorisation{Client: req.Body.Info.ClientID, Public: l.publics[0], Also: l.publics[1:],
		Expires: w.Now.Add(time.Until(expires)).UnixMicro(), Token: tokenDigest(req.Body.Info.AccessToken)}

	// A client repeats the token of its log-on in each REGISTER, long after it has expired.
	if errors.Is(err, token.ErrExpired) && user != nil && !l.byPublish {
		if earlier := loggedOnWith(w, user.ID, req.Service, grant); earlier != nil {
			grant.Expires, err = earlier.Expires, nil
		}
	}
	if err == nil && user != nil {
		grant.Generation, err = s.generationOf(user, req.Body.Info.AccessToken)
	}
	switch {
	case errors.Is(err, token.ErrUnavailable):
		return logOnResult{answer: reply.Refusal(503, "issuer-unavailable", token.ErrUnavailable.Error())}
	case err != nil:
		return bad("", err.Error())
	case user == nil:
		return bad("", "the token names a user who is not provisioned")
	case soFar.ok() && soFar.user != user.ID:
		return bad(user.ID, "the request's tokens name different users")
	case slices.ContainsFunc(l.publics, func(public string) bool { return !s.mayClaim(l.in, req.Service, user, public) }):
		return bad(user.ID, "the token is another user's")
	}
	req.From, req.Publishing.Grant = user.ID, grant
	return logOnResult{user: user.ID, answer: s.grant(l, req), decided: true}
}

// refuseLogOn answers a request whose log-on has failed.
func (s *Server) refuseLogOn(in *stack.Incoming, failure logOnResult) {
	if failure.decided {
		s.respond(in, failure.user, failure.answer)
	} else {
		s.refuse(in, failure.user, failure.answer)
	}
}

// recordLogOnFailure is for a REGISTER that is accepted although its log-on has failed.
func (s *Server) recordLogOnFailure(u mc.UserID, failure logOnResult) {
	if !failure.decided {
		s.handler.Refused("register", u, failure.answer)
	}
}

func tokenDigest(accessToken string) string {
	sum := sha256.Sum256([]byte(accessToken))
	return hex.EncodeToString(sum[:16])
}

// loggedOnWith returns the authorisation in force that has the same token and identity as grant, or nil.
func loggedOnWith(w procedures.World, u mc.UserID, service mc.Service, grant *mc.Authorisation) *mc.Authorisation {
	p := w.Presence.Of(u)
	for _, a := range p.Authorisations {
		if a.Service == service && a.Token == grant.Token && a.Public == grant.Public && p.LoggedOn(&a, w.Now) {
			return &a
		}
	}
	return nil
}

// mayClaim reports whether a user may log on under a public identity. Only the core can move
// one from user to user, and not even the core if the directory gives it to a user of this service.
func (s *Server) mayClaim(in *stack.Incoming, service mc.Service, user *directory.User, public string) bool {
	owner, holder := s.handler.Directory().FindUser(public), s.handler.BoundTo(service, public)
	provisionedForOther := owner != nil && owner != user
	switch {
	case public == "":
		return false
	case s.trusted(in.Flow.Remote.Addr()):
		return !provisionedForOther || owner.Profiles[service] == nil
	default:
		return !provisionedForOther && (holder == "" || holder == user.ID)
	}
}

// grant has a verified token's authorisation stored, and returns the answer.
func (s *Server) grant(l logOn, req procedures.Request) procedures.Answer {
	grant := req.Publishing.Grant
	if settings := req.Body.Settings; settings != nil {
		grant.Client = cmp.Or(grant.Client, settings.ClientID)
	}
	if !s.trusted(l.in.Flow.Remote.Addr()) {
		grant.Flow = flowName(l.in.Flow)
		s.claimConnection(l.in, req.From)
	}
	if l.byPublish {
		req.Publishing.Binding = s.bindingForPublish(l, grant)
	}
	var previous [mc.NumServices]mc.UserID
	for _, service := range mc.Services {
		previous[service] = s.handler.BoundTo(service, grant.Public)
	}

	answered := make(chan procedures.Answer, 1)
	s.handler.Handle(req, func(a procedures.Answer) { answered <- a })
	var answer procedures.Answer
	select {
	case answer = <-answered:
	case <-s.ctx.Done():
		return reply.Refusal(503, "shutting-down", "this server is shutting down")
	}
	if answer.Status != 200 {
		return answer
	}
	for _, service := range mc.Services {
		if u := previous[service]; u != "" && u != req.From {
			s.logOff(u, service, grant.Public)
		}
	}
	if l.byPublish && grant.Flow == "" {
		s.endUnclaimed(grant.Public)
		s.retries.set(grant.Public, nil) // an older token that waits for its issuer must not displace this one
	}
	return answer
}

// longestCoreRegistration is the interval that TS 24.229 has a client ask of the core.
const longestCoreRegistration = 600_000 * time.Second

// bindingForPublish returns how to reach a client that logs on by PUBLISH, should
// its user have no registration. That is the core's registration of the identity,
// if we were told of one. Otherwise the binding lasts as a registration would.
func (s *Server) bindingForPublish(l logOn, grant *mc.Authorisation) *mc.Binding {
	b, longest := s.coreBinding(l.in, grant.Public), s.settings.Load().SIP.MaxExpires
	if grant.Flow == "" {
		if registered := s.coreRegistration(grant.Public); registered != nil {
			registered.Since, registered.Began = b.Since, 0
			return registered
		}
		longest = longestCoreRegistration
	}
	b.Expires = max(grant.Expires, b.Since+min(l.interval, longest).Microseconds())
	return &b
}
