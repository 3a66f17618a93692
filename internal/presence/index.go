package presence

import (
	"hash/maphash"
	"maps"
	"net/netip"
	"slices"
	"time"

	"mcserver/internal/mc"
)

// This file finds users by public identity, by handset, and by their need of keep-alives.

type publicID struct {
	service mc.Service
	uri     string
}

// indexPublics gives each public identity to the user who was authorised under it last.
func (t *Table) indexPublics(u mc.UserID, old, next []mc.Authorisation) {
	for _, a := range old {
		for _, uri := range append([]string{a.Public}, a.Also...) {
			if key := (publicID{a.Service, uri}); t.publicIDs[key] == u {
				delete(t.publicIDs, key)
			}
		}
	}
	for _, a := range next {
		if a.IsLogOff() {
			continue
		}
		for _, uri := range append([]string{a.Public}, a.Also...) {
			key := publicID{a.Service, uri}
			isLater := func(rival mc.Authorisation) bool {
				return rival.Service == a.Service && rival.Covers(uri) && rival.Stamp > a.Stamp && !rival.IsLogOff()
			}
			if !slices.ContainsFunc(t.of(t.publicIDs[key]).Authorisations, isLater) {
				t.publicIDs[key] = u
			}
		}
	}
}

// BoundTo returns the user who is logged on under a public identity, or "".
func (t *Table) BoundTo(s mc.Service, uri string, now time.Time) mc.UserID {
	t.mu.RLock()
	defer t.mu.RUnlock()
	u := t.publicIDs[publicID{s, uri}]
	p := t.of(u)
	for _, a := range p.Authorisations {
		if a.Service == s && a.Covers(uri) && p.LoggedOn(&a, now) {
			return u
		}
	}
	return ""
}

var seed = maphash.MakeSeed()

// A handset is a Contact with an instance ID, at one IP address. The address
// tells apart two handsets that were cloned from one image, and keeps a user
// from ending another's binding by copying its Contact.
type handset struct {
	contact, instance string
	address           netip.Addr
}

func handsetOf(b *mc.Binding) (h handset, ok bool) {
	if b.Params == "" {
		return handset{}, false
	}
	return handset{b.Route.Target, b.Params, b.Route.Hop.IP()}, true
}

func (h handset) key() uint64 { return maphash.Comparable(seed, h) }

// NATSlots is how many shares the users behind NAT are divided into, so that their keep-alives can be spread out.
const NATSlots = 20

func (t *Table) indexBindings(u mc.UserID, old, next []mc.Binding) {
	for i := range old {
		if h, ok := handsetOf(&old[i]); ok && t.handsets[h.key()] == u {
			delete(t.handsets, h.key())
		}
	}
	slot := maphash.String(seed, string(u)) % NATSlots
	delete(t.behindNAT[slot], u)
	for i := range next {
		b := &next[i]
		if bindings.removed(*b) {
			continue
		}
		if h, ok := handsetOf(b); ok {
			if rival := t.bindingAt(h); rival == nil || rival.Stamp <= b.Stamp {
				t.handsets[h.key()] = u
			}
		}
		if b.NAT {
			if t.behindNAT[slot] == nil {
				t.behindNAT[slot] = map[mc.UserID]struct{}{}
			}
			t.behindNAT[slot][u] = struct{}{}
		}
	}
}

// bindingAt returns the binding of whoever registered last from a handset, or nil.
func (t *Table) bindingAt(h handset) *mc.Binding {
	known := t.of(t.handsets[h.key()]).Bindings
	for i := range known {
		if other, ok := handsetOf(&known[i]); ok && other == h {
			return &known[i]
		}
	}
	return nil
}

// PreviousUsers returns the other users who are still registered from the
// handsets that u's new bindings name, each with the ID of that device.
func (t *Table) PreviousUsers(u mc.UserID, added []mc.Binding, now time.Time) map[mc.UserID]uint64 {
	t.mu.RLock()
	defer t.mu.RUnlock()
	var previous map[mc.UserID]uint64
	for i := range added {
		h, ok := handsetOf(&added[i])
		if !ok || !added[i].Live(now) {
			continue
		}
		if other, b := t.handsets[h.key()], t.bindingAt(h); other != u && b != nil && b.Live(now) {
			if previous == nil {
				previous = map[mc.UserID]uint64{}
			}
			previous[other] = b.Device
		}
	}
	return previous
}

// BehindNAT returns one share of the users who have, or lately had, a binding behind NAT.
func (t *Table) BehindNAT(slot int) []mc.UserID {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Collect(maps.Keys(t.behindNAT[slot]))
}
