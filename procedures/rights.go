package procedures

import (
	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// This file has the checks of a sender's rights (6.3.3.1.13). The controlling
// function makes them, and so does the participating function before it
// forwards a request to a partner (partner_profile.go).
//
// Each whyNot function returns the cause for a refusal, or "" if the sender is authorised.

func (s sender) may(right mc.Rights) bool { return (s.profile.Rights &^ s.deniedAtHome).Has(right) }

// nameOf returns a right's name in the configuration, in quotes.
func nameOf(right mc.Rights) string {
	for name, named := range mc.RightNames {
		if named == right {
			return "'" + name + "'"
		}
	}
	return ""
}

// whyNot checks that the sender's profile has a right.
func (s sender) whyNot(right mc.Rights) string {
	if !s.may(right) {
		return "the sender lacks the right " + nameOf(right)
	}
	return ""
}

// whyNotByProfile checks that the profile has a right, and does not dedicate it to another group.
func (s sender) whyNotByProfile(right mc.Rights, group mc.GroupID) string {
	if why := s.whyNot(right); why != "" {
		return why
	}
	var dedicated mc.GroupID
	switch right {
	case mc.MayAlert:
		dedicated = s.profile.AlertGroup
	case mc.MayCallEmergency:
		dedicated = s.profile.EmergencyGroup
	case mc.MayCallPeril:
		dedicated = s.profile.PerilGroup
	default: // no other right can be dedicated
	}
	if dedicated != "" && dedicated != group {
		return "the sender's profile dedicates the right " + nameOf(right) + " to another group"
	}
	return ""
}

// whyNotInGroup checks a right against the profile and the group document.
// The group is nil for an ad hoc one, which has no document.
func (d *draft) whyNotInGroup(group *directory.Group, right mc.Rights) string {
	if group == nil {
		return d.sender.whyNotInAdHocGroup(right)
	}
	if why := d.sender.whyNotByProfile(right, group.ID); why != "" {
		return why
	}
	if group.Has(d.req.Service, d.sender.id) && !group.Permits(d.req.Service, d.sender.id, right) {
		return "the group does not allow the sender the right " + nameOf(right)
	}
	return ""
}

// whyNotAlertUser checks that the sender may raise an individual alert to the target.
func (d *draft) whyNotAlertUser(target mc.UserID) string {
	if why := d.sender.whyNot(mc.MayAlert); why != "" {
		return why
	}
	// The emergency contact of a partner's user is checked by that partner.
	profile := d.sender.profile
	if d.req.Partner == "" && !profile.AnyContact && profile.EmergencyContact != target {
		return "the target is not the sender's emergency contact"
	}
	return ""
}

// whyNotCancel checks a right to cancel, which cannot be used under an inactive functional alias.
func (s sender) whyNotCancel(right mc.Rights) string {
	if why := s.whyNot(right); why != "" {
		return why
	}
	if s.aliasInactive {
		return inactiveAlias.why
	}
	return ""
}

// whyNotCancelAdHoc checks the right to cancel an ad hoc alert, which even its own initiator needs.
func (d *draft) whyNotCancelAdHoc() string {
	if d.isSender(d.alertOwner()) {
		return d.sender.whyNot(mc.MayCancelAdHoc)
	}
	return d.sender.whyNot(mc.MayCancelOthersAdHoc)
}

// authoriseAlertCancel judges the cancellation of a user's alert. Users may always cancel their own.
func (d *draft) authoriseAlertCancel(owner mc.UserID) cancellation {
	if d.isSender(owner) {
		return cancellation{granted: true}
	}
	return grantedUnless(d.sender.whyNotCancel(mc.MayCancelOthers))
}

func (d *draft) checkPerilCancelRight() *refusal {
	if why := d.sender.whyNot(mc.MayCancelPeril); why != "" {
		return noRight.because(why).with(xmlbody.Info{ImminentPerilInd: yes})
	}
	return nil
}

func (d *draft) checkModifyRight() *refusal {
	if why := d.sender.whyNot(mc.MayModifyAdHoc); why != "" {
		return mayNotModify.because(why)
	}
	return nil
}

// checkAlias refuses a request made under a functional alias that is not active.
// An alert, and the cancel of the sender's own, pass without the alias.
func (d *draft) checkAlias() *refusal {
	if !d.sender.aliasInactive {
		return nil
	}
	cancelsOwnAlert := isNot(d.info.AlertInd) && d.isSender(d.alertOwner())
	switch {
	case is(d.info.AlertInd) || cancelsOwnAlert:
		return nil
	case isNot(d.info.AlertInd):
		return inactiveAlias.with(xmlbody.Info{AlertInd: yes})
	case isNot(d.info.AdHocAlertInd):
		return inactiveAlias.with(xmlbody.Info{AdHocAlertInd: yes})
	}
	return inactiveAlias
}
