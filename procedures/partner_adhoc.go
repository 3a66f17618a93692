package procedures

import (
	"cmp"
	"slices"
	"strings"

	"mcserver/internal/criteria"
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// Stage 3 defines how two systems find users by criteria for ad hoc calls only
// (17.3.6, 17.4.6). We use the same messages for alerts.

// partnerTopic orders everything that one system says to another about one group.
const partnerTopic incident.Topic = "partner"

// MCData has words of its own in req-type and resp-type (TS 24.282).
const callWords, dataWords = "adhoc-group-call", "adhoc-group-data-comn"

// marker returns the request's req-type or resp-type, in the words of MCPTT.
func (d *draft) marker() string {
	return strings.Replace(cmp.Or(d.info.ReqType, d.info.RespType), dataWords, callWords, 1)
}

// InServiceWords returns a search for a partner's users in MCData's own words, which earlier
// releases refuse. It returns nil for any other message, and in any other service.
func InServiceWords(message *xmlbody.Body) *xmlbody.Body {
	if message.Service != mc.MCData || message.Info == nil || message.Info.ReqType != searchRequest {
		return nil
	}
	body, info := *message, *message.Info
	info.ReqType, body.Info = strings.Replace(searchRequest, callWords, dataWords, 1), &info
	return &body
}

// notifyPartners sends a message about the group to those systems: to their participating
// functions if the group is ours, and else to the controlling one. It is retried
// until they have it, so a partner that was down is brought up to date.
func (d *draft) notifyPartners(partners []*directory.Partner, n incident.Notice) {
	for _, partner := range partners {
		psi := partner.ParticipatingPSI(d.in.Key.Service)
		if partner.Domain == mc.Domain(d.in.Key.Group) {
			psi = partner.PSI[d.in.Key.Service]
		}
		n.To = append(n.To, mc.UserID(psi))
	}
	if len(n.To) > 0 {
		n.To, n.Topic, n.Aside = mc.SetOf(n.To...), partnerTopic, true
		d.notify(n)
	}
}

// askNewPartners asks those that have been configured since the criteria went out.
func (d *draft) askNewPartners() {
	asked := d.in.Audience(partnerTopic, incident.Standing)
	d.askPartners(slices.DeleteFunc(slices.Clone(d.Directory.Partners()), func(p *directory.Partner) bool {
		return asked.Has(mc.UserID(p.ParticipatingPSI(d.in.Key.Service)))
	}))
}

// askPartners has those partners look for users who meet the criteria. They do not
// have our labels, so those are expanded, and the origin of "near" is included.
func (d *draft) askPartners(partners []*directory.Partner) {
	if len(partners) == 0 {
		return
	}
	info := xmlbody.Info{RequestURI: d.group(), ReqType: searchRequest, Criteria: d.in.AdHoc.Criteria}
	var origin *xmlbody.Report
	if expr, err := criteria.ParseLenient(info.Criteria, newMemory(d.World, d.in)); err == nil {
		info.Criteria = expr.Expanded()
		if expr.NeedsOrigin() && d.in.AdHoc.Origin != nil {
			origin = &xmlbody.Report{Emergency: true, Position: d.in.AdHoc.Origin}
		}
	}
	d.notifyPartners(partners, incident.Notice{Kind: incident.Standing, Message: d.body(info, origin)})
}

// releasePartners notifies the other systems of the cancel (TS 23.280, 10.10.3.4.3).
func (d *draft) releasePartners() {
	d.notifyPartners(d.Directory.Partners(), incident.Notice{Kind: incident.Closing, Expires: d.Now.Add(partnerLife),
		Message: d.body(xmlbody.Info{RequestURI: d.group(), ReqType: releaseRequest}, nil)})
}

// partnerUsers takes a partner's report of which of its users meet our criteria:
// all of them, or some to add or remove.
func (d *draft) partnerUsers() Decision {
	switch {
	case !d.hasAdHocAlert():
		return d.refuse(unknownAdHoc)
	case d.req.Body.List == nil && d.marker() != searchResponse:
		return d.refuse(badCriteria.because("the request has no list of users").explained())
	}

	// A partner may name only its own users.
	var named mc.Users
	if list := d.req.Body.List; list != nil {
		for _, uri := range list.URIs {
			named = append(named, mc.UserID(normal(uri)))
		}
	}
	theirs := func(u mc.UserID) bool { return mc.Domain(u) == d.req.Partner }
	named = mc.SetOf(named...).Where(theirs)

	// A user who is added again has registered anew, and is sent the alert again.
	old := d.in.AdHoc.Reported
	switch d.marker() {
	case addRequest:
		d.changeAdHoc().Reported = old.Plus(named)
		d.result.Retell = named.Among(old)
	case removeRequest:
		d.changeAdHoc().Reported = old.Minus(named)
	default:
		d.changeAdHoc().Reported = old.Minus(old.Where(theirs)).Plus(named)
	}

	// Over the limit, only a list that does not grow is accepted.
	participants := d.watch().among(d.World, old.Plus(named))
	if d.tooMany(participants) && len(participants) > len(d.in.AdHoc.Participants) {
		return d.refuse(tooManyParticipants)
	}
	d.setParticipants(participants, false)
	return d.accept()
}

// partnerSearch starts, or changes, the watch that we keep for a partner's ad
// hoc group. A name that only the partner knows matches nobody here.
func (d *draft) partnerSearch() Decision {
	if mc.Domain(d.in.Key.Group) != d.req.Partner {
		return d.refuse(foreignUser)
	}
	if _, err := criteria.ParseLenient(d.info.Criteria, d.Directory); err != nil {
		return d.refuse(badCriteria.because(err.Error()).explained())
	}
	if d.in.AdHoc == nil {
		if d.atAdHocGroupLimit() {
			return d.refuse(tooManyAdHoc)
		}
		d.in.AdHoc = &incident.AdHoc{Partner: d.req.Partner}
	}
	// The old origin is never kept: the ID may be that of an alert whose cancel we missed.
	adHoc := d.changeAdHoc()
	adHoc.Criteria, adHoc.Origin = d.info.Criteria, d.reportedPosition()
	adHoc.DataWords = strings.Contains(d.info.ReqType, dataWords)

	// Report every user of ours who matches.
	participants := d.watch().everyone(d.World)
	d.changeAdHoc().Participants = participants
	d.report(nil)
	return d.accept()
}

// partnerRelease ends the watch for a partner's group.
func (d *draft) partnerRelease() Decision {
	if mc.Domain(d.in.Key.Group) != d.req.Partner {
		return d.refuse(foreignUser)
	}
	d.dissolve()
	return d.accept()
}

// reportToPartner reports to the controlling system who has entered and left.
func (d *draft) reportToPartner(entering, leaving mc.Users) {
	switch {
	case len(entering) > 0 && len(leaving) > 0:
		d.report(nil)
	case len(entering) > 0:
		d.report(d.userList(xmlbody.Info{ReqType: addRequest}, entering))
	case len(leaving) > 0:
		d.report(d.userList(xmlbody.Info{ReqType: removeRequest}, leaving))
	}
}

// report sends the difference, or the whole list if that is nil or the partner has missed one.
func (d *draft) report(difference *xmlbody.Body) {
	if partner := d.Directory.Partner(d.in.AdHoc.Partner); partner != nil {
		whole := d.userList(xmlbody.Info{RespType: searchResponse, Criteria: d.in.AdHoc.Criteria}, d.in.AdHoc.Participants)
		if d.in.AdHoc.DataWords {
			whole.Info.RespType = strings.Replace(searchResponse, callWords, dataWords, 1)
		}
		d.notifyPartners([]*directory.Partner{partner}, incident.Notice{Kind: incident.Standing, Message: whole, First: difference})
	}
}

func (d *draft) userList(info xmlbody.Info, users mc.Users) *xmlbody.Body {
	info.RequestURI = d.group()
	body := d.body(info, nil)
	body.List = &xmlbody.ResourceList{URIs: users.Strings()}
	return body
}

// Return notifies the partner that controls an ad hoc group that a participant's
// radio has made an initial registration, by adding the user once more, so that it sends
// the alert again.
func Return(w World, in incident.Incident, u mc.UserID) Decision {
	d := &draft{World: w, in: in}
	if in.AdHoc != nil && in.AdHoc.Partner != "" && in.AdHoc.Participants.Has(u) {
		d.reportToPartner(mc.Users{u}, nil)
	}
	return d.decision()
}
