package procedures_test

import (
	"slices"
	"strconv"

	"mcserver/internal/incident"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// This file does for a transcript what internal/engine/partners.go does for the server.

var unreachable = procedures.Answer{Status: 480}

// intercept returns the decision that stands in for one that would forward a request.
func (at *system) intercept(req procedures.Request, d procedures.Decision) procedures.Decision {
	f := d.Answer.Forward
	if f == nil {
		return d
	}
	in := at.incidents[f.Key]
	in.Key = f.Key
	if req.Partner != "" {
		if refusal, outdated := f.Outdated(in); outdated {
			return procedures.Decision{Answer: refusal}
		}
		if f.Key.Group != "" {
			at.later(func() {
				at.runTask(f.Key, func(w procedures.World, in incident.Incident) procedures.Decision {
					return procedures.Relayed(w, in, []procedures.Forward{*f})
				})
			})
		}
		return d
	}
	if !f.CancelsAtHome(at.world(), in, req) {
		return d
	}
	cancel := f.FollowUp(req, procedures.PartnerSilent)
	p, key := procedures.Classify(at.world(), cancel)
	return at.decide(key, &cancel, func(w procedures.World, in incident.Incident) procedures.Decision { return p.Decide(w, in, cancel) })
}

// followUp acts on the answer to a request that was passed on.
func (at *system) followUp(req procedures.Request, f procedures.Forward, status int) {
	method := procedures.PartnerAnswered
	if !procedures.IsVerdict(status) {
		method = procedures.PartnerSilent
	}
	refused := procedures.IsVerdict(status) && status != 200
	if f.Owner() != "" && !refused {
		at.later(func() { at.handle(f.FollowUp(req, method), func(procedures.Answer) {}) })
	}
}

// settle takes the other system's answer to a notification, if that is a request which it was owed.
func (at *system) settle(n incident.Notice, status int) {
	for _, key := range at.keys() {
		isOwed := slices.ContainsFunc(procedures.OwedRequests(at.incidents[key]), func(owed incident.Notice) bool {
			return owed.Seq == n.Seq && owed.Topic == n.Topic
		})
		if isOwed && procedures.IsVerdict(status) {
			at.runTask(key, func(w procedures.World, in incident.Incident) procedures.Decision {
				return procedures.Settle(w, in, n.Seq, status)
			})
		}
	}
}

func (s *scene) partnerUp() {
	s.b.down = false
	for _, key := range s.a.keys() {
		for _, n := range procedures.OwedRequests(s.a.incidents[key]) {
			s.a.send(n, nil)
		}
	}
}

// publish sends the other system a user's affiliations, as package sip does to one that takes the standard form.
func (at *system) publish(n incident.Notice) {
	at.ids["p-id"]++
	for _, body := range procedures.PerGroup(at.world(), n.Message, "p"+strconv.Itoa(at.ids["p-id"])) {
		n.Message = body
		at.send(n, nil)
	}
}

// ofGroup returns the document in which a partner lists a user's clients for one group.
func ofGroup(info *xmlbody.Info, clients []string, pid string) *xmlbody.Presence {
	tuple := xmlbody.Tuple{ClientID: info.CallingUserID}
	for _, client := range clients {
		tuple.Entries = append(tuple.Entries, xmlbody.Entry{URI: client})
	}
	return &xmlbody.Presence{Entity: info.RequestURI, OfGroup: true, Tuples: []xmlbody.Tuple{tuple}, PID: pid}
}
