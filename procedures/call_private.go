package procedures

import (
	"cmp"
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// privateCall decides an INVITE to one user (11.1.1.4). Its emergency state
// belongs to the call and ends with it; an alert in the INVITE is the same
// as one by MESSAGE.
func (d *draft) privateCall() Decision {
	switch target := d.in.Key.To; {
	case d.outOfScope():
		return d.refuseOutOfScope()
	case target == "" || target == d.sender.id:
		return d.refuse(noCalledParty)
	}
	if r := d.checkTarget(); r != nil {
		return d.refuse(r)
	}
	return d.raisePrivately()
}

// otherParty returns the party of a private call who is not the sender.
func (d *draft) otherParty() mc.UserID {
	if d.sender.id == d.in.Key.From {
		return d.in.Key.To
	}
	return d.in.Key.From
}

// raisePrivately is raiseInCall for a private call. Either party may ask (11.1.1.4.3).
func (d *draft) raisePrivately() Decision {
	emergency, alert := is(d.info.EmergencyInd), is(d.info.AlertInd)
	isCaller := d.sender.id == d.in.Key.From
	// An authorised alert is raised first, so that it goes out even if the call is refused.
	alerted := alert && d.whyNotAlertUser(d.otherParty()) == ""
	switch {
	case alerted && isCaller:
		d.raiseIndividually()
	case alerted:
		d.passOnCalleesAlert(yes)
	}
	if is(d.info.ImminentPerilInd) {
		return d.refuseCall(badIndicators.because("a private call has no imminent peril state").answer(d.req.Service))
	}
	// The user must be authorised for the call, and for its emergency.
	if r := d.checkPrivateCallRight(d.otherParty(), emergency); r != nil && d.req.Method == Invite {
		return d.refuseCall(r.answer(d.req.Service))
	}
	if why := d.whyNotPrivateEmergency(d.otherParty()); emergency && why != "" {
		return d.refuseCall(noRight.because(why).with(xmlbody.Info{EmergencyInd: no, AlertInd: &alerted}).answer(d.req.Service))
	}
	if answer := d.checkCallSetup(emergency, false); answer != nil {
		return d.refuseCall(*answer)
	}

	// Start or join the call, and set its state. An INFO reports an alert that was not granted.
	d.enterCall(mc.SetOf(d.in.Key.From, d.in.Key.To))
	if emergency {
		d.in.Emergency = joined(cmp.Or(d.in.Emergency, &incident.State{Since: d.Now}), d.sender.id)
		d.announcePrivateEmergency(alerted)
	}
	if alert && !alerted {
		d.followUp(xmlbody.Info{EmergencyInd: yes, AlertInd: no})
	}
	return d.admit()
}

// announcePrivateEmergency notifies the other party of the sender's emergency, and of an alert that came with it.
func (d *draft) announcePrivateEmergency(alerted bool) {
	info := xmlbody.Info{EmergencyInd: yes}
	if d.sender.id == d.in.Key.From {
		d.updatePrivately(info, nil)
		if alerted {
			d.in.Call.Alert = new(d.newAlert())
		}
		return
	}
	// The call does not remember the callee's alert, so it says no more of it than this request does.
	var alert incident.Alert
	if alerted {
		alert = d.newAlert()
		d.result.Locate = false // the alert's own decision asks for the position
	}
	if d.info.AlertInd != nil {
		info.AlertInd, info.Organization, info.Alias = &alerted, alert.Organization, string(alert.Alias)
	}
	d.updatePrivately(info, alert.Location)
}

// passOnCalleesAlert has the callee's alert to the caller raised or cancelled as if
// by MESSAGE. It belongs to the incident from callee to caller, not to the call's.
func (d *draft) passOnCalleesAlert(indicator *bool) {
	info := xmlbody.Info{SessionType: privateSession, RequestURI: string(d.in.Key.From), AlertInd: indicator,
		ClientID: d.info.ClientID, Alias: d.info.Alias}
	if isNot(indicator) {
		info.OriginatedBy = d.originatedBy()
	}
	body := d.body(info, nil)
	body.Location = d.req.Body.Location
	d.result.Answer.Also = &Request{Method: Message, Service: d.req.Service, ID: d.req.ID, From: d.sender.id,
		Reporter: d.req.Reporter, Body: *body}
}

// privateUpdate decides a re-INVITE in a private call.
func (d *draft) privateUpdate() Decision {
	if d.raisesAnything() {
		return d.raisePrivately()
	}
	// An alert is cancelled together with the emergency. Each is judged by itself.
	var alert cancellation
	if isNot(d.info.EmergencyInd) && isNot(d.info.AlertInd) {
		alert = d.cancelPrivateAlert()
	}
	if obstacle := d.req.Calling.Obstacle; obstacle != nil {
		return d.refuseCall(*obstacle)
	}
	if d.info.EmergencyInd == nil {
		return d.admit()
	}
	if d.in.Emergency != nil {
		if why := d.endPrivateEmergency(alert.granted); why != "" {
			return d.refuseCall(noRight.because(why).with(xmlbody.Info{EmergencyInd: yes, AlertInd: alert.state()}).answer(d.req.Service))
		}
	}

	// An INFO reports what is still in force.
	var inForce xmlbody.Info
	if alert.denied != "" {
		inForce.AlertInd = yes
	}
	if d.in.Emergency != nil {
		inForce.EmergencyInd = yes
	}
	if inForce.AlertInd != nil || inForce.EmergencyInd != nil {
		d.followUp(inForce)
	}
	return d.admit()
}

// cancelPrivateAlert cancels one party's alert to the other, if the sender may.
func (d *draft) cancelPrivateAlert() cancellation {
	owner := d.alertOwner()
	if owner != d.in.Key.From && owner != d.in.Key.To {
		return cancellation{}
	}
	alert := d.authoriseAlertCancel(owner)
	switch {
	case alert.granted && owner == d.in.Key.From:
		d.cancelIndividually()
	case alert.granted:
		d.passOnCalleesAlert(no)
	}
	return alert
}

// endPrivateEmergency ends each party's emergency that the sender may end. If there
// is none such, it returns why. If none is left, the other party is notified.
func (d *draft) endPrivateEmergency(alertCancelled bool) (whyNot string) {
	state := *d.in.Emergency
	state.Users = slices.DeleteFunc(slices.Clone(state.Users), func(u mc.UserID) bool {
		return d.sender.whyNotEndPrivateEmergency(u) == ""
	})
	if len(state.Users) == len(d.in.Emergency.Users) {
		return d.sender.whyNotEndPrivateEmergency(state.Users[0])
	}
	d.changed = true
	if len(state.Users) > 0 {
		d.in.Emergency = &state
		return ""
	}
	d.in.Emergency = nil
	update := xmlbody.Info{EmergencyInd: no}
	if alertCancelled {
		update.AlertInd, update.OriginatedBy = no, d.originatedBy()
	}
	d.updatePrivately(update, nil)
	return ""
}

// updatePrivately has the other party notified by re-INVITE. It replaces the
// incident's Call with a copy, which the caller may change further.
func (d *draft) updatePrivately(info xmlbody.Info, location *xmlbody.Report) {
	info.CallingUserID = string(d.sender.id)
	d.in.Call, d.changed = new(*d.in.Call), true
	d.in.Call.Update = &incident.Update{Seq: d.in.NextSeq(d.Now), By: d.sender.id, Body: d.body(info, location)}
}
