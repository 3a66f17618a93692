package procedures

import (
	"cmp"
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// privateCall decides an INVITE to one user (11.1.1.4). Its emergency state
// belongs to the call and ends with it; an alert in the INVITE is the same
// as one by MESSAGE.
func (d *draft) privateCall() Decision {
	switch target := d.in.Key.To; {
	case d.outOfScope():
		return d.refuseOutOfScope()
	case target == "" || target == d.sender.id:
		return d.refuse(noCalledParty)
	}
	if r := d.checkTarget(); r != nil {
		return d.refuse(r)
	}
	return d.raisePrivately()
}

// raisePrivately is raiseInCall for a private call.
func (d *draft) raisePrivately() Decision {
	emergency, alert := is(d.info.EmergencyInd), is(d.info.AlertInd)
	// An authorised alert is raised first, so that it goes out even if the call is refused.
	// The incident holds only the caller's alerts: the callee must send its own by MESSAGE.
	alerted := alert && d.sender.id == d.in.Key.From && d.whyNotAlertUser(d.in.Key.To) == ""
	if alerted {
		d.raiseIndividually()
	}
	if is(d.info.ImminentPerilInd) {
		return d.refuseCall(badIndicators.because("a private call has no imminent peril state").answer(d.req.Service))
	}
	// The user must be authorised for an emergency call.
	if why := d.sender.whyNot(mc.MayCallEmergency); emergency && why != "" {
		return d.refuseCall(noRight.because(why).with(xmlbody.Info{EmergencyInd: no, AlertInd: &alerted}).answer(d.req.Service))
	}
	if answer := d.checkCallSetup(emergency, false); answer != nil {
		return d.refuseCall(*answer)
	}

	// Start or join the call, and set its state. An INFO reports an alert that was not granted.
	d.enterCall(mc.SetOf(d.in.Key.From, d.in.Key.To))
	if emergency {
		d.in.Emergency = joined(cmp.Or(d.in.Emergency, &incident.State{Since: d.Now}), d.sender.id)
		d.updatePrivately(xmlbody.Info{EmergencyInd: yes})
	}
	if alerted {
		d.in.Call.Alert = new(d.newAlert())
	} else if alert {
		d.followUp(xmlbody.Info{EmergencyInd: yes, AlertInd: no})
	}
	return d.admit()
}

// privateUpdate decides a re-INVITE in a private call. Whoever declared the
// emergency may end it, as it is theirs and not a group's.
func (d *draft) privateUpdate() Decision {
	switch {
	case d.raisesAnything():
		return d.raisePrivately()
	case d.req.Calling.Obstacle != nil:
		return d.refuseCall(*d.req.Calling.Obstacle)
	case d.info.EmergencyInd == nil:
		return d.admit()
	}

	// To end an emergency that only the other party declared, the sender needs the right.
	if d.in.Emergency != nil && !slices.Contains(d.in.Emergency.Users, d.sender.id) {
		if why := d.sender.whyNot(mc.MayCancelEmergency); why != "" {
			return d.refuse(noRight.because(why).with(xmlbody.Info{EmergencyInd: yes}))
		}
	}

	// The caller's alert may be cancelled in the same request.
	var alert cancellation
	if isNot(d.info.AlertInd) && d.alertOwner() == d.in.Key.From {
		alert = d.authoriseAlertCancel(d.in.Key.From)
	}
	if alert.granted {
		d.cancelIndividually()
	}
	if d.in.Emergency != nil {
		d.endPrivateEmergency(alert.granted)
	}

	// An INFO reports what is still in force.
	var inForce xmlbody.Info
	if alert.denied != "" {
		inForce.AlertInd = yes
	}
	if d.in.Emergency != nil {
		inForce.EmergencyInd = yes
	}
	if inForce.AlertInd != nil || inForce.EmergencyInd != nil {
		d.followUp(inForce)
	}
	return d.admit()
}

// endPrivateEmergency ends the sender's emergency or, given the right, both
// parties'. If none is left, the other party is notified.
func (d *draft) endPrivateEmergency(alertCancelled bool) {
	state := *d.in.Emergency
	state.Users = slices.DeleteFunc(slices.Clone(state.Users), func(u mc.UserID) bool {
		return u == d.sender.id || d.sender.may(mc.MayCancelEmergency)
	})
	d.changed = true
	if len(state.Users) > 0 {
		d.in.Emergency = &state
		return
	}
	d.in.Emergency = nil
	update := xmlbody.Info{EmergencyInd: no}
	if alertCancelled {
		update.AlertInd = no
	}
	d.updatePrivately(update)
}

// updatePrivately has the other party notified by re-INVITE. It replaces the
// incident's Call with a copy, which the caller may change further.
func (d *draft) updatePrivately(info xmlbody.Info) {
	info.CallingUserID = string(d.sender.id)
	d.in.Call, d.changed = new(*d.in.Call), true
	d.in.Call.Update = &incident.Update{Seq: d.in.NextSeq(d.Now), By: d.sender.id, Body: d.body(info, nil)}
}
