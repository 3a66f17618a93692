package sip

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/sip/internal/subscriptions"
	"mcserver/xmlbody"
	"mcserver/xmlbody/documents"
)

// Documents is the XCAP server, as xcap-diff subscriptions need it. Its methods must not block.
type Documents interface {
	// Root returns the URL of the XCAP root.
	Root() string
	// Versions returns, by selector, the entity tags of the documents among some entries that a user may read.
	Versions(u mc.UserID, entries []string) map[string]string
}

// maxEntriesSize bounds the bytes that one subscription keeps, and so its NOTIFY. It has room for some 400 groups.
const maxEntriesSize = 32 << 10

// subscribeToDocuments takes an xcap-diff subscription (RFC 5875; TS 24.484, 6.3.13).
// Clients send it before their service authorisation has ended, so the access token
// in it may be all that names the user. Without a good one, any other proof will do.
func (s *Server) subscribeToDocuments(in *stack.Incoming) {
	read := bodyOf(in)
	withoutToken := func() {
		req, ok := s.readRequestWith(in, procedures.Subscribe, read)
		switch {
		case !ok:
		case req.Partner != "":
			s.refuse(in, "", reply.Refusal(403, "foreign-user", "a partner serves the documents of its own users"))
		default:
			s.watchDocuments(in, req)
		}
	}
	body, _ := s.peekBody(in, read)
	hasToken := body.Info != nil && body.Info.AccessToken != ""
	if !hasToken || s.settings.Load().Tokens == nil || s.isKnownByFlow(in, body.Service) {
		withoutToken()
		return
	}
	select {
	case s.verifying <- struct{}{}:
	default:
		s.refuse(in, "", reply.Refusal(503, "overloaded", "too many tokens are being verified"))
		return
	}
	s.workers.Go(func() {
		defer func() { <-s.verifying }()
		s.withRecover(in, func(*stack.Incoming) {
			req := s.buildRequest(in, procedures.Subscribe, body)
			req.From = s.tokenHolder(in, req)
			if req.From == "" {
				withoutToken()
			} else {
				s.watchDocuments(in, req)
			}
		})
	})
}

// isKnownByFlow reports whether a request's user is known without a token or a password.
func (s *Server) isKnownByFlow(in *stack.Incoming, service mc.Service) bool {
	p, ok := s.identifyByFlow(in)
	return ok && !p.tokenExpired && s.userOf(p, service) != ""
}

// tokenHolder returns the user whom a request's access token proves, or "".
func (s *Server) tokenHolder(in *stack.Incoming, req procedures.Request) mc.UserID {
	verifier := s.settings.Load().Tokens
	if verifier == nil || s.lacksAssertion(in) {
		return ""
	}
	ctx, cancel := context.WithTimeout(s.ctx, verifyTimeout)
	defer cancel()
	ids, err := verifier.VerifyForDocuments(ctx, req.Body.Info.AccessToken)
	user := s.handler.Directory().FindUser(ids[req.Service])
	if err != nil || user == nil {
		return ""
	}
	if _, err := s.generationOf(user, req.Body.Info.AccessToken); err != nil {
		return ""
	}
	for _, public := range s.publicIdentities(in) {
		if !s.mayClaim(in, req.Service, user, public) {
			return ""
		}
	}
	return user.ID
}

func (s *Server) watchDocuments(in *stack.Incoming, req procedures.Request) {
	w := &documentWatch{server: s, user: req.From}
	if !w.setEntries(in, req.Body) {
		return
	}
	subject := sha256.Sum256(fmt.Append(nil, w.entries))
	s.subscriptions.Subscribe(in, subscriptions.Topic{Event: subscriptions.XCAPDiff, Service: req.Service, User: req.From,
		Subject: string(subject[:]), Next: w.next, Revise: w.revise})
}

// A documentWatch is the state of one xcap-diff subscription.
type documentWatch struct {
	server  *Server
	user    mc.UserID
	entries []string
	sent    map[string]string // the entity tags that the subscriber was last told
}

// setEntries takes the list in a SUBSCRIBE, or refuses the request.
func (w *documentWatch) setEntries(in *stack.Incoming, body xmlbody.Body) bool {
	if body.List == nil {
		w.server.refuse(in, w.user, reply.Refusal(400, "bad-body", "an xcap-diff subscription needs a resource-lists part"))
		return false
	}
	size := 0
	for _, entry := range body.List.URIs {
		size += len(entry)
	}
	if size > maxEntriesSize {
		w.server.refuse(in, w.user, reply.Refusal(413, "body-too-large", "the subscription names too many documents"))
		return false
	}
	w.entries = slices.Compact(slices.Sorted(slices.Values(body.List.URIs)))
	return true
}

// revise takes a refresh, whose list replaces the old one (RFC 5875, 4.4).
func (w *documentWatch) revise(in *stack.Incoming) bool {
	body, err := parseBody(in.Request)
	if err != nil {
		w.server.refuseBody(in, w.user, err)
		return false
	}
	if body.List == nil {
		return true
	}
	w.sent = nil
	return w.setEntries(in, body)
}

func (w *documentWatch) next(full bool) subscriptions.Update {
	current := w.server.documents.Versions(w.user, w.entries)
	var changes []documents.Change
	for _, selector := range slices.Sorted(maps.Keys(current)) {
		switch previous := w.sent[selector]; {
		case full:
			changes = append(changes, documents.Change{Selector: selector, New: current[selector]})
		case previous != current[selector]:
			changes = append(changes, documents.Change{Selector: selector, Previous: previous, New: current[selector]})
		}
	}
	for _, selector := range slices.Sorted(maps.Keys(w.sent)) {
		if current[selector] == "" {
			changes = append(changes, documents.Change{Selector: selector, Previous: w.sent[selector]})
		}
	}
	w.sent = current
	if len(changes) == 0 && !full {
		return subscriptions.Update{}
	}
	contentType, body := documents.Diff(w.server.documents.Root(), changes)
	return subscriptions.Update{ContentType: contentType, Body: body}
}
