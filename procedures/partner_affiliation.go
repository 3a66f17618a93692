package procedures

import (
	"cmp"
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// Between systems, an affiliation is one PUBLISH for each user and group (9.2.2.2.6
// and 9.2.2.3.3). Earlier releases of mcserver know only a client's form instead: one
// PUBLISH with the user's whole list. That list is what is stored for a partner.
// Package sip finds out which form the partner takes, and sends PerGroup if it can.

// maxGroupClients bounds the clients that a partner may affiliate for one user and group.
const maxGroupClients = 16

// Affiliate passes a user's affiliations to a partner's groups on to that
// partner (9.2.2.2.6), in the incident that LinkKey names. With again, they are
// sent even if unchanged, which has the partner repeat its outstanding alerts.
func Affiliate(w World, in incident.Incident, again bool) Decision {
	d := &draft{World: w, in: in}
	u, tuple := in.Key.From, xmlbody.Tuple{ClientID: w.Directory.Domain()}
	groups := slices.DeleteFunc(w.Affiliations(in.Key.Service, u), func(id string) bool { return mc.Domain(id) != mc.Domain(in.Key.To) })
	for _, id := range groups {
		tuple.Entries = append(tuple.Entries, xmlbody.Entry{URI: id})
	}
	var last, left []string
	for _, old := range in.Notices {
		if old.Topic == partnerTopic {
			last, left = urisIn(old.Message.Presence.Tuples[0]), old.Message.Presence.Left
		}
	}
	// The partner may have missed an earlier list, so the groups that were left before are named again.
	left = slices.DeleteFunc(slices.Concat(last, left), func(id string) bool { return slices.Contains(groups, id) })

	n := incident.Notice{Topic: partnerTopic, Kind: incident.Standing, Aside: true, To: mc.Users{in.Key.To},
		Message: d.body(xmlbody.Info{RequestURI: string(u), CallingUserID: string(u)}, nil)}
	n.Message.Presence = &xmlbody.Presence{Entity: string(u), Tuples: []xmlbody.Tuple{tuple}}
	if len(left) > 0 {
		n.Message.Presence.Left = left[:min(len(left), maxPublished)]
	}
	if len(groups) == 0 {
		n.Kind, n.Expires = incident.Final, w.Now.Add(partnerLife)
	}
	if !slices.Equal(last, groups) || (again && len(last) > 0) {
		d.notify(n)
	}
	return d.decision()
}

func urisIn(tuple xmlbody.Tuple) []string {
	var uris []string
	for _, entry := range tuple.Entries {
		uris = append(uris, entry.URI)
	}
	return uris
}

// PerGroup returns the PUBLISH for each group in the list that Affiliate has stored, and
// for each that the user has left. The latter names no client, and is to be sent with Expires zero.
func PerGroup(w World, list *xmlbody.Body, pid string) []*xmlbody.Body {
	u, groups := mc.UserID(list.Presence.Entity), urisIn(list.Presence.Tuples[0])
	var bodies []*xmlbody.Body
	for _, group := range slices.Concat(groups, list.Presence.Left) {
		tuple := xmlbody.Tuple{ClientID: string(u)}
		if slices.Contains(groups, group) {
			tuple.Entries = w.clientsIn(list.Service, u, group, "")
		}
		bodies = append(bodies, &xmlbody.Body{Service: list.Service, Info: &xmlbody.Info{RequestURI: group, CallingUserID: string(u)},
			Presence: &xmlbody.Presence{Entity: group, OfGroup: true, Tuples: []xmlbody.Tuple{tuple}, PID: pid}})
	}
	return bodies
}

// clientsIn returns an entry for each client of an affiliated user that has published the group.
// If none has, as with an implicit affiliation, the user's domain stands for them all.
func (w World) clientsIn(s mc.Service, u mc.UserID, group, status string) []xmlbody.Entry {
	var clients []string
	for _, p := range w.Presence.Of(u).Publications {
		isAffiliation := p.Service == s && !p.Aliases
		if isAffiliation && p.Client != "" && slices.Contains(p.URIs, group) {
			clients = append(clients, p.Client)
		}
	}
	if len(clients) == 0 {
		clients = []string{mc.Domain(u)}
	}
	var entries []xmlbody.Entry
	for _, client := range sorted(clients) {
		entries = append(entries, xmlbody.Entry{URI: client, Status: status})
	}
	return entries
}

// PartnersGroup returns the group of ours that a partner's PUBLISH or SUBSCRIBE is about, and
// the user. The group is empty if the request is not a partner's, or has the form of a client's.
func PartnersGroup(w World, req Request) (mc.GroupID, mc.UserID) {
	if req.Partner == "" {
		return "", ""
	}
	info := infoOf(req)
	about, user := info.RequestURI, info.CallingUserID
	if document := req.Body.Presence; document != nil {
		about = cmp.Or(document.Entity, about)
		if len(document.Tuples) > 0 {
			user = cmp.Or(user, document.Tuples[0].ClientID)
		}
	}
	if filter := req.Body.Filter; filter != nil && len(filter.Tuples) > 0 {
		user = cmp.Or(user, filter.Tuples[0])
	}
	if w.Directory.FindGroup(about) == nil && mc.Domain(normal(about)) != w.Directory.Domain() {
		return "", ""
	}
	return w.groupNamed(about), mc.UserID(normal(user))
}

// publishInGroup decides which clients of a partner's user are affiliated to one group
// (9.2.2.3.3). As with a client's list, what cannot be granted is just absent from the NOTIFY.
func (d *draft) publishInGroup(group mc.GroupID) Decision {
	document := d.req.Body.Presence
	if document == nil && !d.req.Publishing.Withdraw { // a refresh, and a publication never lapses
		d.result.Answer.Tag = d.req.ID
		return d.accept()
	}
	var clients []string
	var pid string
	if !d.req.Publishing.Withdraw && d.mayAffiliate(group) {
		clients, pid = d.publishedClients(document), clip(document.PID, maxClientID)
	}
	held := slices.DeleteFunc(slices.Clone(d.Presence.Of(d.sender.id).Publications), func(p mc.Publication) bool {
		return p.Service != d.req.Service || p.Aliases
	})

	// A partner publishes again when a radio has restarted. Its requests for several groups have one p-id.
	isRepeat := pid != "" && slices.ContainsFunc(held, func(p mc.Publication) bool { return p.PID == pid })
	if len(clients) > 0 && !isRepeat {
		d.result.Retell = mc.Users{d.sender.id}
	}

	// The group is added to the listed clients' publications, and taken out of all others.
	for _, client := range clients {
		if !slices.ContainsFunc(held, func(p mc.Publication) bool { return !p.Implied && p.Client == client }) {
			held = append(held, mc.Publication{Service: d.req.Service, Client: client})
		}
	}
	for _, p := range held {
		others := slices.DeleteFunc(slices.Clone(p.URIs), func(id string) bool { return id == string(group) })
		switch {
		case !p.Implied && slices.Contains(clients, p.Client):
			p.URIs, p.Tag, p.PID = sorted(append(others, string(group))), d.req.ID, pid
		case len(others) == len(p.URIs):
			continue
		case len(others) == 0:
			p = withdrawn(p)
		default:
			p.URIs = others
		}
		d.presenceUpdate().Publications = append(d.presenceUpdate().Publications, p)
	}
	d.result.Answer.Tag = d.req.ID
	return d.accept()
}

// publishedClients returns the clients that a document about one group lists for the sender.
func (d *draft) publishedClients(document *xmlbody.Presence) []string {
	var clients []string
	for _, tuple := range document.Tuples {
		if d.userNamed(tuple.ClientID) != d.sender.id {
			continue
		}
		for _, client := range urisIn(tuple) {
			clients = append(clients, clip(client, maxClientID))
		}
	}
	clients = sorted(clients)
	return clients[:min(len(clients), maxGroupClients)]
}

// StatusInGroup returns the document that tells a partner whether one of its users is affiliated to a group (9.2.2.3.5).
func StatusInGroup(w World, s mc.Service, group mc.GroupID, u mc.UserID) *xmlbody.Presence {
	document := &xmlbody.Presence{Entity: string(group), OfGroup: true, Tuples: []xmlbody.Tuple{{ClientID: string(u)}}}
	if !w.affiliated(s, u, group) {
		return document
	}
	document.Tuples[0].Entries = w.clientsIn(s, u, string(group), "affiliated")
	for _, p := range w.Presence.Of(u).Publications {
		if p.Service == s && slices.Contains(p.URIs, string(group)) {
			document.PID = cmp.Or(document.PID, p.PID)
		}
	}
	return document
}
