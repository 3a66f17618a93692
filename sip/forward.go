package sip

import (
	"crypto/rand"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// relayTimeout is how long an answer is waited for: less than the five seconds that an IMS core waits for ours.
const relayTimeout = 4 * time.Second

// A relay passes on the best answer of those to whom a request was forwarded.
type relay struct {
	server *Server
	in     *stack.Incoming
	timer  *time.Timer
	done   func(procedures.Answer) // may be nil
	once   sync.Once               // the time-out and a result may both come
	failed atomic.Bool             // the sender has been given a failure, so no branch may still be sent

	mu      sync.Mutex
	waiting int
	best    stack.Result
}

func (s *Server) newRelay(in *stack.Incoming, branches int, done func(procedures.Answer)) *relay {
	r := &relay{server: s, in: in, waiting: branches, done: done}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.timer = time.AfterFunc(relayTimeout, func() { r.finish(stack.Result{Sent: true}) })
	return r
}

// branchDone records one branch's result. A 2xx wins at once. Otherwise the
// first result by which the request may have reached the user is kept.
func (r *relay) branchDone(result stack.Result) {
	r.mu.Lock()
	neverSent := r.best.Status == 0 && !r.best.Sent
	notReached := neverSent || r.best.Status == 404 || r.best.Status == 480
	if notReached || result.Status/100 == 2 {
		r.best = result
	}
	r.waiting--
	best, last, timer := r.best, r.waiting == 0, r.timer
	r.mu.Unlock()
	if last || best.Status/100 == 2 {
		timer.Stop()
		r.finish(best)
	}
}

func (r *relay) finish(result stack.Result) { r.once.Do(func() { r.answer(result) }) }

func (r *relay) answer(result stack.Result) {
	if result.Status/100 != 2 { // after a 2xx the other devices are still worth reaching
		r.failed.Store(true)
	}
	a, response := answerTo(result)
	if r.done != nil {
		r.done(a)
	}
	switch {
	case response != nil:
		var headers []stack.Header
		for _, warning := range stack.Values(response, "Warning") {
			headers = append(headers, stack.Header{Name: "Warning", Value: warning})
		}
		headers = reply.EchoCharging(headers, r.in.Request, r.server.handler.Directory().Domain())
		contentType := ""
		if types := stack.Values(response, "Content-Type"); len(types) > 0 {
			contentType = types[0]
		}
		r.in.Respond(response.StatusCode, response.Reason, headers, contentType, response.Body())
	case a.Reason != "" && r.done == nil:
		r.server.refuse(r.in, "", a)
	default:
		r.server.respond(r.in, "", a)
	}
}

// maxRecordedWarning is the most bytes of a next hop's Warning that the history keeps.
const maxRecordedWarning = 256

// answerTo returns what the sender of a forwarded request is answered, and the response to relay if there is one.
func answerTo(result stack.Result) (procedures.Answer, *sipgo.Response) {
	switch response := result.Response; {
	case result.Status == 503: // from us it would mean that this server is down (RFC 3261, 16.7)
		return reply.Refusal(480, "unreachable", "the next hop is out of service"), nil
	case response != nil && response.StatusCode/100 == 2:
		return procedures.Answer{Status: response.StatusCode}, response
	case response != nil && response.StatusCode != 401 && response.StatusCode != 407:
		why := strings.Join(append([]string{"the partner has refused it"}, stack.Values(response, "Warning")...), ": ")
		return procedures.Answer{Status: response.StatusCode, Reason: "partner-refused", Why: why[:min(len(why), maxRecordedWarning)]}, response
	case response != nil:
		return reply.Refusal(403, "not-believed", "180 service not authorized by the interconnected system"), nil
	case result.Status != 0:
		return procedures.Answer{Status: result.Status}, nil
	case result.Sent:
		return reply.Refusal(408, "no-answer", "the request was passed on, but not answered in time"), nil
	}
	return reply.Refusal(480, "unreachable", "the next hop cannot be reached"), nil
}

// forward passes a request on to a partner, or a partner's notification to a user's devices, and relays the answer.
func (s *Server) forward(in *stack.Incoming, req procedures.Request, f procedures.Forward) {
	var routes []*mc.Route
	for _, d := range s.handler.Devices(req.Service, f.To) {
		if d.Route != nil {
			routes = append(routes, d.Route)
		}
	}
	if len(routes) == 0 {
		s.refuse(in, f.To, procedures.UnknownUser(req.Service))
		return
	}
	r, psi := s.newRelay(in, len(routes), f.Done), s.handler.Directory().PSI(req.Service)
	if req.Partner == "" {
		s.sendToPartner(f, routes[0], r.failed.Load, r.branchDone)
		return
	}
	message, batch := newFanout(psi, f.Body), make([]stack.Request, len(routes))
	for i, route := range routes {
		batch[i] = &relayed{message, route, r}
	}
	s.stack.Send(batch)
}

// sendToPartner sends a request with Stack.DoUnless, because Stack.Send would not
// parse the body of its 200. Once abandoned reports true it is not retransmitted,
// so that an alert cannot arrive after its own cancellation.
func (s *Server) sendToPartner(f procedures.Forward, route *mc.Route, abandoned func() bool, done func(stack.Result)) {
	plain, err := plainRequest(s.handler.Directory().PSI(f.Body.Service), f.Body, route, string(f.To), rand.Text())
	if err != nil {
		done(stack.Result{Err: err})
		return
	}
	s.stack.DoUnless(abandoned, route.Hop, plain, func(r stack.Result) {
		done(r)
		if r.Status/100 == 2 && f.Then != nil {
			s.handler.Handle(*f.Then, func(procedures.Answer) {})
		}
	})
}

// decideCall has an INVITE decided, and passes on an alert inside it that a partner controls.
func (s *Server) decideCall(req procedures.Request, respond func(procedures.Answer)) {
	s.handler.Handle(req, func(a procedures.Answer) {
		respond(a)
		if a.Besides == nil {
			return
		}
		asked := time.Now()
		late := func() bool { return time.Since(asked) > relayTimeout }
		for _, partner := range s.handler.Devices(req.Service, a.Besides.To) {
			s.sendToPartner(*a.Besides, partner.Route, late, func(r stack.Result) {
				if answer, _ := answerTo(r); a.Besides.Done != nil {
					a.Besides.Done(answer)
				}
				if r.Status/100 != 2 {
					s.log.Warn("a partner did not take an alert that came inside a call", "user", req.From, "status", r.Status, "error", r.Err)
				}
			})
		}
	})
}

// relayed is one device's copy of a partner's notification. Once the partner
// has been given a failure it is abandoned, so that it cannot arrive after the
// partner's next notification.
type relayed struct {
	fanout *fanout
	route  *mc.Route
	relay  *relay
}

func (r *relayed) Hop() mc.Hop              { return r.route.Hop }
func (r *relayed) Abandoned() bool          { return r.relay.failed.Load() }
func (r *relayed) Done(result stack.Result) { r.relay.branchDone(result) }
func (r *relayed) Append(dst []byte, stamp stack.Stamp) []byte {
	return r.fanout.appendTo(dst, stamp, r.route, "", "")
}

// plainRequest builds with sipgo what a fanout renders from its template, but for Via.
func plainRequest(psi string, message *xmlbody.Body, route *mc.Route, recipient, token string) (*sipgo.Request, error) {
	var target sipgo.Uri
	if err := sipgo.ParseUri(route.Target, &target); err != nil {
		return nil, fmt.Errorf("address a request: %w", err)
	}
	method, headers := headersFor(psi, message)
	req := sipgo.NewRequest(sipgo.RequestMethod(method), target)
	req.AppendHeader(new(sipgo.MaxForwardsHeader(70)))
	if route.Path != "" {
		req.AppendHeader(sipgo.NewHeader("Route", route.Path))
	}
	req.AppendHeader(sipgo.NewHeader("From", "<"+psi+">;tag="+token))
	req.AppendHeader(sipgo.NewHeader("To", "<"+route.To+">"))
	req.AppendHeader(new(sipgo.CallIDHeader(token)))
	if !route.Direct() {
		req.AppendHeader(sipgo.NewHeader(reply.ChargingHeader, reply.ChargingVector(token, mc.Domain(psi))))
	}
	req.AppendHeader(&sipgo.CSeqHeader{SeqNo: 1, MethodName: req.Method})
	for _, h := range headers {
		req.AppendHeader(sipgo.NewHeader(h.Name, h.Value))
	}
	body := *message
	if body.Info != nil && body.Info.RequestURI == "" {
		body.Info = new(*body.Info)
		body.Info.RequestURI = recipient
	}
	contentType, data := body.Marshal()
	req.AppendHeader(new(sipgo.ContentTypeHeader(contentType)))
	req.SetBody(data)
	return req, nil
}

// spiralHeader marks a request that has been handed back to the core once.
const spiralHeader = "P-Mcserver-Returned"

// spiral deals with one of our own requests that has come back. An IMS core
// whose filter is too broad sends us our notifications as part of the recipient's
// terminating services, with its own address as the second Route. Handing it
// back lets it through; anything else is a loop.
func (s *Server) spiral(in *stack.Incoming) {
	routes := stack.List(in, "Route")
	var core sipgo.Uri
	messageFromCore := in.Method == sipgo.MESSAGE && s.trusted(in.Flow.Remote.Addr())
	returnedBefore := len(stack.Values(in, spiralHeader)) > 0
	hasRouteBack := len(routes) >= 2 && sipgo.ParseUri(addressIn(routes[1]), &core) == nil
	if !messageFromCore || returnedBefore || !hasRouteBack {
		s.refuse(in, "", reply.Refusal(482, "loop", "this server's own request has come back to it"))
		return
	}
	back := in.Clone()
	back.RemoveHeader("Route")
	back.AppendHeader(sipgo.NewHeader(spiralHeader, "1"))
	s.stack.Do(proxyHop(core, in.Flow), back, s.newRelay(in, 1, nil).branchDone)
}
