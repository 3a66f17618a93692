package sip

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
)

var publishEvents = stack.Header{Name: "Allow-Events", Value: "presence, poc-settings"}

// expiresForever is the Expires that TS 24.379 has clients ask for.
const expiresForever = math.MaxUint32

// handlePublish takes affiliations, functional aliases and service authorisation (RFC 3903).
func (s *Server) handlePublish(in *stack.Incoming) {
	event, _ := dialog.Field(in, "Event", "")
	match, _ := dialog.Field(in, "SIP-If-Match", "")
	text, _ := dialog.Field(in, "Expires", "")
	asked, ok := dialog.Seconds(cmp.Or(text, strconv.Itoa(math.MaxInt32)))
	granted := min(asked, s.settings.Load().SIP.MaxPublishExpires)
	how := procedures.Publishing{Match: match, Withdraw: asked == 0}
	answer := func(u mc.UserID, a procedures.Answer) {
		if a.Status != 200 {
			s.respond(in, u, a)
			return
		}
		s.respond(in, u, a, stack.Header{Name: "SIP-ETag", Value: a.Tag},
			stack.Header{Name: "Expires", Value: strconv.FormatUint(uint64(granted), 10)})
	}

	method, read := procedures.Publish, bodyOf(in)
	switch event = strings.ToLower(event); {
	case event != "presence" && event != "poc-settings":
		s.refuse(in, "", reply.Refusal(489, "bad-event", "the event must be presence or poc-settings"), publishEvents)
		return
	case !ok:
		s.refuse(in, "", reply.Refusal(400, "bad-expires", "Expires is not a number of seconds"))
		return
	case len(in.Body()) == 0 && match == "" && !how.Withdraw:
		s.refuse(in, "", reply.Refusal(400, "no-procedure", "a PUBLISH needs a body or SIP-If-Match"))
		return
	case event == "poc-settings":
		method = procedures.Authorise
		body, _ := s.peekBody(in, read)
		if l := s.newLogOn(in, body, s.publicIdentities(in)); len(l.requests) > 0 && !how.Withdraw { // the token is the credential
			l.byPublish, l.interval = true, time.Duration(granted)*time.Second
			l.requests[0].Publishing = how
			s.authorise(l, func(result logOnResult) {
				if result.ok() {
					s.traceDepartures(in, result.user, body, nil)
					answer(result.user, result.answer)
				} else {
					s.refuseLogOn(in, result)
				}
			})
			return
		}
	}

	req, ok := s.readRequestWith(in, method, read)
	switch {
	case !ok:
	case method == procedures.Authorise && req.Partner != "":
		s.refuse(in, "", reply.Refusal(403, "foreign-user", "a partner authorises its own users"))
	case method == procedures.Publish && asked > 0 && asked < min(s.settings.Load().SIP.MaxPublishExpires, math.MaxInt32):
		// An affiliation never expires, so a short Expires is refused. The interval
		// that we grant is accepted, since a client may repeat it in a refresh.
		s.refuse(in, req.From, reply.Refusal(423, "interval-too-brief", "Expires must be 4294967295, or 0 to withdraw"),
			stack.Header{Name: "Min-Expires", Value: strconv.FormatUint(expiresForever, 10)})
	default:
		req.Publishing = how
		s.handler.Handle(req, func(a procedures.Answer) {
			if method == procedures.Authorise && how.Withdraw && a.Status == 200 {
				s.unbindLoggedOff(req.From)
			}
			answer(req.From, a)
		})
	}
}

// publicIdentities returns the identities for which a request presents its token, sip before tel.
func (s *Server) publicIdentities(in *stack.Incoming) []string {
	if !s.trusted(in.Flow.Remote.Addr()) {
		return []string{identity(in.From().Address)}
	}
	ids := claimedIdentities(in)
	slices.SortStableFunc(ids, func(a, b string) int { return cmp.Compare(a[:min(len(a), 3)], b[:min(len(b), 3)]) })
	return ids
}
