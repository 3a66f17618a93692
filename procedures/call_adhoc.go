package procedures

import (
	"mcserver/internal/criteria"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// adHocCall decides an INVITE that starts or joins the call of an ad hoc group (17.4).
func (d *draft) adHocCall() Decision {
	switch {
	case !d.mayCall() || d.controller(d.in.Key) != nil:
		return d.refuse(noCalls)
	case d.in.AdHoc != nil && d.isParticipant():
		return d.raiseInCall(nil)
	case d.asksForNewGroup():
		return d.callWithoutAlert()
	case d.in.AdHoc == nil:
		return d.refuse(badCriteria.because("an ad hoc call needs criteria, a list of users or the group of an ad hoc alert").explained())
	}
	return d.refuse(notParticipant)
}

// asksForNewGroup reports whether an ad hoc INVITE says whom to call, rather than naming an alert's group.
func (d *draft) asksForNewGroup() bool {
	namesParticipants := d.info.Criteria != "" || d.req.Body.List != nil
	return namesParticipants && !is(d.info.AdHocAlertGroupInd) && d.info.CallingGroupID == ""
}

// callWithoutAlert starts an ad hoc emergency or imminent peril call that has no
// alert before it (17.4.2.2). Its group, and so the group's state, end with the call.
func (d *draft) callWithoutAlert() Decision {
	// The call must be urgent, and the user authorised.
	switch {
	case d.info.EmergencyInd != nil || d.info.AlertInd != nil:
		return d.refuse(badIndicators)
	case !is(d.info.AdHocEmergencyInd) && !is(d.info.ImminentPerilInd):
		return d.refuse(badCriteria.because("an ordinary ad hoc call needs the group of an ad hoc alert").explained())
	}
	if why := d.sender.whyNotAdHocCall(); why != "" {
		return d.refuse(noAdHocCalls.because(why))
	}
	// The group ID must be free, and there must be room for another group.
	if d.groupIDInUse() {
		return d.underAnotherID()
	}
	if d.atAdHocGroupLimit() {
		return d.refuse(tooManyAdHoc)
	}

	// Create the group. It is stored only if the call is granted.
	d.in.AdHoc = &incident.AdHoc{Initiator: d.sender.id, Request: d.req.ID, Criteria: d.info.Criteria, CallOnly: true,
		Origin: d.newAlert().Position(), Participants: mc.Users{d.sender.id}}
	participants, r := d.calledUsers()
	if r != nil {
		return d.refuse(r)
	}
	if d.tooMany(participants) {
		return d.refuse(tooManyParticipants)
	}
	d.in.AdHoc.Participants = participants
	return d.raiseInCall(nil)
}

// calledUsers returns the caller, and those of our users who meet the request's criteria or are on its list.
func (d *draft) calledUsers() (mc.Users, *refusal) {
	list := d.req.Body.List
	if list == nil {
		if _, err := criteria.Parse(d.info.Criteria, d.Directory); err != nil {
			return nil, badCriteria.because(err.Error()).explained()
		}
		return NewWatch(d.World, d.in).everyone(d.World).Where(d.local), nil
	}
	if d.info.Criteria != "" {
		return nil, badCriteria.because("an ad hoc call has criteria or a list of users, not both").explained()
	}
	// An entry that names nobody does not keep the others from being called.
	listed := []mc.UserID{d.sender.id}
	for _, uri := range list.URIs {
		if u := d.userNamed(uri); d.local(u) && d.profile(d.req.Service, u) != nil {
			listed = append(listed, u)
		}
	}
	users := mc.SetOf(listed...)
	if len(users) < 2 {
		return nil, badCriteria.because("the list names no other user of this system").explained()
	}
	return users, nil
}

// reviewCallWithoutAlert invites those who have come to meet the criteria of such
// a call. Whoever no longer does stays a participant of the call until hanging up.
func (d *draft) reviewCallWithoutAlert(scope Scope) {
	if d.in.Call == nil || NewWatch(d.World, d.in) == nil {
		return
	}
	// The caller's first position gives "near" its origin, so everyone is checked again.
	if position := d.Presence.Of(d.in.AdHoc.Initiator).Latest().Position; d.in.AdHoc.Origin == nil && position != nil {
		d.changeAdHoc().Origin = position
		scope.Users = nil
	}
	watch := NewWatch(d.World, d.in)
	var participants mc.Users
	if scope.Users == nil {
		participants = watch.everyone(d.World)
	} else {
		participants = watch.among(d.World, scope.Users)
	}
	participants = participants.Where(d.local)
	if old := d.in.AdHoc.Participants; len(participants.Minus(old))+len(old.Minus(participants)) > 0 {
		d.changeAdHoc().Participants = participants
	}
	d.setCallParticipants(d.in.Call.Guests.Plus(participants))
	d.syncStateRecipients(d.members())
}

// adHocCallAnswer is the body of the 200 to an ad hoc INVITE, from which the caller learns the group's ID.
func (d *draft) adHocCallAnswer() *xmlbody.Body {
	info := xmlbody.Info{CallingGroupID: d.group()}
	if d.in.AdHoc.CallOnly {
		info.Criteria = d.in.AdHoc.Criteria
	}
	return d.body(info, nil)
}

// callLeave takes users out of an ad hoc group who no longer meet its criteria,
// and whom its call does not keep in it either (TS 23.280, 10.10.3.3.4).
func (d *draft) callLeave() Decision {
	sameCall := d.in.Call != nil && d.in.Call.ID == d.req.Calling.CallID
	if !sameCall || d.in.AdHoc == nil {
		return d.accept()
	}
	leaving := d.req.Calling.Absent.Minus(d.in.AdHoc.Participants)
	d.setCallParticipants(d.in.Call.Guests.Minus(leaving))
	d.syncStateRecipients(d.members())
	return d.accept()
}
