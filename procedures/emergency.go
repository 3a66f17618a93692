package procedures

import (
	"cmp"
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/xmlbody"
)

// emergencyCancel decides the cancel of a group's in-progress emergency alone (12.1.3.3).
func (d *draft) emergencyCancel() Decision {
	asked := meaning.Of(&d.info).Emergency
	if r := d.checkStateCancel(is(asked)); r != nil {
		return d.refuse(r)
	}
	// The user must be authorised to cancel the emergency.
	emergency := d.authoriseEmergencyCancel(asked)
	if emergency.denied != "" {
		return d.refuse(noRight.because(emergency.denied).with(d.withEmergency(xmlbody.Info{}, yes)))
	}
	// Reset the state, and notify the affiliated members.
	if emergency.granted {
		d.cancelInGroup("", cancellation{}, emergency)
	}
	// Confirm to the sender, even if there was no emergency (6.3.3.1.20).
	receipt := d.withEmergency(xmlbody.Info{CallingUserID: string(d.sender.id), CallingGroupID: d.group()}, no)
	if d.in.AdHoc != nil {
		receipt.AdHocEmergencyIndRcvd = yes
	} else {
		receipt.EmergencyIndRcvd = yes
	}
	d.confirmToSender(incident.Notice{Topic: incident.EmergencyTopic, Kind: incident.Final}, receipt)
	return d.accept()
}

// checkStateCancel makes the checks that a MESSAGE must pass to end an emergency or an imminent peril.
func (d *draft) checkStateCancel(invalidIndicators bool) *refusal {
	// The group must be usable, unless it is ad hoc or still has a state to end.
	if d.in.AdHoc == nil && d.in.Emergency == nil && d.in.Peril == nil {
		if _, r := d.usableGroup(alertOnTemplate); r != nil {
			return r
		}
	}
	switch {
	case invalidIndicators:
		return badIndicators
	case !d.isParticipant() && d.in.AdHoc != nil:
		return notParticipant
	case !d.isParticipant():
		return notAffiliated
	}
	return d.checkAlias()
}

// authoriseEmergencyCancel judges the cancellation of the group's emergency, if
// the indicator asks for it. With no emergency in progress it is ignored.
func (d *draft) authoriseEmergencyCancel(indicator *bool) cancellation {
	if !isNot(indicator) || d.in.Emergency == nil {
		return cancellation{}
	}
	if why := d.sender.whyNotCancel(mc.MayCancelEmergency); why != "" {
		return cancellation{denied: why}
	}
	if !d.isParticipant() {
		return cancellation{denied: notAffiliated.why}
	}
	if talker := d.req.Calling.Talker; talker != d.sender.id && slices.Contains(d.in.Emergency.Users, talker) {
		return cancellation{denied: "another user in emergency is talking"}
	}
	return cancellation{granted: true}
}

// withEmergency sets the emergency indicator that this kind of group uses.
func (d *draft) withEmergency(info xmlbody.Info, indicator *bool) xmlbody.Info {
	if d.in.AdHoc != nil {
		info.AdHocEmergencyInd = indicator
	} else {
		info.EmergencyInd = indicator
	}
	return info
}

// startEmergency puts the group in the emergency state, which displaces imminent peril (10.1.1.4.2).
func (d *draft) startEmergency() {
	message := d.emergencyMessage(d.sender.id)
	if old := d.in.Emergency; old != nil { // a further user's emergency is notified by MESSAGE only
		if !slices.Contains(old.Users, d.sender.id) {
			d.in.Emergency = joined(old, d.sender.id)
			d.notifyGroup(nil, d.raiseNotification(incident.EmergencyTopic, message))
		}
		return
	}
	d.in.Emergency = &incident.State{Users: []mc.UserID{d.sender.id}, Since: d.Now}
	limit := d.Directory.Policy().EmergencyLimit // timer TNG2 (6.3.3.1.16)
	if group := d.Directory.Group(d.in.Key.Group); group != nil {
		limit = cmp.Or(group.EmergencyLimit, limit)
	}
	if limit > 0 {
		d.in.Emergency.Until = d.Now.Add(limit)
	}

	notifications, joint := []incident.Notice{d.raiseNotification(incident.EmergencyTopic, message)}, *message.Info
	if d.in.Peril != nil {
		notifications, joint.ImminentPerilInd = append(notifications, d.endPeril()), no
	}
	d.notifyStateChange(d.body(joint, nil), notifications...)
	d.suppressForSender(incident.EmergencyTopic, incident.Standing)
}

// joined returns a copy of the state with the user among those who declared it.
func joined(old *incident.State, u mc.UserID) *incident.State {
	state := *old
	if !slices.Contains(state.Users, u) {
		state.Users = append(slices.Clip(state.Users), u)
	}
	return &state
}

func (d *draft) emergencyMessage(by mc.UserID) *xmlbody.Body {
	return d.body(d.withEmergency(xmlbody.Info{CallingUserID: string(by), CallingGroupID: d.group()}, yes), nil)
}

// endEmergency clears the state, and returns the notification of that. Alerts stay.
func (d *draft) endEmergency() incident.Notice {
	notification := d.cancelNotification(incident.EmergencyTopic, d.body(d.withEmergency(d.senderInfo(), no), nil))
	d.in.Emergency = nil
	d.suppressForSender(incident.EmergencyTopic, incident.Closing)
	return notification
}

// expireEmergency ends the state when timer TNG2 has run out. The message names
// the user who declared it, since clients expect a calling user.
func (d *draft) expireEmergency() {
	info := xmlbody.Info{CallingUserID: string(d.in.Emergency.Users[0]), CallingGroupID: d.group()}
	notification := d.endEmergency()
	notification.Message = d.body(d.withEmergency(info, no), nil)
	d.notifyStateChange(notification.Message, notification)
}
