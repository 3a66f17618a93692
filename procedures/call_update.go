package procedures

import (
	"mcserver/internal/incident"
	"mcserver/xmlbody"
)

// callUpdate decides a re-INVITE, which may start or end a state (10.1.1.4.7, 10.1.1.4.8).
func (d *draft) callUpdate() Decision {
	emergency, alert, peril := d.emergencyInd(), d.info.AlertInd, d.info.ImminentPerilInd
	cancelsBothStates := isNot(peril) && emergency != nil
	cancelsAlertAlone := isNot(alert) && emergency == nil && peril == nil
	switch {
	// The call must still be going on, with the sender in it.
	case d.in.Call == nil || d.in.Call.ID != d.req.Calling.CallID:
		return d.refuse(callIsOver)
	case !d.in.Call.Guests.Has(d.sender.id):
		return d.refuse(callIsOver.because("the sender has been released from the call"))
	case d.foreignIndicator():
		return d.refuse(badIndicators)
	case d.in.Key.Group == "":
		return d.privateUpdate()
	// An upgrade is decided like an INVITE.
	case is(emergency) || is(alert) || is(peril):
		group := d.Directory.Group(d.in.Key.Group)
		if group == nil && d.in.AdHoc == nil {
			return d.refuse(unknownGroup)
		}
		return d.raiseInCall(group)
	case isNot(emergency) && peril == nil:
		return d.cancelInCall()
	case d.req.Calling.Obstacle != nil:
		return d.refuseCall(*d.req.Calling.Obstacle)
	// A downgrade ends one state. An alert is cancelled only together with the emergency.
	case cancelsBothStates || cancelsAlertAlone:
		return d.refuse(badIndicators)
	case isNot(peril):
		if d.sender.aliasInactive {
			return d.refuse(inactiveAlias)
		}
		if r := d.cancelPeril(); r != nil {
			return d.refuse(r)
		}
	}
	return d.admit()
}

// cancelInCall ends the group's emergency, and perhaps an alert, from inside its call.
func (d *draft) cancelInCall() Decision {
	owner := d.alertOwner()
	var alert cancellation
	if _, outstanding := d.in.AlertOf(owner); outstanding && isNot(d.info.AlertInd) {
		alert = d.authoriseAlertCancel(owner)
	}
	emergency, refused := d.authoriseEmergencyCancel(no), d.req.Calling.Obstacle
	switch {
	case refused != nil: // a refused re-INVITE leaves the call's state as it was
		emergency = cancellation{}
	case emergency.denied != "":
		state := d.withEmergency(xmlbody.Info{AlertInd: alert.state()}, yes)
		refused = new(noRight.because(emergency.denied).with(state).answer(d.req.Service))
	}
	if alert.granted || emergency.granted {
		d.cancelInGroup(owner, alert, emergency)
	}
	// Each cancellation is judged by itself, so a granted cancel of the alert holds.
	// A radio takes the refusal for that of both, until it gets the receipt (6.3.3.1.20).
	if refused != nil {
		if alert.granted {
			d.confirmToSender(incident.Notice{Topic: incident.AlertTopic(owner), Kind: incident.Final},
				xmlbody.Info{CallingUserID: string(d.sender.id), CallingGroupID: d.group(), OriginatedBy: d.originatedBy(),
					AlertInd: no, EmergencyInd: new(d.in.Emergency != nil), AlertIndRcvd: yes})
		}
		return d.refuseCall(*refused)
	}
	if alert.denied != "" {
		d.followUp(xmlbody.Info{AlertInd: yes})
	}
	return d.admit()
}

// callEnd notes that a call is over. A group's states outlive it, and an ad hoc
// group whose alert was cancelled goes with it (TS 23.280, 10.10.3.3.2).
func (d *draft) callEnd() Decision {
	if d.in.Call == nil || d.in.Call.ID != d.req.Calling.CallID {
		return d.accept()
	}
	d.in.Call, d.changed = nil, true
	if d.in.Key.Group == "" {
		d.in.Emergency = nil
	}
	d.dissolve()
	if d.in.AdHoc != nil {
		d.syncStateRecipients(d.members())
	}
	return d.accept()
}
