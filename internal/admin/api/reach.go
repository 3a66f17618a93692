package api

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"mcserver/internal/mc"
	"mcserver/procedures"
)

// quietTime is how long a radio may go unheard before it is doubtful.
const quietTime = 5 * time.Minute

// A chance says how likely an alert is to arrive.
type chance uint8

const (
	unlikely chance = iota
	doubtful        // nothing has failed, but nothing recent shows that it would arrive
	likely
)

// A reach is what this node knows of whether a device, or a user, would get an alert.
type reach struct {
	chance chance
	why    string // it is not likely
	heard  time.Time
}

// reachOfDevice judges one of a user's devices that has a route.
func (a *API) reachOfDevice(w procedures.World, u mc.UserID, id uint64) reach {
	presence := w.Presence.Of(u)
	signs := a.engine.LastHeard().Of(u, presence, id, w.Now)
	var silent, closed, mayUseUDP bool
	if i := slices.IndexFunc(presence.Bindings, func(b mc.Binding) bool { return b.Device == id && b.Live(w.Now) }); i >= 0 {
		b := &presence.Bindings[i]
		ownConnection := b.Route.Direct() && b.Route.Hop.Flow != "" && b.Node == w.Node
		closed, mayUseUDP = ownConnection && !a.options.Connected(b.Route.Hop), b.Route.Hop.Fallback != 0
		silent = a.engine.IsSilent(u, b)
	}

	chance, why := likely, ""
	switch {
	case closed && !mayUseUDP:
		chance, why = unlikely, "its connection has closed"
	case signs.Missed && signs.Status != 0:
		chance, why = unlikely, fmt.Sprintf("its last notification ended with %d", signs.Status)
	case signs.Missed || silent:
		chance, why = unlikely, "it did not answer its last notification"
	case signs.KeepAlivesStopped:
		chance, why = unlikely, "its keep-alives have stopped"
	case closed:
		chance, why = doubtful, "its connection has closed, but it may listen on UDP"
	case w.Now.Sub(signs.Heard) > quietTime:
		chance, why = doubtful, fmt.Sprintf("it has not been heard in the last %.0f minutes", quietTime.Minutes())
	}
	return reach{chance, why, signs.Heard}
}

// reachOf returns the reach of the best of a user's devices in a service.
func (a *API) reachOf(w procedures.World, s mc.Service, u mc.UserID) reach {
	var all []reach
	for _, d := range a.engine.Devices(s, u) {
		if d.Route != nil {
			all = append(all, a.reachOfDevice(w, u, d.ID))
		}
	}
	if len(all) == 0 {
		return reach{why: "no radio is registered"}
	}
	return slices.MaxFunc(all, func(x, y reach) int { return cmp.Or(cmp.Compare(x.chance, y.chance), x.heard.Compare(y.heard)) })
}

func (a *API) isReachable(w procedures.World, s mc.Service, u mc.UserID) bool {
	return a.reachOf(w, s, u).chance != unlikely
}

func isRegistered(w procedures.World, u mc.UserID) bool {
	return slices.ContainsFunc(w.Presence.Of(u).Bindings, func(b mc.Binding) bool { return b.Live(w.Now) })
}

// inAnyService reports whether something holds in at least one service.
func inAnyService(holds func(mc.Service) bool) bool {
	return slices.ContainsFunc(mc.Services[:], holds)
}
