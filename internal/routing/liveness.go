package routing

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/mc"
)

// liveness is what this node has seen of users' flows, beyond their registrations. It is not stored.
type liveness struct {
	anyStandby atomic.Bool // spares most fan-outs the lock

	mu       sync.RWMutex
	standbys map[mc.UserID]standby
	silences map[userDevice]time.Time // when an attempt last got no answer
}

// A standby is the flow on which a user was last heard, if no binding of the user leads there.
type standby struct {
	route *mc.Route
	heard time.Time
}

type userDevice struct {
	user   mc.UserID
	device uint64
}

// How long each is remembered.
const (
	standbyLife = 10 * time.Minute
	silenceLife = 24 * time.Hour
)

// Heard notes the flow of an authenticated request, and reports whether it is a
// new standby. Only a user who is registered directly has one: the server sends
// nothing to a sender that has never said where it listens.
func (r *Router) Heard(u mc.UserID, hop mc.Hop) bool {
	if hop == (mc.Hop{}) {
		return false
	}
	var latest *mc.Binding
	bindings, now := r.presence.Of(u).Bindings, r.now()
	for i := range bindings {
		b := &bindings[i]
		if !b.Live(now) {
			continue
		}
		if b.Route.Hop.Transport == hop.Transport && b.Route.Hop.Peer() == hop.Peer() {
			return false
		}
		if b.Route.Direct() && (latest == nil || b.Stamp > latest.Stamp) {
			latest = b
		}
	}
	if latest == nil {
		return false
	}

	l := &r.liveness
	l.mu.Lock()
	defer l.mu.Unlock()
	route := l.standbys[u].route
	isNew := route == nil || route.Hop != hop
	if isNew {
		route = &mc.Route{Hop: hop, Target: latest.Route.Target, To: latest.Route.To}
	}
	if l.standbys == nil {
		l.standbys = map[mc.UserID]standby{}
	}
	l.standbys[u] = standby{route, now}
	l.anyStandby.Store(true)
	return isNew
}

func (r *Router) standbyRoute(u mc.UserID) *mc.Route {
	l := &r.liveness
	if !l.anyStandby.Load() {
		return nil
	}
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.standbys[u].route
}

// ForgetStandby is called when a user's bindings have changed, which says better where the user is.
func (r *Router) ForgetStandby(u mc.UserID) {
	if r.standbyRoute(u) == nil {
		return
	}
	l := &r.liveness
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.standbys, u)
}

// NoteSilence says that an attempt at a device got no answer at all or, with false, that it is answering again.
func (r *Router) NoteSilence(u mc.UserID, device uint64, silent bool) {
	l := &r.liveness
	l.mu.Lock()
	defer l.mu.Unlock()
	if !silent {
		delete(l.silences, userDevice{u, device})
		return
	}
	if l.silences == nil {
		l.silences = map[userDevice]time.Time{}
	}
	l.silences[userDevice{u, device}] = r.now()
}

// IsSilent reports whether an attempt at a binding has gone unanswered since it was last refreshed.
func (r *Router) IsSilent(u mc.UserID, b *mc.Binding) bool {
	l := &r.liveness
	l.mu.RLock()
	defer l.mu.RUnlock()
	at, known := l.silences[userDevice{u, b.Device}]
	return known && at.UnixMicro() > b.Stamp
}

// Tidy forgets what is too old to say anything.
func (r *Router) Tidy() {
	l, now := &r.liveness, r.now()
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.standbys, func(_ mc.UserID, s standby) bool { return now.Sub(s.heard) > standbyLife })
	maps.DeleteFunc(l.silences, func(_ userDevice, at time.Time) bool { return now.Sub(at) > silenceLife })
	l.anyStandby.Store(len(l.standbys) > 0)
}

// BehindNAT returns the hops, among one share of the users, whose NAT mapping this node must keep open.
func (r *Router) BehindNAT(slot int) []mc.Hop {
	hops, now := map[mc.Hop]struct{}{}, r.now()
	for _, u := range r.presence.BehindNAT(slot) {
		for _, b := range r.presence.Of(u).Bindings {
			if b.NAT && b.Live(now) && r.cluster.Owns(b.Node, u) {
				hops[b.Route.Hop] = struct{}{}
			}
		}
	}
	return slices.Collect(maps.Keys(hops))
}
