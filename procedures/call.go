package procedures

import (
	"slices"
	"strings"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// The warnings that go with a 200 to an INVITE.
const (
	sessionExists = "123 MCPTT session already exists"
	infoPending   = "149 SIP INFO request pending"
)

// groupCall decides an INVITE that starts or joins a prearranged or chat group call (10.1.1.4.2, 10.1.2.4.1).
func (d *draft) groupCall() Decision {
	if d.outOfScope() {
		return d.refuseOutOfScope()
	}
	// The group must be usable, and the caller a member.
	group, r := d.usableGroup(callOnTemplate)
	if r != nil {
		return d.refuse(r)
	}
	if !group.Has(d.req.Service, d.sender.id) {
		return d.refuse(notMember)
	}
	// The caller must be affiliated. An emergency, imminent peril or alert affiliates implicitly (9.2.2.3.7).
	if d.raisesAnything() {
		if r := d.affiliateImplicitly(group); r != nil {
			return d.refuse(r)
		}
	} else if !d.isParticipant() {
		return d.refuse(notAffiliated)
	}
	return d.raiseInCall(group)
}

func (d *draft) mayCall() bool { return d.req.Service == mc.MCPTT && d.req.Partner == "" }

// raisesAnything reports whether emergency-ind, imminentperil-ind or alert-ind is true.
func (d *draft) raisesAnything() bool {
	return is(d.info.EmergencyInd) || is(d.info.ImminentPerilInd) || is(d.info.AlertInd)
}

// outOfScope reports whether an INVITE asks for neither a call that we offer nor an alert that we control.
func (d *draft) outOfScope() bool {
	if d.controller(d.in.Key) != nil {
		return true
	}
	return !d.mayCall() && !is(d.info.AlertInd)
}

// refuseOutOfScope refuses such a call. An alert inside it that a partner
// controls is passed on as if it had come by MESSAGE.
func (d *draft) refuseOutOfScope() Decision {
	if !is(d.info.AlertInd) || d.req.Partner != "" {
		return d.refuse(noCalls)
	}
	// Only the alert's own elements are kept, so that no other can make it another request.
	d.info = xmlbody.Info{AlertInd: yes, ClientID: d.info.ClientID, Alias: d.info.Alias, RequestURI: d.group()}
	if d.in.Key.Group == "" {
		d.info.SessionType, d.info.RequestURI = privateSession, string(d.in.Key.To)
	}
	decision := d.toPartner()
	alert := decision.Answer.Forward
	decision.Answer = noCalls.answer(d.req.Service)
	decision.Answer.Besides = alert
	return decision
}

// emergencyInd returns the request's emergency indicator for this kind of group.
func (d *draft) emergencyInd() *bool {
	if d.in.AdHoc != nil {
		return d.info.AdHocEmergencyInd
	}
	return d.info.EmergencyInd
}

// foreignIndicator reports whether a request about an ad hoc call has an indicator of prearranged ones.
func (d *draft) foreignIndicator() bool {
	return d.in.AdHoc != nil && (d.info.EmergencyInd != nil || d.info.AlertInd != nil)
}

// raiseInCall sets what an INVITE or re-INVITE asks for, and admits the sender
// to the call. The group is nil for an ad hoc one.
func (d *draft) raiseInCall(group *directory.Group) Decision {
	emergency, peril, alert := is(d.emergencyInd()), is(d.info.ImminentPerilInd), is(d.info.AlertInd)
	if d.foreignIndicator() {
		return d.refuse(badIndicators)
	}

	// An authorised alert is raised first, so that it goes out even if the call is refused.
	alerted := alert && d.whyNotInGroup(group, mc.MayAlert) == ""
	if alerted {
		d.raiseInGroup()
	}

	// Imminent peril goes with neither an emergency nor an alert.
	if peril && (emergency || alert) {
		return d.refuseCall(badIndicators.answer(d.req.Service))
	}
	// The user must be authorised for the kind of call (6.3.3.1.13).
	if emergency {
		if why := d.whyNotInGroup(group, mc.MayCallEmergency); why != "" {
			state := d.withEmergency(xmlbody.Info{}, no)
			if group != nil {
				state.AlertInd = &alerted
			}
			return d.refuseCall(noRight.because(why).with(state).answer(d.req.Service))
		}
	}
	if peril {
		if why := d.whyNotInGroup(group, mc.MayCallPeril); why != "" {
			return d.refuse(noRight.because(why).with(xmlbody.Info{ImminentPerilInd: no}))
		}
	}
	if answer := d.checkCallSetup(emergency, peril); answer != nil {
		return d.refuseCall(*answer)
	}

	// Start or join the call, and set the group's state. An INFO reports what was not granted.
	d.enterCall(d.members().Where(d.local))
	switch {
	case emergency:
		d.startEmergency()
		if alert && !alerted {
			d.followUp(xmlbody.Info{EmergencyInd: yes, AlertInd: no})
		}
	case peril && d.in.Emergency != nil:
		d.followUp(d.withEmergency(xmlbody.Info{ImminentPerilInd: no}, yes))
	case peril:
		d.startPeril()
	}
	return d.admit()
}

// checkCallSetup makes the checks of a call that are not about rights. It returns the error response, or nil.
func (d *draft) checkCallSetup(emergency, peril bool) *Answer {
	switch {
	case !d.mayCall():
		return new(noCalls.answer(d.req.Service))
	case is(d.info.AlertInd) && !is(d.info.EmergencyInd):
		return new(badIndicators.answer(d.req.Service))
	case !d.priorityJustified(emergency, peril):
		return new(falsePriority.answer(d.req.Service))
	}
	return d.req.Calling.Obstacle
}

// priorityJustified reports whether the request's Resource-Priority claims only
// a state that the request asks for or that is in force.
func (d *draft) priorityJustified(emergency, peril bool) bool {
	priority := d.Directory.Policy().Priority
	claims := func(value string) bool {
		return value != priority.Normal &&
			slices.ContainsFunc(d.req.Calling.Priorities, func(p string) bool { return strings.EqualFold(p, value) })
	}
	switch {
	case emergency || d.in.Emergency != nil:
		return true
	case peril || d.in.Peril != nil: // the two states may be configured with the same value
		return !claims(priority.Emergency) || priority.Emergency == priority.Peril
	}
	return !claims(priority.Emergency) && !claims(priority.Peril)
}

// refuseCall refuses the call, but keeps an alert or cancel that the same request carried.
func (d *draft) refuseCall(answer Answer) Decision {
	answer.Also = d.result.Answer.Also
	if !d.changed {
		d.result = Decision{}
	}
	d.result.Answer = answer
	return d.decision()
}

// enterCall starts the call for these users unless it is going on, and adds the
// sender. Joining a chat group invites nobody (10.1.2.4.1).
func (d *draft) enterCall(participants mc.Users) {
	isChat := d.info.SessionType == chatSession && d.in.Key.Group != "" && d.in.AdHoc == nil
	switch {
	case d.in.Call == nil:
		d.in.Call, d.changed = &incident.Call{ID: d.req.ID, Node: d.Node, Caller: d.sender.id, Chat: isChat}, true
		if !isChat {
			d.in.Call.Guests = participants
		}
	case d.req.Method == Invite:
		if d.in.Call.Chat && !isChat { // this caller wants the whole group, so the chat becomes a prearranged call
			d.in.Call, d.changed = new(*d.in.Call), true
			d.in.Call.Chat, d.in.Call.Caller, d.in.Call.Guests = false, d.sender.id, participants
		}
		d.result.Answer.Warnings = append(d.result.Answer.Warnings, sessionExists)
	}
	d.setCallParticipants(d.in.Call.Guests.Plus(mc.Users{d.sender.id}))
}

func (d *draft) setCallParticipants(participants mc.Users) {
	if !slices.Equal(participants, d.in.Call.Guests) {
		d.in.Call, d.changed = new(*d.in.Call), true
		d.in.Call.Guests = participants
	}
}

// followUp announces an INFO that reports to the sender which part of the request was not granted (6.3.3.1.18).
func (d *draft) followUp(info xmlbody.Info) {
	d.result.Answer.Warnings = append(d.result.Answer.Warnings, infoPending)
	d.result.Answer.Followup = d.body(info, nil)
}

// admit accepts the sender into the call, or sends the sender to the node that holds it.
func (d *draft) admit() Decision {
	if node := d.in.Call.Node; node != d.Node {
		d.result.Answer = Answer{Status: 302, Node: node}
		return d.decision()
	}
	d.result.Answer.Call = CallOf(d.Directory, d.in)
	if d.in.AdHoc != nil && d.result.Answer.Body == nil {
		d.result.Answer.Body = d.adHocCallAnswer()
	}
	return d.accept()
}
