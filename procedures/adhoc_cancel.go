package procedures

import (
	"cmp"

	"mcserver/internal/incident"
	"mcserver/xmlbody"
)

// adHocCancel decides the cancel of an ad hoc alert (12.1A.3.2; TS 23.280,
// 10.10.3.3.2), also across systems (10.10.3.4.3): there the answer is the
// verdict, and the receipt is the closing response.
func (d *draft) adHocCancel() Decision {
	outstanding := xmlbody.Info{AdHocAlertInd: yes}
	// The group must be ours, the sender a participant, and any alias active.
	switch {
	case d.in.AdHoc == nil || d.in.AdHoc.Partner != "":
		return d.refuse(unknownAdHoc)
	case !d.isParticipant():
		return d.refuse(notParticipant.with(outstanding))
	case d.sender.aliasInactive:
		return d.refuse(inactiveAlias.with(outstanding))
	}

	// The alert and the emergency are each granted or denied by itself. To cancel
	// an alert that someone else raised, the request must name that user.
	initiator := d.in.AdHoc.Initiator
	emergency := d.authoriseEmergencyCancel(adHocEmergencyInd(&d.info))
	alert := grantedUnless(d.whyNotCancelAdHoc())
	switch {
	case !d.hasAdHocAlert() && !emergency.granted:
		return d.refuse(unknownAdHoc.because("the ad hoc alert has been cancelled already"))
	case !d.hasAdHocAlert():
		alert = cancellation{}
	case alert.granted && d.alertOwner() != initiator:
		alert = cancellation{denied: "originated-by must name the user who raised the alert"}
	}
	if !alert.granted && !emergency.granted {
		return d.refuse(noRight.because(alert.denied).with(d.withEmergency(outstanding, emergency.state())))
	}

	// Notify the partners, and send the cancel to the participants in every system.
	receipt := incident.Notice{Topic: incident.EmergencyTopic, Kind: incident.Final}
	if alert.granted {
		d.releasePartners()
		receipt.Topic = d.adHocTopic()
	}
	seqs := d.cancelInGroup(initiator, alert, emergency)

	// Confirm to the sender. Across systems, that follows the participants' acknowledgements.
	acrossSystems := len(d.in.AdHoc.Participants.Where(d.local)) < len(d.in.AdHoc.Participants)
	if alert.granted && acrossSystems {
		receipt.After = seqs[0]
	}
	info := xmlbody.Info{CallingGroupID: d.group(), OriginatedBy: d.originatedBy(),
		AdHocAlertInd: cmp.Or(alert.state(), no), AdHocAlertIndRcvd: yes, AdHocEmergencyInd: emergency.state()}
	if info.AdHocEmergencyInd != nil {
		info.AdHocEmergencyIndRcvd = yes
	}
	d.confirmToSender(receipt, info)

	// The group ceases to exist now or, if it has a call, when that ends.
	d.dissolve()
	return d.accept()
}

// adHocEmergencyInd returns the emergency indicator of an ad hoc cancel. Either
// form is read, but unlike in package meaning the ad hoc one has precedence.
func adHocEmergencyInd(info *xmlbody.Info) *bool {
	return cmp.Or(info.AdHocEmergencyInd, info.EmergencyInd)
}
