package procedures

import (
	"slices"

	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/xmlbody"
)

// authorisations returns those under which the sender is logged on to the request's service. Their tokens may have expired.
func (d *draft) authorisations() []mc.Authorisation {
	known := d.Presence.Of(d.sender.id)
	return slices.DeleteFunc(slices.Clone(known.Authorisations), func(a mc.Authorisation) bool {
		return a.Service != d.req.Service || !known.LoggedOn(&a, d.Now)
	})
}

// needsNewToken reports whether the sender would be nobody, or not authorised, but for a token that has expired.
func (d *draft) needsNewToken() bool {
	if d.req.TokenExpired {
		return true
	}
	return d.Directory.Policy().RequireAuthorisation && !slices.ContainsFunc(d.authorisations(), func(a mc.Authorisation) bool {
		return a.Live(d.Now) && (d.sender.client == "" || a.Client == "" || a.Client == d.sender.client)
	})
}

// allowedAfterExpiry reports whether a request is one that a token's expiry must not stop: an alert,
// an emergency, the cancel of the sender's own, or a report on which being alerted depends.
func (d *draft) allowedAfterExpiry() bool {
	says := meaning.Of(&d.info)
	switch d.req.Method {
	case Message, Reinvite:
	case Invite:
		return is(says.Alert) || is(says.Emergency) || is(says.Peril)
	case PartnerAccepted:
		return true
	default:
		return false
	}
	switch says.Kind() {
	case meaning.Alert, meaning.Emergency, meaning.Peril:
		return d.info.ReqType == ""
	case meaning.AlertCancel:
		return d.isSender(d.alertOwner())
	case meaning.EmergencyCancel:
		return d.in.Emergency == nil || slices.Contains(d.in.Emergency.Users, d.sender.id)
	case meaning.PerilCancel:
		return d.in.Peril == nil || slices.Contains(d.in.Peril.Users, d.sender.id)
	default:
		isReport := d.req.Method == Message && d.info.ReqType == ""
		return isReport || d.req.Method == Reinvite // a call that was allowed goes on
	}
}

// authorise decides a service authorisation, its refresh, or the log-off (7.3).
// Package sip has verified the token, if there is one.
func (d *draft) authorise() Decision {
	// The request logs off, brings a new token, or refreshes the authorisation that SIP-If-Match names.
	how, current := d.req.Publishing, d.authorisations()
	matched := slices.IndexFunc(current, func(a mc.Authorisation) bool { return a.Tag == how.Match })
	var next mc.Authorisation
	switch {
	case how.Match != "" && matched < 0:
		return d.refuse(unknownTag)
	case how.Withdraw && how.Match != "":
		return d.logOff(current[matched:matched+1], len(current) == 1)
	case how.Withdraw:
		return d.logOff(current, true)
	case how.Grant != nil:
		next = *how.Grant
		next.Client = clip(next.Client, maxClientID)
	case how.Match != "" && !current[matched].Live(d.Now): // which makes the client publish again, with a new token
		return d.refuse(unknownTag)
	case how.Match != "":
		next = current[matched]
	default:
		return d.refuse(badToken.because("the request has no access token").explained())
	}
	next.Service, next.Tag = d.req.Service, d.req.ID

	// A REGISTER that repeats the token leaves a publication's tag valid.
	if i := slices.IndexFunc(current, func(a mc.Authorisation) bool { return a.SameClient(&next) }); i >= 0 && how.Grant != nil && how.Binding == nil {
		next.Tag = current[i].Tag
	}

	// The user's other clients count against the limit, and the response says that there are some.
	others := len(slices.DeleteFunc(current, func(a mc.Authorisation) bool { return a.SameClient(&next) }))
	if limit := d.Directory.Policy().MaxDevices; limit > 0 && others >= limit {
		return d.refuse(tooManyClients)
	}
	if others > 0 {
		d.result.Answer.Body = &xmlbody.Body{Service: d.req.Service, Info: &xmlbody.Info{MultipleDevices: yes}}
	}
	d.presenceUpdate().Authorisations, d.result.Answer.Tag = []mc.Authorisation{next}, next.Tag

	// A client that has not registered is reached where this request came from.
	if how.Binding != nil && !d.registeredAt(how.Binding.Route) {
		d.presenceUpdate().Bindings = []mc.Binding{*how.Binding}
	}
	return d.accept()
}

// registeredAt reports whether the sender has a live registration at the route's address.
func (d *draft) registeredAt(route mc.Route) bool {
	return slices.ContainsFunc(d.Presence.Of(d.sender.id).Bindings, func(b mc.Binding) bool {
		return b.Live(d.Now) && b.CallID != "" && b.Route.To == route.To
	})
}

// logOff ends authorisations with their clients' affiliations and aliases, and
// after the last one all of the user's. Outstanding alerts stay.
func (d *draft) logOff(ended []mc.Authorisation, last bool) Decision {
	known, change := d.Presence.Of(d.sender.id), d.presenceUpdate()
	for _, a := range ended {
		a.Expires, a.Token = d.Now.UnixMicro(), ""
		change.Authorisations = append(change.Authorisations, a)
	}
	for _, p := range known.Publications {
		if p.Service == d.req.Service && (last || p.Client == ended[0].Client) {
			change.Publications = append(change.Publications, withdrawn(p))
		}
	}
	for _, b := range known.Bindings { // one with no Call-ID came from an authorisation, not a REGISTER
		if b.CallID == "" && b.Live(d.Now) && last {
			b.Expires = d.Now.UnixMicro()
			change.Bindings = append(change.Bindings, b)
		}
	}
	d.result.Answer.Tag = d.req.ID
	return d.accept()
}
