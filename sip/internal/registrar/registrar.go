// Package registrar works out what a REGISTER does to a user's bindings. It has
// no state and does no I/O: package sip reads the request, and stores the result.
package registrar

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcserver/internal/mc"
)

// The reasons to refuse a REGISTER.
var (
	ErrOutOfOrder     = errors.New("CSeq is lower than that of the registration in force")
	ErrTooManyDevices = errors.New("the user has as many devices registered as limits.devices allows")
)

// A Request is a client's own REGISTER.
type Request struct {
	Public   string // the address of record
	Contacts []Contact
	All      bool // Contact: *
}

// A Contact is a binding that a REGISTER asks for. One that is not live is a removal.
type Contact struct {
	mc.Binding
	// Private is true if its URI says nothing about where the client is, as behind
	// NAT. Two devices may then have the same.
	Private bool
}

// A Limit bounds a user's devices.
type Limit struct {
	Devices int // zero for any number
	// IsDead reports whether a binding's connection has closed, or it has stopped answering.
	IsDead func(*mc.Binding) bool
}

// Apply returns the bindings to replace. A request is applied whole or not at all.
func (r Request) Apply(known []mc.Binding, now time.Time, limit Limit) ([]mc.Binding, error) {
	u := update{known: known, now: now}
	for _, c := range r.Contacts {
		if err := u.applyContact(c); err != nil {
			return nil, err
		}
	}
	for _, old := range u.untouched() {
		// A binding without a Call-ID was made by a PUBLISH, and any REGISTER with a Contact replaces it.
		replaced := old.CallID == "" && len(r.Contacts) > 0
		if old.Route.To == r.Public && (r.All || replaced) {
			u.end(old)
		}
	}
	if err := u.makeRoom(limit); err != nil {
		return nil, err
	}
	return u.changes, nil
}

// An update is one request's changes to a user's bindings.
type update struct {
	known   []mc.Binding
	changes []mc.Binding
	now     time.Time
}

func find(bindings []mc.Binding, device uint64) *mc.Binding {
	if i := slices.IndexFunc(bindings, func(b mc.Binding) bool { return b.Device == device }); i >= 0 {
		return &bindings[i]
	}
	return nil
}

// untouched returns the live bindings that the request has not changed.
func (u *update) untouched() []mc.Binding {
	return slices.DeleteFunc(slices.Clone(u.known), func(b mc.Binding) bool { return !b.Live(u.now) || find(u.changes, b.Device) != nil })
}

func (u *update) end(b mc.Binding) {
	b.Expires = u.now.UnixMicro()
	u.changes = append(u.changes, b)
}

func (u *update) applyContact(c Contact) error {
	b := c.Binding
	b.Device = u.deviceOf(c)
	removal := !b.Live(u.now)
	if removal {
		b.Expires = min(b.Expires, u.now.UnixMicro())
	}
	if old := find(u.known, b.Device); old != nil {
		previous, next := sequenceOf(old), sequenceOf(&b)
		age := u.now.Sub(time.UnixMicro(old.Stamp))
		if old.Live(u.now) && next.wasOvertaken(previous, age, removal) {
			return ErrOutOfOrder
		}
		refresh := old.Live(u.now) && next.continues(previous, age)
		inherit(&b, old, u.now, !removal && !refresh)
	}
	earlier := find(u.changes, b.Device)
	switch {
	case earlier == nil:
		u.changes = append(u.changes, b)
	case !earlier.Live(u.now):
		*earlier = b
	case !removal: // the request names one device once for each of its services
		b.Without &= earlier.Without
		*earlier = b
	}
	return nil
}

// inherit gives a binding the times of the one that it replaces. An initial
// registration gets a later Since, which has the radio notified again of what stands.
func inherit(b, old *mc.Binding, now time.Time, initial bool) {
	if initial {
		b.Since = max(b.Since, old.Since+1)
	} else {
		b.Since = old.Since
	}
	if old.Live(now) && old.RegisteredFrom() != b.Since {
		b.Began = old.RegisteredFrom()
	}
}

