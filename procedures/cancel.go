package procedures

import (
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A cancellation is the verdict on one of the two things that a request can
// cancel: an alert, or the emergency. The zero value means that it was not requested.
type cancellation struct {
	granted bool
	denied  string // why; empty if it was granted or not requested
}

func grantedUnless(why string) cancellation { return cancellation{granted: why == "", denied: why} }

// state returns the indicator that gives the sender the resulting state.
func (c cancellation) state() *bool {
	switch {
	case c.granted:
		return no
	case c.denied != "":
		return yes
	}
	return nil
}

// groupCancel decides the cancel of an alert in a group, and with it, perhaps,
// of the group's in-progress emergency (12.1.3.2).
//
// Stage 3 wants a right even for one's own alert. We follow stage 2 (TS 23.280,
// 10.10.1.2.2.2): that always passes, even in a group that has been disabled or
// removed since.
func (d *draft) groupCancel() Decision {
	owner := d.alertOwner()
	if r := d.checkGroupCancel(owner); r != nil {
		return d.refuse(r)
	}

	// Each of the two cancellations is granted or denied by itself.
	alert, emergency := d.authoriseAlertCancel(owner), d.authoriseEmergencyCancel(d.info.EmergencyInd)
	if !alert.granted && !emergency.granted {
		return d.refuse(noRight.because(alert.denied).with(xmlbody.Info{AlertInd: yes, EmergencyInd: emergency.state()}))
	}

	// A member who cancels another user's alert is affiliated implicitly (9.2.2.3.7). The limit N2 does not stop the cancel.
	if !d.isSender(owner) && !d.isParticipant() && d.checkAffiliationLimit(d.in.Key.Group) == nil {
		d.addImplicitAffiliation(d.in.Key.Group)
	}

	// Whoever meant another's alert, and did not name it, must not take the 200 for an all-clear.
	_, outstanding := d.in.AlertOf(owner)
	if d.info.OriginatedBy == "" && !outstanding && len(d.in.Alerts) > 0 {
		d.result.Answer.Warnings = append(d.result.Answer.Warnings,
			"the sender has no alert in this group; that of "+string(d.in.Alerts[0].User)+" is still active")
	}

	// Send the cancel to the affiliated members.
	sender := d.knownAs(d.sender.id)
	d.cancelInGroup(owner, alert, emergency)

	// Confirm to the sender, with the resulting state of both (6.3.3.1.20).
	receipt := incident.Notice{Topic: incident.AlertTopic(owner), Kind: incident.Final}
	if !alert.granted {
		receipt.Topic = incident.EmergencyTopic
	}
	d.confirmToSender(receipt, xmlbody.Info{CallingUserID: string(sender), CallingGroupID: d.group(),
		OriginatedBy: d.originatedBy(), AlertInd: alert.state(), EmergencyInd: emergency.state(), AlertIndRcvd: yes})
	return d.accept()
}

func (d *draft) checkGroupCancel(owner mc.UserID) *refusal {
	if d.in.AdHoc != nil {
		return unknownGroup.because("an ad hoc alert is cancelled with adhoc-alert-ind")
	}
	// The group must be usable, unless the alert is still outstanding in it.
	_, outstanding := d.in.AlertOf(owner)
	group, r := d.usableGroup(alertOnTemplate)
	if r != nil && !outstanding {
		return r
	}
	if d.mixesAlertWithState() {
		return badIndicators
	}
	if owner == "" {
		return unknownTarget.because("originated-by is not a URI")
	}
	// To cancel another user's alert, the sender must be affiliated or a member with the right, and any alias must be active.
	entitledMember := group != nil && group.Has(d.req.Service, d.sender.id) && d.sender.may(mc.MayCancelOthers)
	if !d.isSender(owner) && !d.isParticipant() && !entitledMember {
		return notAffiliated
	}
	if r := d.checkAlias(); r != nil {
		return r
	}
	// A cancel with no alert outstanding is accepted only from a member or an operator.
	if !outstanding && !d.req.Operator && !group.Has(d.req.Service, d.sender.id) {
		return notAffiliated.because("the sender is not a member of the group")
	}
	return nil
}

// alertOwner returns the user whose alert a cancel means.
func (d *draft) alertOwner() mc.UserID {
	if d.info.OriginatedBy == "" {
		return d.knownAs(d.sender.id)
	}
	if id := mc.UserID(normal(d.info.OriginatedBy)); slices.ContainsFunc(d.in.Alerts, func(a incident.Alert) bool { return a.User == id }) {
		return id
	}
	return d.knownAs(d.userNamed(d.info.OriginatedBy))
}

// originatedBy returns that element of the request as it is passed on.
func (d *draft) originatedBy() string {
	if d.info.OriginatedBy == "" {
		return ""
	}
	return string(d.alertOwner())
}

// isParticipant reports whether the sender is an operator, is affiliated to the
// group, is a participant of the ad hoc group, or is one to whom the alert was escalated.
func (d *draft) isParticipant() bool {
	if d.in.EscalatedTo(incident.AlertTopic(d.alertOwner())).Has(d.sender.id) {
		return true
	}
	if d.in.AdHoc != nil || d.groupIsRemoved() {
		return d.req.Operator || d.members().Has(d.sender.id)
	}
	return d.req.Operator || d.affiliated(d.req.Service, d.sender.id, d.in.Key.Group)
}

// cancelInGroup carries out the granted cancellations, and notifies the other
// members in one message. It returns the Seq of each notification.
func (d *draft) cancelInGroup(owner mc.UserID, alert, emergency cancellation) []uint64 {
	var notifications []incident.Notice
	joint := d.senderInfo()
	if alert.granted {
		joint.OriginatedBy = d.originatedBy()
		if d.in.AdHoc != nil {
			joint.AdHocAlertInd = no
		} else {
			joint.AlertInd = no
		}
		notification := d.cancelNotification(incident.AlertTopic(owner), d.body(joint, nil))
		escalated := d.endEscalation(notification.Topic)
		if d.in.AdHoc != nil { // former participants who are still in the call have had their cancel
			notification.To = notification.To.Among(d.in.AdHoc.Participants.Plus(escalated))
		}
		notifications = append(notifications, notification)
		d.dropAlert(owner)
		d.suppressForSender(notification.Topic, incident.Closing)
	}
	if !emergency.granted {
		return d.notifyGroup(nil, notifications...)
	}
	notifications = append(notifications, d.endEmergency())
	return d.notifyStateChange(d.body(d.withEmergency(joint, no), nil), notifications...)
}

// senderInfo returns the start of a notification to the group about what the sender has done.
func (d *draft) senderInfo() xmlbody.Info {
	return xmlbody.Info{CallingUserID: string(d.knownAs(d.sender.id)), CallingGroupID: d.group(), Alias: string(d.sender.alias)}
}
