package procedures

import (
	"cmp"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A Call is the desired state of a call. Package sip brings its dialogs and media into line with it.
type Call struct {
	Key    incident.Key
	ID     string
	Guests mc.Users // whoever is not among them is released, and a newcomer is invited
	Chat   bool     // nobody is invited, and one participant is enough
	// Staying are the guests of an ad hoc call who no longer meet its criteria. Those
	// of them who are not in the call are to be reported by a CallLeft request.
	Staying mc.Users

	Priority    string      // the Resource-Priority of every INVITE and re-INVITE
	InEmergency []mc.UserID // those who may pre-empt a talker; empty unless the call is in emergency
	InPeril     bool

	// Invitation is the body of an INVITE, without the SDP and the request URI.
	Invitation *xmlbody.Body
	// Update is the latest change of state, or nil. When its Seq is new, every
	// leg but the one that asked for it is sent its body in a re-INVITE.
	Update *incident.Update
}

// CallOf returns the desired state of an incident's call, or nil if it has none.
func CallOf(dir *directory.Directory, in incident.Incident) *Call {
	if in.Call == nil {
		return nil
	}
	d := &draft{in: in}
	priority := dir.Policy().Priority
	call := &Call{Key: in.Key, ID: in.Call.ID, Guests: in.Call.Guests, Chat: in.Call.Chat,
		Priority: priority.Normal, InPeril: in.Peril != nil}
	info := xmlbody.Info{SessionType: prearrangedSession, CallingUserID: string(in.Call.Caller), CallingGroupID: d.group()}
	switch {
	case in.AdHoc != nil:
		info.SessionType, call.Staying = adHocSession, in.Call.Guests.Minus(in.AdHoc.Participants)
		if in.AdHoc.CallOnly {
			info.Criteria = in.AdHoc.Criteria
		} else {
			info.AdHocAlertGroupInd = yes
		}
	case in.Key.Group == "": // MCOP reads nothing else of a private call's body unless it names the called party
		info.SessionType, info.CalledPartyID = privateSession, string(in.Key.To)
	case in.Call.Chat:
		info.SessionType = chatSession
	}
	call.Invitation = d.body(info, nil)
	switch {
	case in.Emergency != nil:
		call.Priority, call.InEmergency = priority.Emergency, in.Emergency.Users
		call.Invitation = d.withAlertOf(in.Call.Caller, d.withEmergency(info, yes))
	case in.Peril != nil:
		call.Priority, call.Invitation.Info.ImminentPerilInd = priority.Peril, yes
	}
	if in.Call.Update != nil {
		update := *in.Call.Update
		changed := *update.Body.Info
		changed.SessionType = info.SessionType
		update.Body = &xmlbody.Body{Service: in.Key.Service, Info: &changed, Location: update.Body.Location}
		byCallee := in.Key.Group == "" && update.By == in.Key.To // that update has the callee's alert already
		if is(changed.EmergencyInd) && !byCallee {
			update.Body = d.withAlertOf(update.By, changed)
		}
		call.Update = &update
	}
	return call
}

// withAlertOf adds to an emergency call's info whether that user has an alert, and if so the alert.
func (d *draft) withAlertOf(u mc.UserID, info xmlbody.Info) *xmlbody.Body {
	if d.in.AdHoc != nil {
		return d.body(info, nil)
	}
	alert, outstanding := d.in.AlertOf(u)
	if private := d.in.Call.Alert; private != nil && private.User == u {
		alert, outstanding = *private, true
	}
	info.AlertInd, info.Organization, info.Alias = &outstanding, alert.Organization, cmp.Or(string(alert.Alias), info.Alias)
	return d.body(info, alert.LastReport())
}
