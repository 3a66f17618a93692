package sip

import (
	"crypto/rand"
	"slices"
	"strings"
	"sync"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/delivery"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/sip/internal/subscriptions"
	"mcserver/xmlbody"
)

// Two things that a partner is sent have a standard form, and another that earlier
// releases of mcserver need. The partner's answer decides between them each time, so
// either system can be upgraded with no change to a configuration.

// An exchange is a notification to a partner that may take several transactions. It returns the result that counts.
type exchange func(*delivery.Attempt) stack.Result

// A partnerFanout is a fanout that is sent by an exchange.
type partnerFanout struct {
	*fanout
	exchange exchange
}

// Send runs the exchange for each attempt.
func (f *partnerFanout) Send(attempts []*delivery.Attempt) {
	for _, a := range attempts {
		go func() {
			r := f.exchange(a)
			a.Done(r.Status, r.Sent || r.Status != 0)
		}()
	}
}

// exchangeFor returns the exchange that delivers a message, or nil if one MESSAGE does.
func (s *Server) exchangeFor(message *xmlbody.Body) exchange {
	if message.Presence != nil {
		p := &publication{server: s, list: message, pid: rand.Text(), done: map[string]bool{}}
		return p.send
	}
	standard := procedures.InServiceWords(message)
	if standard == nil {
		return nil
	}
	return func(a *delivery.Attempt) stack.Result {
		r := s.ask(a, standard)
		if r.Status >= 400 && procedures.IsVerdict(r.Status) {
			return s.ask(a, message)
		}
		return r
	}
}

// ask sends a MESSAGE or PUBLISH as part of an attempt, and waits for its result.
func (s *Server) ask(a *delivery.Attempt, message *xmlbody.Body) stack.Result {
	req, err := plainRequest(s.handler.Directory().PSI(message.Service), message, a.Route, "", rand.Text())
	if err != nil {
		return stack.Result{Err: err}
	}
	return s.await(a.Abandoned, a.Route, req)
}

func (s *Server) await(abandoned func() bool, route *mc.Route, req *sipgo.Request) stack.Result {
	result := make(chan stack.Result, 1)
	s.stack.DoUnless(abandoned, route.Hop, req, func(r stack.Result) { result <- r })
	select {
	case r := <-result:
		return r
	case <-s.ctx.Done():
		return stack.Result{Err: s.ctx.Err()}
	}
}

// A publication is one version of a user's affiliations to a partner's groups.
type publication struct {
	server *Server
	list   *xmlbody.Body
	pid    string

	mu   sync.Mutex      // held during an attempt, which an abandoned one may outlast
	done map[string]bool // the groups that a retry leaves out
}

// probeMark starts the Call-ID of a subscription whose NOTIFY is of no interest.
const probeMark = "probe-"

// send publishes to each group (TS 24.379, 9.2.2.2.6). An earlier release would answer
// 200 and affiliate nobody. It is known by its 415 to a subscription, and is sent the whole list.
func (p *publication) send(a *delivery.Attempt) stack.Result {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.server
	groups := procedures.PerGroup(s.handler.World(), p.list, p.pid)
	if len(groups) == 0 { // an earlier release has stored this list, without the groups that were left
		return s.ask(a, p.list)
	}
	switch probe := s.fetchStatus(a, groups[0], probeMark); probe.Status {
	case 415:
		return s.ask(a, p.list)
	case 0, 408, 503:
		return probe
	}

	result := stack.Result{Status: 200}
	for _, body := range groups {
		group := body.Presence.Entity
		if p.done[group] {
			continue
		}
		r := s.ask(a, body)
		if !procedures.IsVerdict(r.Status) {
			return r
		}
		refused := r.Status/100 != 2 && !withdraws(body)
		s.noteRefusal(membership{body.Service, mc.UserID(body.Info.CallingUserID), group}, refused)
		if refused { // the partner's configuration may yet change, so it is retried
			result = r
			continue
		}
		p.done[group] = true
		if !withdraws(body) {
			s.fetchStatus(a, body, "")
		}
	}
	return result
}

