package api

import (
	"slices"

	"mcserver/internal/mc"
	"mcserver/procedures"
)

// isReachable reports whether there is somewhere to send a user an alert, other than a registration that has fallen silent.
func (a *API) isReachable(w procedures.World, s mc.Service, u mc.UserID) bool {
	bindings := w.Presence.Of(u).Bindings
	return slices.ContainsFunc(a.engine.Devices(s, u), func(d mc.Device) bool {
		i := slices.IndexFunc(bindings, func(b mc.Binding) bool { return b.Device == d.ID })
		silent := i >= 0 && a.engine.IsSilent(u, &bindings[i])
		return d.Route != nil && !silent
	})
}

func isRegistered(w procedures.World, u mc.UserID) bool {
	return slices.ContainsFunc(w.Presence.Of(u).Bindings, func(b mc.Binding) bool { return b.Live(w.Now) })
}

// inAnyService reports whether something holds in at least one service.
func inAnyService(holds func(mc.Service) bool) bool {
	return slices.ContainsFunc(mc.Services[:], holds)
}
