package procedures

import (
	"cmp"
	"slices"
	"strings"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/xmlbody"
)

// An alert that a partner controls is passed on, and nothing is kept here. If the
// partner does not answer, we stand in for it: the alert is stored under the key
// that it has there, our own affiliated users are notified, and the request itself
// becomes a notification to the partner, which is owed until the partner gives its verdict.
// Each alert has one such request at a time, so a cancel replaces the alert.

const requestPrefix = "request "

// requestTopic orders the requests about one user's alert that the partner is owed.
func requestTopic(owner mc.UserID) incident.Topic { return requestPrefix + incident.Topic(owner) }

// OwedRequests returns the alerts and cancels in an incident that await a partner's verdict.
func OwedRequests(in incident.Incident) []incident.Notice {
	var owed []incident.Notice
	for _, n := range in.Notices {
		if strings.HasPrefix(string(n.Topic), requestPrefix) {
			owed = append(owed, n)
		}
	}
	return owed
}

// owedAbout returns the alert-ind of the request about a user's alert that the partner is owed, or nil.
func owedAbout(in incident.Incident, owner mc.UserID) *bool {
	for _, n := range OwedRequests(in) {
		if n.Topic == requestTopic(owner) {
			return n.Message.Info.AlertInd
		}
	}
	return nil
}

// IsVerdict reports whether a partner's status decides a request. Any other means that it cannot take it now.
func IsVerdict(status int) bool {
	return status >= 200 && status < 500 && status != 408 && status != 480
}

// Owner returns the user whose group or individual alert is raised or cancelled
// by what is forwarded, to a partner or from one. It is empty for anything else.
func (f Forward) Owner() mc.UserID {
	info := f.Body.Info
	if info.AlertInd == nil || info.AdHocAlertInd != nil {
		return ""
	}
	if isNot(info.AlertInd) && info.OriginatedBy != "" {
		return mc.UserID(normal(info.OriginatedBy))
	}
	return mc.UserID(normal(info.CallingUserID))
}

// FollowUp returns the request that says what has become of a forwarded alert or
// cancel. The method is PartnerSilent or PartnerAnswered.
func (f Forward) FollowUp(of Request, method Method) Request {
	return Request{Method: method, Service: of.Service, ID: of.ID, From: of.From, Operator: of.Operator, Body: *f.Body}
}

// CancelsAtHome reports whether a cancel that would be forwarded is decided here instead, because we stand in for the partner.
func (f Forward) CancelsAtHome(w World, in incident.Incident, req Request) bool {
	d := &draft{World: w, in: in, req: req, sender: sender{id: req.From}}
	return isNot(f.Body.Info.AlertInd) && d.mayCancelAtHome(f.Owner())
}

// mayCancelAtHome makes the checks that are left once the sender's profile has
// passed. After the partner has accepted an alert, only an operator's cancel is decided here.
func (d *draft) mayCancelAtHome(owner mc.UserID) bool {
	if _, outstanding := d.in.AlertOf(owner); !outstanding {
		return false
	}
	if d.req.Operator {
		return true
	}
	concerned := d.isSender(owner) || d.in.Key.Group == "" || d.isParticipant()
	return concerned && is(owedAbout(d.in, owner))
}

// partnerSilent decides an alert or cancel that the partner has not answered in time.
func (d *draft) partnerSilent() Decision {
	owner := d.takeForwarded()
	switch {
	case d.controller(d.in.Key) == nil: // it has been removed meanwhile
	case is(d.info.AlertInd):
		d.raiseForPartner()
	case d.mayCancelAtHome(owner):
		d.cancelForPartner(owner)
	}
	return d.accept()
}