// withdraws reports whether a PUBLISH ends a user's affiliation to one group.
func withdraws(message *xmlbody.Body) bool {
	return message.Presence.OfGroup && len(message.Presence.Tuples[0].Entries) == 0
}

// fetchStatus subscribes, for one NOTIFY, to the affiliation that a PUBLISH is about (9.2.2.2.7).
func (s *Server) fetchStatus(a *delivery.Attempt, published *xmlbody.Body, mark string) stack.Result {
	service := published.Service
	body := &xmlbody.Body{Service: service, Info: published.Info, Filter: &xmlbody.Filter{Tuples: []string{published.Info.CallingUserID}}}
	req, err := plainRequest(s.handler.Directory().PSI(service), body, a.Route, "", mark+rand.Text())
	if err != nil {
		return stack.Result{Err: err}
	}
	transport, hostport := s.stack.SentBy(a.Route.Hop)
	req.AppendHeader(sipgo.NewHeader("Contact", "<sip:"+service.String()+"@"+hostport+";transport="+transport+">"))
	return s.await(a.Abandoned, a.Route, req)
}

// handlePartnerNotify takes the result of an affiliation. It reports false if the NOTIFY is not a partner's.
func (s *Server) handlePartnerNotify(in *stack.Incoming) bool {
	peer, _ := s.identifyByFlow(in)
	if peer.partner == nil {
		return false
	}
	if event, _ := dialog.Field(in, "Event", ""); !strings.EqualFold(event, subscriptions.Presence) {
		s.refuse(in, "", reply.Refusal(489, "bad-event", "the event must be presence"))
		return true
	}
	s.respond(in, "", procedures.Answer{Status: 200})
	body, err := parseBody(in.Request)
	if err != nil || body.Presence == nil || strings.HasPrefix(in.CallID().Value(), probeMark) {
		return true
	}
	w, service := s.handler.World(), s.buildRequest(in, procedures.Subscribe, body).Service
	group, _ := mc.Normalize(body.Presence.Entity)
	for _, tuple := range body.Presence.Tuples {
		user := w.Directory.FindUser(tuple.ClientID)
		if user != nil && mc.Domain(group) == peer.partner.Domain && slices.Contains(w.Affiliations(service, user.ID), group) {
			s.noteRefusal(membership{service, user.ID, group}, len(tuple.Entries) == 0)
		}
	}
	return true
}

// A membership is one of our users in a partner's group.
type membership struct {
	service mc.Service
	user    mc.UserID
	group   string
}

// noteRefusal records whether a partner has refused an affiliation, and has the user notified of a change.
func (s *Server) noteRefusal(m membership, refused bool) {
	var known bool
	if refused {
		_, known = s.refusedByPartner.LoadOrStore(m, struct{}{})
	} else {
		_, known = s.refusedByPartner.LoadAndDelete(m)
	}
	if known == refused {
		return
	}
	if refused {
		s.log.Warn("a partner has refused an affiliation, so the user misses that group's alerts", "user", m.user, "group", m.group)
	}
	s.subscriptions.Changed(m.user)
}

// dropRefused takes the groups that partners have refused out of a user's status.
func (s *Server) dropRefused(service mc.Service, u mc.UserID, status *xmlbody.Presence) {
	for i := range status.Tuples {
		status.Tuples[i].Entries = slices.DeleteFunc(status.Tuples[i].Entries, func(e xmlbody.Entry) bool {
			_, refused := s.refusedByPartner.Load(membership{service, u, e.URI})
			return refused
		})
	}
}

// partnerTopic is the affiliation of a partner's user to one of our groups (9.2.2.3.4).
func (s *Server) partnerTopic(service mc.Service, group mc.GroupID, u mc.UserID) subscriptions.Topic {
	next := subscriptions.WhenChanged(func() subscriptions.Update {
		contentType, body := xmlbody.Body{Service: service, Presence: procedures.StatusInGroup(s.handler.World(), service, group, u)}.Marshal()
		return subscriptions.Update{ContentType: contentType, Body: body}
	})
	return subscriptions.Topic{Event: subscriptions.Presence, Service: service, User: u, Subject: string(group), Next: next}
}
