package procedures

import (
	"slices"

	"mcserver/internal/criteria"
	"mcserver/internal/incident"
	"mcserver/xmlbody"
)

// adHocModify decides a change of an ad hoc alert's criteria (12.1A.1.5; TS
// 23.280, 10.10.3.3.5). No schema has a right for it, so adhoc-modify is ours.
func (d *draft) adHocModify() Decision {
	if !d.hasAdHocAlert() {
		return d.refuse(unknownAdHoc)
	}
	// The sender must be authorised and a participant, and any alias must be active.
	if r := d.checkModifyRight(); r != nil {
		return d.refuse(r)
	}
	switch {
	case !d.isParticipant():
		return d.refuse(notParticipant)
	case d.sender.aliasInactive:
		return d.refuse(inactiveAlias)
	}

	// Determine the participants from the new criteria.
	if _, err := criteria.Parse(d.info.Criteria, newMemory(d.World, d.in)); err != nil {
		return d.refuse(badCriteria.because(err.Error()).explained())
	}
	d.changeAdHoc().Criteria = d.info.Criteria
	d.takeLocation() // the review that follows acts on it
	watch := d.watch()
	participants := watch.everyone(d.World)
	if d.tooMany(participants) {
		return d.refuse(tooManyParticipants)
	}

	// Users who newly match get the alert, those who no longer match the cancel, and the rest neither.
	d.refreshNotifications()
	d.setParticipants(participants, true)

	// Give the sender the result, and the partners the new criteria.
	d.confirmToSender(incident.Notice{Topic: "criteria", Kind: incident.Final, Expires: d.Now.Add(resultLife)},
		xmlbody.Info{CallingGroupID: d.group(), RespType: modification, Criteria: d.info.Criteria})
	d.askPartners(d.Directory.Partners())
	return d.accept()
}

// refreshNotifications updates the bodies of the alert's notifications without sending
// them again, so that a retry carries the criteria and location now in force.
func (d *draft) refreshNotifications() {
	receipt := d.adHocReceipt()
	receipt.ClientID = d.in.Alerts[0].Client
	message := d.alertMessage(d.in.Alerts[0])
	d.in.Notices = slices.Clone(d.in.Notices)
	for i, n := range d.in.Notices {
		switch {
		case n.Topic != d.adHocTopic() || n.Kind != incident.Standing:
		case n.Aside:
			d.in.Notices[i].Message = d.body(receipt, nil)
		default:
			d.in.Notices[i].Message = message
		}
	}
}
