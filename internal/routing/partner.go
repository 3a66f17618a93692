package routing

import (
	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
)

// viaPartner returns the one device of a partner's user: the partner's participating function.
// The identity of its controlling function stands for itself.
func (r *Router) viaPartner(partner *directory.Partner, s mc.Service, u mc.UserID) mc.Device {
	psi := partner.ParticipatingPSI(s)
	if string(u) == partner.PSI[s] {
		psi = partner.PSI[s]
	}
	route := &mc.Route{Hop: partner.Hop, Target: psi, To: psi}
	return r.assigned(mc.Device{ID: partnerDevice, Since: r.registeredAtHome(s, u), Route: route}, "", mc.UserID(partner.Domain))
}

// NoteHomeRegistrations records that partners' users have made an initial
// registration in their own systems. Whichever node sends to them then notifies
// them again of what stands, even after a crash. The record is a binding for
// each service, which is never live.
func (r *Router) NoteHomeRegistrations(s mc.Service, users mc.Users) presence.Changes {
	var changes presence.Changes
	for _, u := range users {
		now := r.now()
		since := max(now.UnixMicro(), r.registeredAtHome(s, u)+1)
		record := mc.Binding{Device: partnerDevice + uint64(s), Since: since, Expires: now.UnixMicro()}
		changes |= r.presence.Update(u, mc.Presence{Bindings: []mc.Binding{record}}, now)
	}
	return changes
}

// registeredAtHome returns the time that NoteHomeRegistrations recorded, or zero.
func (r *Router) registeredAtHome(s mc.Service, u mc.UserID) int64 {
	for _, b := range r.presence.Of(u).Bindings {
		if b.Device == partnerDevice+uint64(s) {
			return b.Since
		}
	}
	return 0
}
