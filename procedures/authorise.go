package procedures

import (
	"slices"

	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// authorisations returns the sender's live authorisations in the request's service.
func (d *draft) authorisations() []mc.Authorisation {
	return slices.DeleteFunc(slices.Clone(d.Presence.Of(d.sender.id).Authorisations), func(a mc.Authorisation) bool {
		return a.Service != d.req.Service || !a.Live(d.Now)
	})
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
	case how.Match != "":
		next = current[matched]
	default:
		return d.refuse(badToken.because("the request has no access token").explained())
	}
	next.Service, next.Tag = d.req.Service, d.req.ID

	// The user's other clients count against the limit, and the response says that there are some.
	others := len(slices.DeleteFunc(current, func(a mc.Authorisation) bool { return a.Client == next.Client }))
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
		a.Expires = d.Now.UnixMicro()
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
