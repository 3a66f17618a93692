package procedures

import (
	"slices"

	"mcserver/internal/mc"
)

// This file has the rights that a user profile may state for private and ad
// hoc calls. Where it states none, the rights for groups and alerts stand in.

// whyNotStated checks an action of the profile or, if that is not stated, the right that stands in for it.
func (s sender) whyNotStated(permission mc.Permission, action string, standIn mc.Rights) string {
	switch permission {
	case mc.Granted:
		return ""
	case mc.Denied:
		return "the sender's profile sets " + action + " to false"
	default:
		return s.whyNot(standIn)
	}
}

// checkPrivateCallRight checks that the sender may start a private call to the
// callee (11.1.1.3.1.1). An emergency call that the profile allows outright needs no more.
func (d *draft) checkPrivateCallRight(callee mc.UserID, emergency bool) *refusal {
	rights := d.sender.profile.Calls
	listed := slices.ContainsFunc(rights.PrivateCallList, func(uri string) bool { return d.userNamed(uri) == callee })
	switch {
	case emergency && rights.PrivateEmergency == mc.Granted:
		return nil
	case rights.Private == mc.Denied:
		return noPrivateCalls
	case rights.PrivateToAnyUser == mc.Denied && !listed:
		return calleeNotAllowed
	}
	return nil
}

// whyNotPrivateEmergency checks that the sender may declare an emergency in a call with that user (6.3.3.1.13.2).
func (d *draft) whyNotPrivateEmergency(other mc.UserID) string {
	rights := d.sender.profile.Calls
	if why := d.sender.whyNotStated(rights.PrivateEmergency, "allow-emergency-private-call", mc.MayCallEmergency); why != "" {
		return why
	}
	if rights.EmergencyRecipient != "" && d.userNamed(rights.EmergencyRecipient) != other {
		return "the sender's profile dedicates emergency private calls to another user"
	}
	return ""
}

// whyNotEndPrivateEmergency checks that the sender may end the emergency that a
// party declared. One's own needs no right, unless the profile denies it.
func (s sender) whyNotEndPrivateEmergency(declaredBy mc.UserID) string {
	standIn := mc.MayCancelEmergency
	if declaredBy == s.id {
		standIn = 0
	}
	return s.whyNotStated(s.profile.Calls.CancelPrivateEmergency, "allow-cancel-private-emergency-call", standIn)
}

// whyNotAdHocCall checks that the sender may call users by criteria or by a list.
func (s sender) whyNotAdHocCall() string {
	return s.whyNotStated(s.profile.Calls.AdHoc, "allow-adhoc-group-call", mc.MayAlertAdHoc)
}

// whyNotInAdHocGroup checks a right in an ad hoc group, which has no group document.
func (s sender) whyNotInAdHocGroup(right mc.Rights) string {
	switch right {
	case mc.MayCallEmergency:
		return s.whyNotStated(s.profile.Calls.AdHocEmergency, "allow-emergency-adhoc-group-call", right)
	case mc.MayCallPeril:
		return s.whyNotStated(s.profile.Calls.AdHocPeril, "allow-imminent-peril-adhoc-group-call", right)
	default:
		return s.whyNot(right)
	}
}
