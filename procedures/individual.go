package procedures

import (
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// individualAlert decides an alert to one user (TS 23.280, 10.10.1.2.1.3).
// Stage 3 has this only inside a private call, so the MESSAGE is our encoding.
// No emergency state is kept: the incident holds only the pending message, and a short wait for any fresh report.
func (d *draft) individualAlert() Decision {
	if r := d.checkIndividualAlert(); r != nil {
		return d.refuse(r)
	}
	d.raiseIndividually()
	return d.accept()
}

func (d *draft) checkIndividualAlert() *refusal {
	// The request must name one other user.
	target := d.current(d.in.Key.To)
	if target == "" || target == d.sender.id {
		return noCalledParty
	}
	if d.mixesAlertWithState() {
		return badIndicators
	}
	// The sender must have the right, and the target be the sender's emergency contact.
	if why := d.whyNotAlertUser(target); why != "" {
		return noRight.because(why).with(xmlbody.Info{AlertInd: no})
	}
	return d.checkTarget()
}

// checkTarget checks that the target has the service. A partner may address only our own users.
func (d *draft) checkTarget() *refusal {
	target := d.current(d.in.Key.To)
	betweenPartners := d.req.Partner != "" && !d.local(target)
	if d.profile(d.req.Service, target) == nil || betweenPartners {
		return unknownTarget
	}
	return nil
}

// raiseIndividually sends the target the sender's ID, organisation, location
// and alias, and confirms to the sender.
func (d *draft) raiseIndividually() {
	alert := d.newAlert()
	d.notifyTarget(alert)
	d.individualReceipt(incident.AlertTopic(alert.User), yes)
	d.awaitIndividually(alert)
}

func (d *draft) notifyTarget(alert incident.Alert) {
	d.notify(incident.Notice{Topic: incident.AlertTopic(alert.User), Kind: incident.Opening, To: mc.Users{d.current(d.in.Key.To)},
		Message: d.alertMessage(alert), Expires: alert.At.Add(notificationLife)})
}

// individualCancel decides the cancel of an alert to one user (TS 23.280,
// 10.10.1.2.2.3). It never depends on a remembered alert.
func (d *draft) individualCancel() Decision {
	if r := d.checkIndividualCancel(); r != nil {
		return d.refuse(r)
	}
	d.cancelIndividually()
	return d.accept()
}

func (d *draft) checkIndividualCancel() *refusal {
	// The request must name the alert's target, who is not its owner.
	owner, target := d.in.Key.From, d.in.Key.To
	if target == "" || owner == "" || target == owner {
		return noCalledParty
	}
	if d.mixesAlertWithState() {
		return badIndicators
	}
	// To cancel another user's alert, the sender needs the right, and any alias must be active.
	if r := d.checkAlias(); r != nil {
		return r
	}
	if alert := d.authoriseAlertCancel(owner); !alert.granted {
		return noRight.because(alert.denied).with(xmlbody.Info{AlertInd: yes})
	}
	// Both users must be known, unless one has been removed while the alert is still being delivered.
	if len(d.in.Audience(incident.AlertTopic(owner), incident.Opening)) > 0 {
		return nil
	}
	if d.profile(d.req.Service, d.current(owner)) == nil {
		return unknownTarget.because("originated-by is not a known user")
	}
	return d.checkTarget()
}

// cancelIndividually sends the cancel to the alert's target and owner, except
// the one who sent it, and confirms to the sender.
func (d *draft) cancelIndividually() {
	info := d.senderInfo()
	info.SessionType, info.AlertInd = privateSession, no
	if !d.isSender(d.in.Key.From) { // the owner may have alerted several users, so the target is named too
		info.OriginatedBy, info.CalledPartyID = string(d.in.Key.From), string(d.in.Key.To)
	}
	if d.in.Call != nil && d.in.Call.Alert != nil {
		d.in.Call = new(*d.in.Call)
		d.in.Call.Alert = nil
	}
	d.stopAwaiting()
	topic := incident.AlertTopic(d.in.Key.From)
	to := mc.SetOf(d.current(d.in.Key.From), d.current(d.in.Key.To)).Plus(d.endEscalation(topic)).Minus(mc.Users{d.sender.id})
	d.notify(incident.Notice{Topic: topic, Kind: incident.Final, To: to, Message: d.body(info, nil)})
	d.individualReceipt(topic, no)
}

func (d *draft) individualReceipt(topic incident.Topic, alert *bool) {
	d.confirmToSender(incident.Notice{Topic: topic, Kind: incident.Final}, xmlbody.Info{SessionType: privateSession,
		CalledPartyID: string(d.in.Key.To), OriginatedBy: d.originatedBy(), AlertInd: alert, AlertIndRcvd: yes})
}
