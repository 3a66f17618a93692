package directory

import (
	"slices"

	"mcserver/internal/mc"
)

// AlertReach is what provisioning alone says of a group's alerts, in any service. The lists are sorted.
type AlertReach struct {
	Members  []mc.UserID
	Notified []mc.UserID // the members who are affiliated without a PUBLISH
	Senders  []mc.UserID // the members who may raise an alert
}

// AlertReach returns who could raise a group's alert, and who would be notified, before any radio has affiliated itself.
func (d *Directory) AlertReach(g *Group) AlertReach {
	var reach AlertReach
	for _, s := range mc.Services {
		if s == mc.MCPTT || !sameSlice(g.Members[s], g.Members[mc.MCPTT]) {
			reach.Members = append(reach.Members, g.Members[s]...)
		}
	}
	slices.Sort(reach.Members)
	reach.Members = slices.Compact(reach.Members)
	if g.Disabled || g.Preconfigured {
		return reach
	}
	for _, id := range reach.Members {
		notified, sends := d.partInAlerts(g, id)
		if notified {
			reach.Notified = append(reach.Notified, id)
		}
		if sends {
			reach.Senders = append(reach.Senders, id)
		}
	}
	return reach
}

func (d *Directory) partInAlerts(g *Group, id mc.UserID) (notified, sends bool) {
	var profiles [mc.NumServices]*Profile
	if u := d.users[id]; u != nil {
		profiles = u.Profiles
	} else if p := d.partners[mc.Domain(id)]; p != nil {
		profiles = [mc.NumServices]*Profile{p.Profile, p.Profile, p.Profile}
	}
	for _, s := range mc.Services {
		p := profiles[s]
		if p == nil || !g.Offers[s] || !g.Has(s, id) {
			continue
		}
		notified = notified || g.AutoAffiliate || slices.Contains(p.ImplicitAffiliations, g.ID)
		tiedElsewhere := p.AlertGroup != "" && p.AlertGroup != g.ID
		sends = sends || (p.Rights.Has(mc.MayAlert) && g.Permits(s, id, mc.MayAlert) && !tiedElsewhere)
		if notified && sends {
			break
		}
	}
	return notified, sends
}
