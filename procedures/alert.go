package procedures

import (
	"slices"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// groupAlert decides an emergency alert to a group (12.1.3.1).
func (d *draft) groupAlert() Decision {
	// The group must exist, be enabled, and not be preconfigured.
	group, r := d.usableGroup(alertOnTemplate)
	if r != nil {
		return d.refuse(r)
	}
	if d.mixesAlertWithState() {
		return d.refuse(badIndicators)
	}
	// The user must be authorised for emergency alerts (6.3.3.1.13).
	if why := d.whyNotInGroup(group, mc.MayAlert); why != "" {
		return d.refuse(noRight.because(why).with(xmlbody.Info{AlertInd: no}))
	}
	// A member who is not affiliated is affiliated implicitly (9.2.2.3.7). An operator need not be one.
	if !d.req.Operator {
		if r := d.affiliateImplicitly(group); r != nil {
			return d.refuse(r)
		}
	}
	// Store the alert, notify the other affiliated members, and confirm to the sender.
	d.raiseInGroup()
	return d.accept()
}

// mixesAlertWithState reports whether a MESSAGE about an alert also starts an
// emergency or mentions imminent peril. It may do neither.
func (d *draft) mixesAlertWithState() bool {
	return is(d.info.EmergencyInd) || d.info.ImminentPerilInd != nil
}

// usableGroup returns the request's group, or why it cannot be used.
func (d *draft) usableGroup(preconfigured *refusal) (*directory.Group, *refusal) {
	group := d.Directory.Group(d.in.Key.Group)
	switch {
	case d.addressee() == "" && d.in.Key.Group == "":
		return nil, noGroup
	case group == nil || !group.Offers[d.req.Service]:
		return nil, unknownGroup
	case group.Disabled:
		return nil, disabledGroup
	case group.Preconfigured:
		return nil, preconfigured
	}
	return group, nil
}

// affiliateImplicitly affiliates a member who is not affiliated yet (9.2.2.3.7).
func (d *draft) affiliateImplicitly(group *directory.Group) *refusal {
	if !group.Has(d.req.Service, d.sender.id) {
		return notAffiliated.because("the sender is not a member of the group")
	}
	if r := d.checkAffiliationLimit(group.ID); r != nil {
		return r
	}
	d.addImplicitAffiliation(group.ID)
	return nil
}

// checkAffiliationLimit checks that being affiliated to a group keeps the sender within the limit N2.
func (d *draft) checkAffiliationLimit(group mc.GroupID) *refusal {
	s, id, limit := d.req.Service, d.sender.id, d.sender.profile.MaxAffiliations
	if limit == 0 || d.req.Admitted || d.affiliated(s, id, group) || len(d.Affiliations(s, id)) < limit {
		return nil
	}
	return tooManyAffiliations
}

// addImplicitAffiliation affiliates the sender to a group, unless that is so already.
func (d *draft) addImplicitAffiliation(group mc.GroupID) {
	s, id := d.req.Service, d.sender.id
	if d.affiliated(s, id, group) {
		return
	}
	implicit := mc.Publication{Service: s, Implied: true, URIs: []string{string(group)}}
	for _, old := range d.Presence.Of(id).Publications {
		if old.Service == s && old.Implied {
			implicit.URIs = append(implicit.URIs, old.URIs...)
		}
	}
	d.presenceUpdate().Publications = []mc.Publication{implicit}
}

// raiseInGroup records the sender's alert and notifies the group. A repeated
// alert replaces the record and is sent out again.
func (d *draft) raiseInGroup() {
	alert := d.newAlert()
	if d.req.Operator {
		alert.Information = clip(d.info.AdditionalInformation, maxInformation)
	}
	d.dropAlert(alert.User)
	d.in.Alerts = append(d.in.Alerts, alert)

	// The other affiliated members get the sender's ID, location and organisation.
	topic := incident.AlertTopic(alert.User)
	d.notifyGroup(nil, d.raiseNotification(topic, d.alertMessage(alert)))

	// The receipt has alert-ind-rcvd (6.3.3.1.20). It is kept for as long as the
	// alert, so that a radio that has restarted learns of its own alert.
	d.confirmToSender(incident.Notice{Topic: topic, Kind: incident.Standing},
		xmlbody.Info{CallingUserID: string(alert.User), CallingGroupID: d.group(), AlertInd: yes, AlertIndRcvd: yes})
}

// newAlert gathers who the sender is and where. Without a position in the
// request it takes the stored one, and has the sender asked for a fresh one.
func (d *draft) newAlert() incident.Alert {
	alert := incident.Alert{User: d.knownAs(d.sender.id), At: d.Now, Organization: d.sender.organization,
		Alias: d.sender.alias, Client: d.sender.client, Reporter: d.req.Reporter}
	d.takeLocation()
	if location := d.req.Body.Location; location != nil {
		alert.Location = location.Report
	}
	if d.reportedPosition() != nil {
		return alert
	}
	if alert.Position() != nil { // 0,0 is not passed on
		alert.Location = emergencyReport(nil, alert.Location.Cells)
	}
	if !d.local(d.sender.id) {
		alert.Partner = d.req.Partner
		return alert
	}
	d.result.Locate = true
	known := d.Presence.Of(d.sender.id)
	stored := known.Following(d.req.Reporter)
	alert.Heard = stored.Stamp
	if stored.Position == nil {
		stored.Position = known.Latest().Position
	}
	if cells := alert.Cells(); len(cells) > 0 {
		stored.Cells = cells
	}
	if d.Directory.Policy().Reporting != nil {
		alert.Awaits = awaitedUntil(stored.Position, d.Now)
	}
	// The sender's own report is passed on as it came, unless there is something to add to it.
	if stored.Position != nil || len(stored.Cells) > len(alert.Cells()) {
		alert.Location = emergencyReport(stored.Position, stored.Cells)
	}
	return alert
}

// emergencyReport returns the location part of an alert, or nil if there is nothing to say.
func emergencyReport(position *mc.Position, cells []mc.Cell) *xmlbody.Report {
	if position == nil && len(cells) == 0 {
		return nil
	}
	return &xmlbody.Report{Emergency: true, Position: position, Cells: cells}
}

func (d *draft) dropAlert(u mc.UserID) {
	d.in.Alerts = slices.DeleteFunc(slices.Clone(d.in.Alerts), func(a incident.Alert) bool { return a.User == u })
}

// alertMessage is what the recipients of an alert get: who, where and from which organisation.
func (d *draft) alertMessage(alert incident.Alert) *xmlbody.Body {
	info := xmlbody.Info{CallingUserID: string(alert.User), CallingGroupID: d.group(),
		Organization: alert.Organization, Alias: string(alert.Alias)}
	if adHoc := d.in.AdHoc; adHoc != nil {
		info.AdHocAlertInd, info.Criteria, info.AdditionalInformation = yes, adHoc.Criteria, adHoc.Information
	} else {
		info.AlertInd, info.AdditionalInformation = yes, alert.Information
	}
	if d.in.Key.Group == "" {
		info.SessionType = privateSession
	}
	return d.body(info, alert.LastReport())
}
