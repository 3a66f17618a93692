package sip

import (
	"slices"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/departure"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/auth"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// Departures lists the faults in a request's SIP headers and digest credentials that a
// Server tolerates, each as a sentence. It returns nil for a request that is refused as malformed.
func Departures(request []byte) []string {
	in, _, _ := stack.Offline(request, stack.Flow{})
	if in == nil {
		return nil
	}
	return headerDepartures(in)
}

func headerDepartures(in *stack.Incoming) []string {
	found := slices.Clone(in.Departures)
	if _, tagged := param(in.From().Params, "tag"); !tagged {
		found = append(found, "From has no tag.")
	}
	if via := in.Via(); via != nil {
		if branch, _ := param(via.Params, "branch"); !strings.HasPrefix(branch, sipgo.RFC3261BranchMagicCookie) {
			found = append(found, "The top Via has no branch that starts with z9hG4bK.")
		}
	}
	if in.MaxForwards() == nil {
		found = append(found, "There is no usable Max-Forwards.")
	}
	if in.Method == sipgo.MESSAGE {
		if unmet := reply.UnmetDemand(in.Request); unmet != nil {
			found = append(found, "Only an alert or a cancel is served with this fault: "+unmet.Why+".")
		}
	}
	for _, credentials := range credentialsOf(in) {
		found = append(found, auth.Departures(credentials)...)
	}
	return found
}

// traceRequest gives the Tracer the departures of a client's request for a procedure.
func (s *Server) traceRequest(in *stack.Incoming, req procedures.Request, bodyErr error) {
	if s.tracer.Departures == nil {
		return
	}
	w := s.handler.World()
	r := departure.Request{Method: req.Method, Body: req.Body, Target: req.Target, Initial: !hasToTag(in),
		Header: func(name string) string { return strings.Join(stack.Values(in, name), ", ") }}
	_, r.ToServer = w.Directory.ServiceAt(req.Target)
	found := r.InServiceHeaders()
	if bodyErr == nil {
		p, _ := procedures.Classify(w, req)
		r.Kind = p.Kind()
		found = append(found, r.InClientRequest(w.Directory)...)
	}
	s.traceDepartures(in, req.From, req.Body, bodyErr, found...)
}

// traceDepartures gives the Tracer the departures in the headers and the body of
// an authenticated user's request, and any others that the caller has found.
func (s *Server) traceDepartures(in *stack.Incoming, u mc.UserID, body xmlbody.Body, bodyErr error, others ...string) {
	if s.tracer.Departures == nil {
		return
	}
	found := slices.Concat(headerDepartures(in), others, body.Notes)
	if bodyErr != nil {
		found = append(found, departure.Unreadable(bodyErr))
	}
	if len(found) > 0 {
		s.tracer.Departures(u, strings.Join(stack.Values(in, "User-Agent"), " "), in.Flow.Remote, found, in.Head, in.Body())
	}
}

// admitInDialog is authenticateInDialog, and traces the departures of a client's request that passes.
func (s *Server) admitInDialog(in *stack.Incoming, u mc.UserID, d *dialog.Dialog) bool {
	if !s.authenticateInDialog(in, u, d) {
		return false
	}
	if s.tracer.Departures != nil && s.handler.Directory().Partner(mc.Domain(u)) == nil {
		body, _ := parseBody(in.Request) // in a dialog, a body may be of a type that only its own package reads
		s.traceDepartures(in, u, body, nil)
	}
	return true
}
