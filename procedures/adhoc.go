package procedures

import (
	"mcserver/internal/criteria"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// maxInformation is the most bytes of additional information that are passed on.
const maxInformation = 4096

// newAdHocKey returns the group ID that the client offers, if it could be one
// of ours, or else one made from the request's ID. Two copies of a request
// therefore have the same key.
func (d *draft) newAdHocKey() incident.Key {
	id := normal(d.info.RequestURI)
	_, isService := d.Directory.ServiceAt(id)
	taken := isService || d.Directory.FindGroup(id) != nil || d.Directory.FindUser(id) != nil
	if taken || mc.Domain(id) != d.Directory.Domain() {
		id = "sip:adhoc-" + d.req.ID + "@" + d.Directory.Domain()
	}
	return incident.Key{Service: d.req.Service, Group: mc.GroupID(id)}
}

// adHocAlert decides an ad hoc group emergency alert (12.1A.3.1). One that
// matches nobody is accepted, since someone may yet come to meet the criteria.
func (d *draft) adHocAlert() Decision {
	// The user must be authorised, and the criteria be valid.
	if why := d.sender.whyNot(mc.MayAlertAdHoc); why != "" {
		return d.refuseAdHoc(noRight.because(why))
	}
	if _, err := criteria.Parse(d.info.Criteria, d.Directory); err != nil {
		return d.refuseAdHoc(badCriteria.because(err.Error()).explained())
	}
	d.result.Answer.Body = d.body(xmlbody.Info{CallingGroupID: d.group(), Criteria: d.info.Criteria}, nil)

	// A second copy of the request is answered like the first.
	if d.repeatsAdHocAlert() {
		return d.accept()
	}
	// The group ID must be free, and there must be room for another group.
	if d.groupIDInUse() {
		return d.underAnotherID()
	}
	if d.atAdHocGroupLimit() {
		return d.refuseAdHoc(tooManyAdHoc)
	}

	// Create the group, and determine its participants from the criteria.
	alert := d.newAlert()
	d.in.Edition = d.Directory.Edition()
	d.in.Alerts = []incident.Alert{alert}
	d.in.AdHoc = &incident.AdHoc{Initiator: alert.User, Request: d.req.ID, Criteria: d.info.Criteria,
		Information: clip(d.info.AdditionalInformation, maxInformation), Origin: alert.Position(),
		Participants: mc.Users{alert.User}}
	participants := d.watch().everyone(d.World)
	if d.tooMany(participants) {
		return d.refuseAdHoc(tooManyParticipants)
	}

	// Send the participants the alert, confirm to the sender, and have the partners search their users.
	d.setParticipants(participants, true)
	d.confirmToSender(incident.Notice{Topic: d.adHocTopic(), Kind: incident.Standing}, d.adHocReceipt())
	d.askPartners(d.Directory.Partners())
	return d.accept()
}

func (d *draft) repeatsAdHocAlert() bool {
	old := d.in.AdHoc
	return old != nil && old.Request == d.req.ID && old.Initiator == d.sender.id && old.Criteria == d.info.Criteria
}

// groupIDInUse reports whether the ID is an ad hoc group's, or has state that a removed group left behind.
func (d *draft) groupIDInUse() bool {
	hasState := len(d.in.Alerts) > 0 || d.in.Emergency != nil || d.in.Peril != nil
	return d.in.AdHoc != nil || d.in.Call != nil || hasState
}

func (d *draft) atAdHocGroupLimit() bool {
	limit := d.Directory.Policy().MaxAdHocGroups
	return limit > 0 && d.AdHocGroups >= limit && !d.req.Admitted
}

// adHocNotRaised is the body of every refusal of an ad hoc alert. It takes the client out of the pending state.
var adHocNotRaised = xmlbody.Info{AdHocAlertInd: no}

func (d *draft) refuseAdHoc(r *refusal) Decision {
	return d.refuse(r.with(adHocNotRaised))
}

// underAnotherID has the request decided again, as the group ID is taken.
func (d *draft) underAnotherID() Decision {
	again, info := d.req, d.info
	if info.RequestURI == "" {
		again.ID += "x"
	}
	info.RequestURI = ""
	again.Body.Info = &info
	return Decision{Instead: &again}
}

// clip shortens text to at most limit bytes, between two characters.
func clip(text string, limit int) string {
	for i := range text {
		if i > limit-4 {
			return text[:i]
		}
	}
	return text
}

func (d *draft) tooMany(participants mc.Users) bool {
	limit := d.Directory.Policy().MaxAdHocParticipants
	return limit > 0 && len(participants) > limit && !d.req.Admitted
}

func (d *draft) adHocTopic() incident.Topic { return incident.AlertTopic(d.in.AdHoc.Initiator) }

func (d *draft) adHocReceipt() xmlbody.Info {
	return xmlbody.Info{CallingGroupID: d.group(), AdHocAlertInd: yes, AdHocAlertIndRcvd: yes, Criteria: d.in.AdHoc.Criteria}
}

// hasAdHocAlert reports whether the incident is an ad hoc group of ours whose alert is outstanding.
func (d *draft) hasAdHocAlert() bool { return d.in.AdHoc != nil && len(d.in.Alerts) > 0 }

// changeAdHoc replaces the incident's AdHoc with a copy, and returns that for the caller to change.
func (d *draft) changeAdHoc() *incident.AdHoc {
	d.in.AdHoc, d.changed = new(*d.in.AdHoc), true
	return d.in.AdHoc
}

// setParticipants sends the alert to those who enter and the cancel to those
// who leave (12.1A.3.3). Someone who stops matching stays in the group's call until
// it ends (TS 23.280, 10.10.3.3.4); a change of criteria releases them (10.10.3.3.5).
func (d *draft) setParticipants(participants mc.Users, release bool) {
	old := d.in.AdHoc.Participants
	entering, leaving := participants.Minus(old), old.Minus(participants)
	if len(entering)+len(leaving) > 0 {
		d.changeAdHoc().Participants = participants
	}
	if d.in.AdHoc.Partner != "" {
		d.reportToPartner(entering, leaving)
		return
	}
	leaving = leaving.Minus(d.in.EscalatedTo(d.adHocTopic()))
	if len(leaving) > 0 {
		info := xmlbody.Info{CallingUserID: string(d.in.AdHoc.Initiator), CallingGroupID: d.group(), AdHocAlertInd: no}
		d.notifyShared(incident.Notice{Topic: d.adHocTopic(), Kind: incident.Closing, To: leaving, Message: d.body(info, nil)})
	}
	if len(entering) > 0 {
		d.notifyShared(incident.Notice{Topic: d.adHocTopic(), Kind: incident.Standing, To: entering, Message: d.alertMessage(d.in.Alerts[0])})
	}
	if d.in.Call != nil {
		callParticipants := participants.Where(d.local)
		if !release {
			callParticipants = callParticipants.Plus(d.in.Call.Guests)
		}
		d.setCallParticipants(callParticipants)
	}
	d.syncStateRecipients(d.members())
}

// dissolve ends an ad hoc group that has neither an alert nor a call (TS 23.280, 10.10.3.3.2).
func (d *draft) dissolve() {
	if d.in.AdHoc == nil || len(d.in.Alerts) > 0 || d.in.Call != nil {
		return
	}
	d.in.AdHoc, d.in.Emergency, d.in.Peril, d.changed = nil, nil, nil, true
	d.in.Release(func(n incident.Notice) mc.Users {
		if n.Kind == incident.Standing || n.Kind == incident.Dormant {
			return n.To
		}
		return nil
	})
}
