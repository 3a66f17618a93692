package procedures

import (
	"cmp"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// classifyBetweenSystems recognises what only a partner sends. Anything else
// from a partner is a request of one of its users.
func (d *draft) classifyBetweenSystems() (Procedure, incident.Key, bool) {
	switch d.marker() {
	case searchRequest:
		return partnerSearch, d.groupKey(), true
	case releaseRequest:
		return partnerRelease, d.groupKey(), true
	case searchResponse, addRequest, removeRequest:
		return partnerUsers, d.groupKey(), true
	}
	toUser := d.Directory.FindGroup(d.info.RequestURI) == nil && d.info.ReqType == ""
	if toUser && d.isNotification() {
		return fromPartner, incident.Key{}, true
	}
	return Procedure{}, incident.Key{}, false
}

// isNotification reports whether a partner's MESSAGE comes from its controlling function, not from a user.
func (d *draft) isNotification() bool {
	return d.info.CallingGroupID != "" || d.isReceipt() || d.isCancelForUser()
}

// isCancelForUser reports whether a third party has cancelled an individual alert of the user addressed.
func (d *draft) isCancelForUser() bool {
	return d.req.Body.List == nil && d.info.OriginatedBy != "" && normal(d.info.OriginatedBy) == normal(d.info.RequestURI)
}

// controller returns the partner that controls an incident: the home of its group, or of its target.
func (d *draft) controller(key incident.Key) *directory.Partner {
	return d.Directory.Partner(mc.Domain(cmp.Or(string(key.Group), string(key.To))))
}

// toPartner is the participating function for a request that another system
// controls (12.1.2.1). We hold the sender's profile, so the rights in it are
// checked here; the rest of the verdict is the partner's, and is relayed.
func (d *draft) toPartner() Decision {
	p, key := d.classifyMessage()
	d.in.Key = key
	info := d.info
	info.DeniedAtHome = ""
	d.forwarded = &info
	if r := d.checkAtHome(p); r != nil {
		return d.refuse(r)
	}

	// Assert the sender's identity, and add the organisation and location to an alert.
	info.AccessToken, info.CallingGroupID, info.RequestURI = "", "", cmp.Or(string(key.Group), string(key.To))
	info.CallingUserID, info.OriginatedBy = string(d.sender.id), d.originatedBy()
	info.ClientID, info.Alias, info.Organization = d.sender.client, string(d.sender.alias), ""
	var location *xmlbody.Report
	if is(info.AlertInd) {
		info.Organization, location = d.sender.organization, d.newAlert().Location
	}
	if key.Group == "" {
		info.SessionType = privateSession
	}
	body := d.body(info, location)
	if key.Group == "" {
		body.List = &xmlbody.ResourceList{URIs: []string{string(key.To)}}
	}

	// Forward to the controlling function. If it accepts a group alert,
	// or the cancel of another user's, the sender is affiliated implicitly.
	d.result.Answer.Forward = &Forward{To: mc.UserID(d.controller(key).PSI[key.Service]), Body: body, Key: key}
	cancelsAnothers := key.Group != "" && isNot(info.AlertInd) && !d.isSender(d.alertOwner())
	if (p.kind == KindGroupAlert || cancelsAnothers) && !d.affiliated(key.Service, d.sender.id, key.Group) {
		d.result.Answer.Forward.Then = &Request{Method: PartnerAccepted, Service: key.Service, ID: d.req.ID, From: d.sender.id,
			Operator: d.req.Operator, Body: *d.body(xmlbody.Info{RequestURI: d.group()}, nil)}
	}
	return d.accept()
}

// partnerAccepted affiliates a user whose alert a partner has accepted (12.1.2.1).
// The partner has done the same, and unless we know of it the user could neither
// withdraw from the group nor be notified of its alerts after a restart of the radio.
func (d *draft) partnerAccepted() Decision {
	d.addImplicitAffiliation(d.groupKey().Group)
	return d.accept()
}

// fromPartner is the participating function for a notification to one of our
// users (12.1.2.2). The radio's answer is relayed, so the
// controlling system knows who has acknowledged, and it does the retrying.
func (d *draft) fromPartner() Decision {
	// The notification must be about the partner's own group or user, and for a user of ours.
	user := d.Directory.FindUser(d.info.RequestURI)
	about := cmp.Or(d.info.CallingGroupID, d.info.CalledPartyID, d.info.CallingUserID)
	// A receipt need not say what it is about, or may name only the user who is sent it (6.3.3.1.20).
	namesNothing := d.info.CallingGroupID == "" && (about == "" || d.userNamed(about) == d.userNamed(d.info.RequestURI))
	bareReceipt := d.isReceipt() && namesNothing
	switch {
	case mc.Domain(normal(about)) != d.req.Partner && !bareReceipt:
		return d.refuse(foreignUser)
	case user == nil || !d.local(user.ID) || user.Profiles[d.req.Service] == nil:
		return d.refuse(unknownUser.because("the addressee is not a user of this system"))
	}
	body, info := d.req.Body, *d.req.Body.Info
	info.RequestURI, info.AccessToken, info.DeniedAtHome = string(user.ID), "", ""
	d.result.Answer.Forward = &Forward{To: user.ID, Body: &xmlbody.Body{Service: body.Service, Info: &info, Location: body.Location},
		Key: d.keyOfNotification(user.ID)}
	return d.accept()
}

// keyOfNotification returns the incident that a partner's notification to a user is about.
func (d *draft) keyOfNotification(u mc.UserID) incident.Key {
	if d.info.CallingGroupID != "" {
		return incident.Key{Service: d.req.Service, Group: mc.GroupID(normal(d.info.CallingGroupID))}
	}
	return incident.Key{Service: d.req.Service, From: mc.UserID(normal(d.info.CallingUserID)), To: u}
}

// LinkKey names the incident that holds what passes between one of our users and a partner system.
func LinkKey(s mc.Service, u mc.UserID, partner *directory.Partner) incident.Key {
	return incident.Key{Service: s, From: u, To: mc.UserID(partner.PSI[s])}
}