// deviceOf returns the ID of the device that a Contact stands for. That is the ID
// that it came with, unless one name has to cover several devices.
func (u *update) deviceOf(c Contact) uint64 {
	var likeness func(*mc.Binding) int
	var distinction any
	switch {
	case c.Params != "":
		likeness, distinction = func(b *mc.Binding) int { return u.instanceLikeness(&c.Binding, b) }, c.Without
	case c.Private:
		likeness, distinction = func(b *mc.Binding) int { return u.privateLikeness(&c.Binding, b) }, c.Route.Hop.Peer()
	default:
		return c.Device
	}
	best, device := 0, uint64(0)
	for _, b := range slices.Concat(u.changes, u.known) {
		if score := likeness(&b); score > best {
			best, device = score, b.Device
		}
	}
	if best > 0 {
		return device
	}
	if taken := cmp.Or(find(u.changes, c.Device), find(u.known, c.Device)); taken == nil || !taken.Live(u.now) {
		return c.Device
	}
	return mc.DeviceID(fmt.Sprint(c.Device, " ", distinction))
}

// instanceLikeness scores how surely a binding is the one that c replaces, or
// returns 0. One instance may have a Contact for each of its services.
func (u *update) instanceLikeness(c, b *mc.Binding) int {
	const allServices = 1<<mc.NumServices - 1
	switch {
	case b.Params != c.Params:
		return 0
	case b.Route.Target == c.Route.Target:
		return 3
	case b.Without == c.Without:
		return 2
	case b.Without|c.Without != allServices && find(u.changes, b.Device) == nil: // they share a service
		return 1
	}
	return 0
}

// privateLikeness is instanceLikeness for a private Contact with no instance. In
// doubt it is taken for a further device: a dead binding costs only retries.
func (u *update) privateLikeness(c, b *mc.Binding) int {
	switch {
	case b.Params != "" || !sameContact(b, c):
		return 0
	case b.Route.Hop.Peer() == c.Route.Hop.Peer():
		return 4
	case b.CallID == c.CallID && c.CSeq > b.CSeq: // its NAT mapping or its connection has changed
		return 3
	case !c.Live(u.now) && b.Live(u.now) && b.Route.Hop.IP() == c.Route.Hop.IP(): // a removal from another port
		return 2
	case !b.Live(u.now):
		return 1
	}
	return 0
}

// sameContact reports whether two bindings without an instance have one Contact URI, however it is spelt.
func sameContact(known, c *mc.Binding) bool {
	return known.Device == c.Device || strings.EqualFold(known.Route.Target, c.Route.Target)
}

// makeRoom ends as many of the deadest bindings as the new ones exceed the limit by.
func (u *update) makeRoom(limit Limit) error {
	others, devices := u.untouched(), 0
	var added []mc.Binding
	for _, b := range u.changes {
		if !b.Live(u.now) {
			continue
		}
		devices++
		if old := find(u.known, b.Device); old == nil || !old.Live(u.now) {
			added = append(added, b)
		}
	}
	excess := devices + len(others) - limit.Devices
	if limit.Devices == 0 || len(added) == 0 || excess <= 0 {
		return nil
	}

	deadness := func(old *mc.Binding) int {
		switch {
		case limit.IsDead(old):
			return 3
		case slices.ContainsFunc(added, func(b mc.Binding) bool { return b.CallID == old.CallID }): // the same client has moved
			return 2
		case slices.ContainsFunc(added, func(b mc.Binding) bool { return b.Route.Hop.IP() == old.Route.Hop.IP() }):
			return 1
		}
		return 0
	}
	others = slices.DeleteFunc(others, func(b mc.Binding) bool { return deadness(&b) == 0 })
	if len(others) < excess {
		return ErrTooManyDevices
	}
	slices.SortFunc(others, func(a, b mc.Binding) int {
		return cmp.Or(cmp.Compare(deadness(&b), deadness(&a)), cmp.Compare(a.Stamp, b.Stamp))
	})
	for _, b := range others[:excess] {
		u.end(b)
	}
	return nil
}
