package procedures

import (
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A user's profile is in the user's home system, but only the controlling system
// has the group's state and sends the receipt. One request can cancel both an
// alert and the emergency. If the profile allows only one of the two, the home
// system removes the other's indicator, which is safe with any partner, and
// names it in the element denied-at-home. A partner that reads the element
// denies that cancellation as if it had the profile itself.

// A cancelIndicator is an indicator that denied-at-home can name.
type cancelIndicator struct {
	name   string
	field  func(*xmlbody.Info) **bool
	rights mc.Rights // those that could grant the cancellation
}

var (
	alertIndicator          = &cancelIndicator{"alert-ind", func(i *xmlbody.Info) **bool { return &i.AlertInd }, mc.MayCancelOthers}
	adHocAlertIndicator     = &cancelIndicator{"adhoc-alert-ind", func(i *xmlbody.Info) **bool { return &i.AdHocAlertInd }, mc.MayCancelAdHoc | mc.MayCancelOthersAdHoc}
	emergencyIndicator      = &cancelIndicator{"emergency-ind", func(i *xmlbody.Info) **bool { return &i.EmergencyInd }, mc.MayCancelEmergency}
	adHocEmergencyIndicator = &cancelIndicator{"adhoc-emergency-ind", func(i *xmlbody.Info) **bool { return &i.AdHocEmergencyInd }, mc.MayCancelEmergency}
)

// removeFrom takes the indicator out of a body that is to be forwarded, if it asks for a cancellation.
func (c *cancelIndicator) removeFrom(info *xmlbody.Info) {
	if field := c.field(info); isNot(*field) {
		*field, info.DeniedAtHome = nil, c.name
	}
}

// deniedAtHome returns the indicator that a partner has removed from its user's request, or nil.
func deniedAtHome(req Request) *cancelIndicator {
	if req.Partner == "" || req.Body.Info == nil {
		return nil
	}
	for _, c := range []*cancelIndicator{alertIndicator, adHocAlertIndicator, emergencyIndicator, adHocEmergencyIndicator} {
		if c.name == req.Body.Info.DeniedAtHome {
			return c
		}
	}
	return nil
}

// checkAtHome makes the checks that need the sender's profile, before a request
// goes to a partner. It removes a denied cancellation from d.forwarded.
func (d *draft) checkAtHome(p Procedure) *refusal {
	if r := d.checkAlias(); r != nil {
		return r
	}
	if d.sender.whyNotCancel(mc.MayCancelEmergency) != "" {
		emergencyIndicator.removeFrom(d.forwarded)
		adHocEmergencyIndicator.removeFrom(d.forwarded)
	}
	if p.checkAtHome == nil {
		return nil
	}
	return p.checkAtHome(d)
}

func (d *draft) checkGroupAlertAtHome() *refusal {
	if d.sender.whyNotByProfile(mc.MayAlert, d.in.Key.Group) != "" {
		return noRight.because("the sender's profile allows no alert to this group").with(xmlbody.Info{AlertInd: no})
	}
	return d.checkAffiliationLimit(d.in.Key.Group)
}

func (d *draft) checkGroupCancelAtHome() *refusal {
	alert := d.authoriseAlertCancel(d.alertOwner())
	switch {
	case alert.granted:
		return nil
	case isNot(d.forwarded.EmergencyInd): // the cancellation of the emergency goes on alone
		alertIndicator.removeFrom(d.forwarded)
		return nil
	}
	return noRight.because(alert.denied).with(xmlbody.Info{AlertInd: yes, EmergencyInd: d.emergencyIfDenied()})
}

func (d *draft) checkAdHocCancelAtHome() *refusal {
	why := d.whyNotCancelAdHoc()
	switch {
	case why == "":
		return nil
	case isNot(adHocEmergencyInd(d.forwarded)): // the cancellation of the emergency goes on alone
		adHocAlertIndicator.removeFrom(d.forwarded)
		return nil
	}
	return noRight.because(why).with(xmlbody.Info{AdHocAlertInd: yes, AdHocEmergencyInd: d.emergencyIfDenied()})
}

func (d *draft) checkEmergencyCancelAtHome() *refusal {
	why := d.sender.whyNotCancel(mc.MayCancelEmergency)
	switch {
	case why == "":
		return nil
	case d.info.AdHocEmergencyInd != nil:
		return noRight.because(why).with(xmlbody.Info{AdHocEmergencyInd: yes})
	}
	return noRight.because(why).with(xmlbody.Info{EmergencyInd: yes})
}

// emergencyIfDenied returns the emergency indicator for a refusal at home. Only
// the partner has the state, so it is absent unless its cancellation was denied too.
func (d *draft) emergencyIfDenied() *bool {
	if d.forwarded.DeniedAtHome != "" {
		return yes
	}
	return nil
}
