package procedures

import (
	"slices"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A draft is a decision in the making: a private copy of the incident, and the request at hand.
type draft struct {
	World
	in      incident.Incident
	changed bool

	req    Request
	info   xmlbody.Info // the request's, or empty
	sender sender
	result Decision

	forwarded *xmlbody.Info // the body to pass on to a partner; set only by toPartner
}

// A sender is the user whom a request comes from, after the checks that every request passes.
type sender struct {
	id            mc.UserID
	profile       *directory.Profile
	organization  string
	client        string
	alias         mc.Alias  // given in the request, and active
	aliasInactive bool      // given in the request, but not active
	deniedAtHome  mc.Rights // what the sender's own system says that the sender lacks
}

// Decide carries out the procedure on the incident that Classify named.
func (p Procedure) Decide(w World, in incident.Incident, req Request) Decision {
	d := newDraft(w, in)
	d.req, d.info = req, infoOf(req)
	if p.noSender {
		return p.decide(d)
	}
	if r := d.identifySender(); r != nil {
		if p.refusalInfo != nil {
			r = r.with(*p.refusalInfo)
		}
		return d.refuse(r)
	}
	return p.decide(d)
}

// identifySender makes the participating function's checks (12.1.2.1), and sets d.sender.
func (d *draft) identifySender() *refusal {
	// A partner may speak only for users of its own domain.
	id, viaPartner := d.claimedSender(), d.req.Partner != ""
	if viaPartner && mc.Domain(id) != d.req.Partner {
		return foreignUser
	}

	// The user must have a profile in this service. A partner's user must come through that partner.
	d.sender = sender{id: id, profile: d.profile(d.req.Service, id), client: d.info.ClientID}
	if d.sender.profile == nil || (!viaPartner && !d.local(id)) {
		return unknownUser
	}
	if user := d.Directory.User(id); user != nil {
		d.sender.organization = user.Organization
	}

	// The partner's own participating function has made the remaining checks.
	if viaPartner {
		if removed := deniedAtHome(d.req); removed != nil {
			d.sender.deniedAtHome = removed.rights
		}
		if alias := normal(d.info.Alias); mc.Domain(alias) == d.req.Partner {
			d.sender.alias = mc.Alias(alias)
		}
		if d.sender.organization == "" {
			d.sender.organization = d.info.Organization
		}
		return nil
	}

	// A functional alias counts only if it is active. Each procedure decides whether to refuse one that is not.
	if d.info.Alias != "" {
		alias := mc.Alias(normal(d.info.Alias))
		if slices.Contains(d.Aliases(d.req.Service, id), alias) {
			d.sender.alias = alias
		} else {
			d.sender.aliasInactive = true
		}
	}

	// The client must have passed service authorisation (7.3).
	if d.req.Operator || d.req.Method == Authorise {
		return nil
	}
	switch r := d.checkClient(); {
	case d.req.Admitted:
		return nil
	case r != nil:
		return r
	case d.needsNewToken() && !d.allowedAfterExpiry():
		return tokenExpired
	}
	return nil
}

// checkClient checks the client ID against those that service authorisation
// bound. A request without one is taken to come from the only client there is.
func (d *draft) checkClient() *refusal {
	var clients []string
	for _, a := range d.authorisations() {
		clients = append(clients, a.Client)
	}
	switch {
	case len(clients) == 0:
		if d.Directory.Policy().RequireAuthorisation {
			return notAuthorised
		}
	case d.sender.client == "" && len(clients) == 1:
		d.sender.client = clients[0]
	case d.sender.client != "" && !slices.Contains(clients, d.sender.client) && !slices.Contains(clients, ""):
		return wrongClient
	}
	return nil
}

// refuse answers with an error, and changes nothing.
func (d *draft) refuse(r *refusal) Decision {
	return Decision{Answer: r.answer(d.req.Service), Sender: d.claimedSender()}
}

// accept answers 200, with everything that the draft has done.
func (d *draft) accept() Decision {
	d.result.Answer.Status = 200
	return d.decision()
}

func (d *draft) decision() Decision {
	d.result.Sender = d.sender.id
	if d.changed {
		d.result.Incident = &d.in
	}
	return d.result
}

// presenceUpdate returns the change that this decision makes to the sender's presence, for the caller to fill in.
func (d *draft) presenceUpdate() *mc.Presence {
	if d.result.Presence == nil {
		d.result.Presence = &mc.Presence{}
	}
	return d.result.Presence
}

// body makes a message of this incident's service. The report may be nil.
func (d *draft) body(info xmlbody.Info, report *xmlbody.Report) *xmlbody.Body {
	body := &xmlbody.Body{Service: d.in.Key.Service, Info: &info}
	if report != nil {
		body.Location = &xmlbody.Location{Report: report}
	}
	return body
}

// notify adds a notification to the incident, and returns its Seq.
func (d *draft) notify(n incident.Notice) uint64 {
	if n.Kind != incident.Standing && n.Kind != incident.Dormant && n.Expires.IsZero() {
		n.Expires = d.Now.Add(notificationLife)
	}
	d.changed = true
	return d.in.Tell(n, d.Now)
}

// confirmToSender sends the sender a receipt for the request (6.3.3.1.20).
func (d *draft) confirmToSender(n incident.Notice, info xmlbody.Info) {
	info.ClientID = d.sender.client
	n.To, n.Aside, n.Message = mc.Users{d.sender.id}, true, d.body(info, nil)
	d.notify(n)
}

func (d *draft) group() string { return string(d.in.Key.Group) }
