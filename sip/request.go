package sip

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// handleMessage gives a MESSAGE, such as an alert, to the Handler. In the server
// that is package engine, which responds once the outcome is stored.
func (s *Server) handleMessage(in *stack.Incoming) {
	req, ok := s.readRequest(in, procedures.Message)
	if !ok {
		return
	}
	s.load.add(in.Size)
	s.handler.Handle(req, func(a procedures.Answer) { s.answerMessage(in, req, a) })
}

// answerMessage acts on the Handler's answer to a MESSAGE.
func (s *Server) answerMessage(in *stack.Incoming, req procedures.Request, a procedures.Answer) {
	s.load.remove(in.Size)
	if a.Forward != nil {
		s.forward(in, req, *a.Forward)
	} else {
		s.respond(in, req.From, a)
	}
}

// readRequest authenticates the sender and parses the body. If either fails, it answers.
func (s *Server) readRequest(in *stack.Incoming, method procedures.Method) (procedures.Request, bool) {
	return s.readRequestWith(in, method, bodyOf(in))
}

// clientTimeout leaves an answer time to reach a client before its transaction ends, after 32 s.
const clientTimeout = 25 * time.Second

// readRequestWith is readRequest for a body that may have been read already.
func (s *Server) readRequestWith(in *stack.Incoming, method procedures.Method, read lazyBody) (procedures.Request, bool) {
	peer, ok := s.authenticate(in)
	if !ok {
		return procedures.Request{}, false
	}
	body, err := read()
	req := s.buildRequest(in, method, body)
	if peer.partner != nil {
		req.Partner = peer.partner.Domain
	} else {
		req.From = s.userOf(peer, req.Service)
		if req.From == "" {
			s.refuse(in, "", procedures.UnknownUser(req.Service))
			return req, false
		}
		if !s.trusted(in.Flow.Remote.Addr()) {
			req.Timeout = clientTimeout
		}
		req.TokenExpired = s.knownOnlyByExpiredToken(peer, req.Service, req.From)
		s.heard(in, req.From)
		s.traceRequest(in, req, err)
		if method == procedures.Message || method == procedures.Invite {
			req.Reporter = s.reporterOf(in, req.From)
		}
	}
	if err != nil {
		s.refuseBody(in, req.From, err)
	}
	return req, err == nil
}

// buildRequest returns what the Handler is given, but with the sender left empty.
func (s *Server) buildRequest(in *stack.Incoming, method procedures.Method, body xmlbody.Body) procedures.Request {
	req := procedures.Request{Method: method, ID: requestID(in), Target: identity(in.Recipient), Body: body}
	req.Service = s.serviceOf(in, req)
	req.Body.Service = req.Service
	return req
}

// A lazyBody parses a request's body when it is first called.
type lazyBody func() (xmlbody.Body, error)

func bodyOf(in *stack.Incoming) lazyBody {
	return sync.OnceValues(func() (xmlbody.Body, error) { return parseBody(in.Request) })
}

func parseBody(req *sipgo.Request) (xmlbody.Body, error) {
	contentType := ""
	if values := stack.Values(req, "Content-Type"); len(values) > 0 {
		contentType = values[0]
	}
	return xmlbody.Parse(contentType, req.Body())
}

// maxUnauthenticatedBody is the largest body that is parsed before authentication, in case it holds an access token.
const maxUnauthenticatedBody = 32 << 10

// peekBody reads the body of a request whose sender is not yet known.
func (s *Server) peekBody(in *stack.Incoming, read lazyBody) (xmlbody.Body, error) {
	if len(in.Body()) > maxUnauthenticatedBody && !s.trusted(in.Flow.Remote.Addr()) {
		return xmlbody.Body{}, xmlbody.ErrTooLarge
	}
	return read()
}

func (s *Server) refuseBody(in *stack.Incoming, u mc.UserID, err error) {
	switch {
	case errors.Is(err, xmlbody.ErrEncrypted):
		a := reply.Refusal(403, "encrypted", "140 unable to decrypt XML content")
		a.Why = err.Error()
		s.refuse(in, u, a)
	case errors.Is(err, xmlbody.ErrUnsupportedType):
		s.refuse(in, u, reply.Refusal(415, "bad-media-type", err.Error()), acceptHeader)
	case errors.Is(err, xmlbody.ErrTooLarge):
		s.refuse(in, u, reply.Refusal(413, "body-too-large", err.Error()))
	default:
		s.refuse(in, u, reply.Refusal(400, "bad-body", err.Error()))
	}
}

// serviceOf takes the service from the body, else from the Request-URI, else from the headers.
func (s *Server) serviceOf(in *stack.Incoming, req procedures.Request) mc.Service {
	if req.Body.Named {
		return req.Body.Service
	}
	if service, ok := s.handler.Directory().ServiceAt(req.Target); ok {
		return service
	}
	named := servicesIn(slices.Concat(stack.Values(in, "P-Asserted-Service"), stack.Values(in, "P-Preferred-Service"),
		stack.Values(in, "Accept-Contact"))...)
	if len(named) > 0 {
		return named[0]
	}
	return mc.MCPTT
}

// servicesIn returns the services whose feature tag or ICSI the texts hold, however they are escaped.
func servicesIn(texts ...string) []mc.Service {
	all := strings.ToLower(strings.Join(texts, " "))
	var services []mc.Service
	for _, service := range mc.Services {
		if strings.Contains(all, "."+service.String()) {
			services = append(services, service)
		}
	}
	return services
}

// requestID is the same for two copies of a request, whatever their branches (RFC 3261, 8.2.2.2).
func requestID(in *stack.Incoming) string {
	tag, _ := param(in.From().Params, "tag")
	sum := sha256.Sum256(fmt.Appendf(nil, "%s\n%s\n%d", in.CallID().Value(), tag, in.CSeq().SeqNo))
	return hex.EncodeToString(sum[:6])
}

// identity returns the normal form of a URI, and "" if it has none.
func identity(uri sipgo.Uri) string {
	text := uri.Scheme + ":" + uri.Raw()
	if uri.Host != "" {
		text = uri.String()
	}
	id, err := mc.Normalize(text)
	if err != nil {
		return ""
	}
	return id
}

// param finds a parameter whatever its letter case.
func param(params sipgo.HeaderParams, name string) (string, bool) {
	for _, p := range params {
		if strings.EqualFold(p.K, name) {
			return p.V, true
		}
	}
	return "", false
}

// addressIn returns the URI in a name-addr or addr-spec.
func addressIn(value string) string {
	if open := strings.LastIndexByte(value, '<'); open >= 0 {
		value, _, _ = strings.Cut(value[open+1:], ">")
	}
	return strings.TrimSpace(value)
}