// partnerAnswered follows an alert or cancel that the partner has accepted. An
// earlier request that it is still owed would undo that, and so is replaced.
func (d *draft) partnerAnswered() Decision {
	owner := d.takeForwarded()
	owed := d.controller(d.in.Key) != nil && owedAbout(d.in, owner) != nil
	// Of another user's cancel that asks for two things, the alert's may have been denied.
	cancelled := isNot(d.info.AlertInd) && (d.isSender(owner) || d.info.EmergencyInd == nil)
	switch {
	case is(d.info.AlertInd) && owed:
		d.raiseForPartner()
	case cancelled && owed:
		d.cancelForPartner(owner)
	case cancelled:
		d.takeBack(owner, d.cancelMessage())
	}
	return d.accept()
}

// takeForwarded takes the sender from a body that toPartner has checked and filled in, and returns the alert's owner.
func (d *draft) takeForwarded() mc.UserID {
	d.sender = sender{id: d.req.From, organization: d.info.Organization, client: d.info.ClientID, alias: mc.Alias(d.info.Alias)}
	return Forward{Body: &d.req.Body}.Owner()
}

// raiseForPartner records the alert, notifies our own users, and owes the partner the request.
func (d *draft) raiseForPartner() {
	alert := incident.Alert{User: d.sender.id, At: d.Now, Organization: d.sender.organization,
		Alias: d.sender.alias, Client: d.sender.client, Partner: d.controller(d.in.Key).Domain}
	if location := d.req.Body.Location; location != nil {
		alert.Location = location.Report
	}
	d.dropAlert(alert.User)
	d.in.Alerts = append(d.in.Alerts, alert)

	topic := incident.AlertTopic(alert.User)
	d.notify(incident.Notice{Topic: topic, Kind: incident.Standing, To: d.ourAffiliates().Minus(mc.Users{alert.User}), Message: d.alertMessage(alert)})
	d.suppressForSender(topic, incident.Standing) // the receipt is the partner's to send
	d.owePartner(alert.User, incident.Notice{Kind: incident.Standing, Message: new(d.req.Body)})
}

// cancelForPartner ends the alert here, and confirms that to the sender. The partner may
// have had the alert, so it is owed the cancel: in the owner's name, which it cannot refuse.
func (d *draft) cancelForPartner(owner mc.UserID) {
	alert, _ := d.in.AlertOf(owner)
	key, topic := d.in.Key, incident.AlertTopic(owner)
	d.suppressForSender(topic, incident.Closing)
	d.takeBack(owner, d.cancelMessage())

	receipt := xmlbody.Info{CallingUserID: string(d.sender.id), CallingGroupID: d.group(),
		OriginatedBy: d.originatedBy(), AlertInd: no, AlertIndRcvd: yes}
	cancel := d.body(xmlbody.Info{RequestURI: cmp.Or(d.group(), string(key.To)), CallingUserID: string(owner), AlertInd: no, ClientID: alert.Client}, nil)
	if key.Group == "" {
		receipt.SessionType, receipt.CalledPartyID = privateSession, string(key.To)
		cancel.Info.SessionType, cancel.List = privateSession, &xmlbody.ResourceList{URIs: []string{string(key.To)}}
	}
	d.confirmToSender(incident.Notice{Topic: topic, Kind: incident.Final}, receipt)
	d.owePartner(owner, incident.Notice{Kind: incident.Final, Expires: d.Now.Add(partnerLife), Message: cancel})
}

func (d *draft) owePartner(owner mc.UserID, n incident.Notice) {
	n.Topic, n.Aside, n.To = requestTopic(owner), true, mc.Users{mc.UserID(d.controller(d.in.Key).PSI[d.in.Key.Service])}
	d.notify(n)
}

// cancelMessage is what those who have had an alert are sent when the sender cancels it.
func (d *draft) cancelMessage() *xmlbody.Body {
	info := d.senderInfo()
	info.OriginatedBy = d.originatedBy()
	return d.endOfAlert(info)
}

func (d *draft) endOfAlert(info xmlbody.Info) *xmlbody.Body {
	info.CallingGroupID, info.AlertInd = d.group(), no
	if d.in.Key.Group == "" {
		info.SessionType, info.CalledPartyID = privateSession, string(d.in.Key.To)
	}
	return d.body(info, nil)
}

