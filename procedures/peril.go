package procedures

import (
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// perilCancel decides the cancel of a group's imminent peril state by MESSAGE
// (10.1.6; TS 23.379, 10.6.2.6.2.3). The schema has no element for a receipt,
// so the 200 names the cancelling user and the group, as stage 2 asks.
func (d *draft) perilCancel() Decision {
	invalidIndicators := is(d.info.ImminentPerilInd) || d.info.EmergencyInd != nil
	if r := d.checkStateCancel(invalidIndicators); r != nil {
		return d.refuse(r)
	}
	if r := d.cancelPeril(); r != nil {
		return d.refuse(r)
	}
	return d.accept()
}

// cancelPeril is the part that the cancel by MESSAGE and by re-INVITE share.
func (d *draft) cancelPeril() *refusal {
	// Only an authorised user ends the state.
	if r := d.checkPerilCancelRight(); r != nil {
		return r
	}
	// Reset the state, and send the cancel to the affiliated members.
	if d.in.Peril != nil {
		notification := d.endPeril()
		update := d.withEmergency(*notification.Message.Info, no) // a re-INVITE has both indicators (6.3.3.1.15)
		d.notifyStateChange(d.body(update, nil), notification)
	}
	// The response names the user and the group, and does not wait for the members.
	d.result.Answer.Body = d.body(xmlbody.Info{CallingUserID: string(d.sender.id), CallingGroupID: d.group(), ImminentPerilInd: no}, nil)
	return nil
}

// startPeril puts the group in the imminent peril state, which has no timer and outlives its call (10.1.1.4.8).
func (d *draft) startPeril() {
	message := d.perilMessage(d.sender.id)
	if old := d.in.Peril; old != nil { // a further user's imminent peril is notified by MESSAGE only (10.1.1.4.2)
		if !slices.Contains(old.Users, d.sender.id) {
			d.in.Peril = joined(old, d.sender.id)
			d.notifyGroup(nil, d.raiseNotification(incident.PerilTopic, message))
		}
		return
	}
	d.in.Peril = &incident.State{Users: []mc.UserID{d.sender.id}, Since: d.Now}
	d.notifyStateChange(message, d.raiseNotification(incident.PerilTopic, message))
	d.suppressForSender(incident.PerilTopic, incident.Standing)
}

func (d *draft) perilMessage(by mc.UserID) *xmlbody.Body {
	return d.body(xmlbody.Info{CallingUserID: string(by), CallingGroupID: d.group(), ImminentPerilInd: yes}, nil)
}

// endPeril clears the state, and returns the notification of that.
func (d *draft) endPeril() incident.Notice {
	info := d.senderInfo()
	info.ImminentPerilInd = no
	notification := d.cancelNotification(incident.PerilTopic, d.body(info, nil))
	d.in.Peril = nil
	d.suppressForSender(incident.PerilTopic, incident.Closing)
	return notification
}
