package sip

import (
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	sipgo "github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"mcserver/internal/limit"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

var (
	methods = []string{"INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "INFO", "MESSAGE", "OPTIONS", "REGISTER", "PUBLISH", "SUBSCRIBE"}

	allowHeader  = stack.Header{Name: "Allow", Value: strings.Join(methods, ", ")}
	acceptHeader = stack.Header{Name: "Accept", Value: xmlbody.Accept}
)

// receive is the stack's Options.Handle: it gets each new request, on the
// goroutine that reads its socket. Alerts, cancellations and calls are dispatched
// at once, which keeps their order. Other requests are queued for serveRoutine.
func (s *Server) receive(in *stack.Incoming) {
	if in.Method == sipgo.ACK {
		// An ACK has no transaction, so only the rate limit bounds it. If it is
		// dropped, the retransmitted 2xx makes the client send it again.
		if s.withinRate(in, true) {
			s.calls.InDialog(in)
		}
		return
	}
	switch priority := priorityOf(in); {
	case !s.withinRate(in, priority == urgent):
		s.refuse(in, "", reply.Refusal(503, "rate-limited", "this address sends more requests a second than limits.request_rate allows"))
	case !s.load.admits(priority, in.Size, time.Now()):
		s.refuse(in, "", reply.Refusal(503, "overloaded", "the server is overloaded, and takes alerts first"))
	case priority == urgent:
		s.dispatchUnlessLost(in)
	default:
		s.enqueue(in)
	}
}

func (s *Server) enqueue(in *stack.Incoming) {
	s.load.add(in.Size)
	select {
	case s.routine <- in:
	default:
		s.load.remove(in.Size)
		s.refuse(in, "", reply.Refusal(503, "overloaded", "too many requests are waiting"))
	}
}

// A rateKey has either a source or a user.
type rateKey struct {
	source netip.Addr
	user   mc.UserID
	urgent bool
}

// withinRate gives urgent requests an allowance of their own, so that a flood
// of other requests from behind the same NAT cannot use it up. If a flood of
// urgent ones does, each user has a further allowance on a flow on which that
// user has authenticated before.
func (s *Server) withinRate(in *stack.Incoming, urgent bool) bool {
	most, cost := s.settings.Load().Limits.RequestRate, 1
	if !urgent { // charge by size, since even an unauthenticated body may be parsed for a token
		cost = min(1+in.Size/minWeight, most)
	}
	allow := func(key rateKey) bool { return s.rates.Of(key, rate.Limit(most), 2*most).AllowN(time.Now(), cost) }
	if s.exempt(in.Flow) || allow(rateKey{source: limit.Source(in.Flow.Remote.Addr()), urgent: urgent}) {
		return true
	}
	if !urgent {
		return false
	}
	u := s.userKnownOnFlow(in)
	return u != "" && allow(rateKey{user: u})
}

// serveRoutine dispatches the queued requests, one at a time, until Close.
func (s *Server) serveRoutine() {
	for {
		select {
		case in := <-s.routine:
			s.withRecover(in, s.dispatchUnlessLost)
			s.load.remove(in.Size)
		case <-s.ctx.Done():
			return
		}
	}
}

// withRecover keeps a panic in handling one request from stopping the server.
func (s *Server) withRecover(in *stack.Incoming, handle func(*stack.Incoming)) {
	defer func() {
		if fault := recover(); fault != nil {
			s.log.Error("a request caused an internal error", "method", string(in.Method), "fault", fault, "stack", string(debug.Stack()))
			s.refuse(in, "", reply.Refusal(500, "internal-error", "the request caused an internal error"))
		}
	}()
	handle(in)
}

// dispatch checks a request and passes it on by its method. An alert is a MESSAGE.
func (s *Server) dispatch(in *stack.Incoming) {
	if !s.wellFormed(in) {
		return
	}
	inDialog := hasToTag(in)
	// A MESSAGE or INVITE may hold an alert, which the handler sends even if it must refuse the request.
	passes := in.Method == sipgo.MESSAGE || in.Method == sipgo.INVITE || in.Method == sipgo.BYE
	if answer, unavailable := s.handler.Unavailable(); unavailable && !passes {
		s.refuse(in, "", answer)
		return
	}
	switch {
	case in.Looped:
		s.spiral(in)
	case in.Method == sipgo.OPTIONS:
		s.respond(in, "", procedures.Answer{Status: 200}, allowHeader, acceptHeader,
			stack.Header{Name: "Supported", Value: strings.Join(reply.Extensions, ", ")}, s.allowEvents())
	case in.Method == sipgo.MESSAGE:
		s.handleMessage(in)
	case in.Method == sipgo.REGISTER:
		s.handleRegister(in)
	case in.Method == sipgo.PUBLISH && s.lacksAssertion(in) && !s.fromPartner(in.Flow): // a token in it would be bound to From
		s.refuse(in, "", notAsserted)
	case in.Method == sipgo.PUBLISH:
		s.handlePublish(in)
	case in.Method == sipgo.SUBSCRIBE && inDialog:
		s.subscriptions.Refresh(in)
	case in.Method == sipgo.SUBSCRIBE:
		s.handleSubscribe(in)
	case in.Method == sipgo.INVITE && !inDialog:
		if req, ok := s.readRequest(in, procedures.Invite); ok {
			s.calls.Invite(in, req)
		}
	default:
		s.calls.InDialog(in)
	}
}

func hasToTag(in *stack.Incoming) bool {
	_, tagged := param(in.To().Params, "tag")
	return tagged
}

// mayBeAlert reports, without parsing, whether a request could be an alert or a cancel.
func mayBeAlert(in *stack.Incoming) bool {
	return in.Method == sipgo.MESSAGE && len(in.Body()) > 0 && !onlyPosition(in.Body())
}

// wellFormed makes the checks of RFC 3261, 8.2, and answers a request that fails one.
// No header that an alert does not need may refuse it. So an alert is served whatever
// it demands, and package calls refuses a call only once the alert in it is raised.
func (s *Server) wellFormed(in *stack.Incoming) bool {
	mayCarryAlert := mayBeAlert(in) || in.Method == sipgo.INVITE || in.Method == sipgo.UPDATE
	var unmet *procedures.Answer
	if !mayCarryAlert {
		unmet = reply.UnmetDemand(in.Request)
	}
	encoded := slices.ContainsFunc(stack.List(in, "Content-Encoding"), func(e string) bool { return !strings.EqualFold(e, "identity") })
	if encoded && mayCarryAlert { // the header may be wrong, as when it names a character set
		body, err := s.peekBody(in, bodyOf(in))
		encoded = err != nil || body.Info == nil
	}
	switch {
	case !slices.Contains(methods, string(in.Method)):
		s.refuse(in, "", reply.Refusal(405, "bad-method", "the method is not supported"), allowHeader)
	case unmet != nil:
		s.refuse(in, "", *unmet, reply.DemandHeaders(in.Request, *unmet, s.handler.Directory())...)
	case encoded:
		s.refuse(in, "", reply.Refusal(415, "bad-encoding", "the body must not be compressed"),
			stack.Header{Name: "Accept-Encoding", Value: "identity"})
	default:
		return true
	}
	return false
}

// respond gives a request its final response.
func (s *Server) respond(in *stack.Incoming, u mc.UserID, a procedures.Answer, headers ...stack.Header) {
	if a.Reason == "token-expired" && s.canBeChallenged(in, u) {
		s.checkDigest(in)
		return
	}
	s.traceAnswer(in, u, a)
	reply.Send(in, s.handler.Directory().Domain(), a, headers...)
}

func (s *Server) traceAnswer(in *stack.Incoming, u mc.UserID, a procedures.Answer) {
	if s.tracer.Refusal != nil && a.Status >= 400 {
		s.tracer.Refusal(in.CallID().Value(), string(in.Method), in.Flow.Remote, u, a)
	}
}

// refuse is respond for a refusal that the handler has not seen.
func (s *Server) refuse(in *stack.Incoming, u mc.UserID, a procedures.Answer, headers ...stack.Header) {
	s.respond(in, u, a, headers...)
	method := "other" // a label, so it cannot be the peer's text
	if slices.Contains(methods, string(in.Method)) {
		method = strings.ToLower(string(in.Method))
	}
	s.handler.Refused(method, u, a)
}