// takeBack ends a user's alert, if it is outstanding, for everyone whom we have notified of it.
func (d *draft) takeBack(owner mc.UserID, message *xmlbody.Body) {
	if _, outstanding := d.in.AlertOf(owner); !outstanding {
		return
	}
	topic := incident.AlertTopic(owner)
	d.dropAlert(owner)
	d.endEscalation(topic)
	d.notify(incident.Notice{Topic: topic, Kind: incident.Closing, Message: message,
		To: d.in.Audience(topic, incident.Standing).Plus(d.in.Audience(topic, incident.Dormant))})
}

// ourAffiliates returns our users who are affiliated to a partner's group. Only the partner knows its members.
func (d *draft) ourAffiliates() mc.Users {
	if d.in.Key.Group == "" {
		return nil
	}
	var users []mc.UserID
	for _, user := range d.Directory.Users() {
		if d.local(user.ID) && d.affiliated(d.in.Key.Service, user.ID, d.in.Key.Group) {
			users = append(users, user.ID)
		}
	}
	return mc.SetOf(users...)
}

// reviewForPartner notifies those who affiliate while the partner still lacks an alert.
func (d *draft) reviewForPartner() {
	for _, alert := range d.in.Alerts {
		if is(owedAbout(d.in, alert.User)) {
			d.syncRecipients(incident.Notice{Topic: incident.AlertTopic(alert.User), To: d.ourAffiliates(), Message: d.alertMessage(alert)}, alert.User)
		}
	}
}

// Settle takes the partner's verdict on the owed request with that Seq. An alert that it refuses
// is taken back. A group alert that it accepts is kept until its cancel, which some of
// those whom we have notified would not get from the partner.
func Settle(w World, in incident.Incident, seq uint64, status int) Decision {
	i := slices.IndexFunc(in.Notices, func(n incident.Notice) bool { return n.Seq == seq })
	if i < 0 { // a later request has replaced it
		return Decision{Answer: Answer{Status: 200}}
	}
	request := in.Notices[i].Message.Info
	owner := mc.UserID(request.CallingUserID)
	d := &draft{World: w, in: in, req: Request{Service: in.Key.Service}, sender: sender{id: owner}}
	d.release(requestTopic(owner), in.Notices[i].To)
	switch {
	case isNot(request.AlertInd):
	case status/100 != 2:
		d.takeBack(owner, d.endOfAlert(xmlbody.Info{CallingUserID: string(owner)}))
	case in.Key.Group == "": // no state is kept for an individual alert that has arrived
		d.dropAlert(owner)
		d.release(incident.AlertTopic(owner), mc.Users{owner})
	default:
		d.addImplicitAffiliation(in.Key.Group)
	}
	return d.accept()
}

// Verdict returns a partner's status for an owed request, as the history shows it.
func Verdict(request incident.Notice, status int) Answer {
	what := "cancel"
	if is(request.Message.Info.AlertInd) {
		what = "alert"
	}
	if status/100 == 2 {
		return Answer{Status: status, Why: "the partner has accepted the " + what + " that was kept for it"}
	}
	return Answer{Status: status, Reason: "partner-refused", Why: "the partner has refused the " + what + " that was kept for it"}
}

// release takes users out of the notifications on a topic.
func (d *draft) release(topic incident.Topic, users mc.Users) {
	released := d.in.Release(func(n incident.Notice) mc.Users {
		if n.Topic != topic {
			return nil
		}
		return users
	})
	d.changed = d.changed || released
}

var outdated = &refusal{status: 480, reason: "outdated", why: "a later request about this alert is on its way to the sender"}

// Outdated returns the refusal of a partner's notification that contradicts a request
// which the partner has yet to get. Relaying it would revive an alert, or end one that stands.
func (f Forward) Outdated(in incident.Incident) (Answer, bool) {
	owed := owedAbout(in, f.Owner())
	if owed == nil || *owed == is(meaning.Of(f.Body.Info).Alert) {
		return Answer{}, false
	}
	return outdated.answer(in.Key.Service), true
}
