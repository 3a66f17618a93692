// Package routing finds the devices at which a user is notified, and the route to each.
package routing

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"mcserver/internal/cluster"
	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
)

// A Router is safe for concurrent use.
type Router struct {
	directory *atomic.Pointer[directory.Directory]
	presence  *presence.Table
	cluster   cluster.Membership
	now       func() time.Time
	transfers transfers
	liveness  liveness
}

// New returns a router that reads the directory in force and the presence table.
func New(dir *atomic.Pointer[directory.Directory], table *presence.Table, members cluster.Membership, now func() time.Time) *Router {
	return &Router{directory: dir, presence: table, cluster: members, now: now}
}

// The IDs of devices that need no registration.
const (
	fixedDevice = 1 + iota
	partnerDevice
)

// Recipients is Devices for delivery: it allows for ownership transfers, and adds the user's standby.
func (r *Router) Recipients(dst []mc.Device, s mc.Service, u mc.UserID) []mc.Device {
	known := len(dst)
	dst = r.Devices(dst, s, u)
	r.markTransfers(u, dst[known:])
	if len(dst) > known {
		if route := r.standbyRoute(u); route != nil {
			dst = append(dst, mc.Device{ID: mc.StandbyDevice, Route: route})
		}
	}
	return dst
}

// Devices appends to dst the devices that a user has in a service.
func (r *Router) Devices(dst []mc.Device, s mc.Service, u mc.UserID) []mc.Device {
	dir := r.directory.Load()
	if len(dir.Partners()) > 0 {
		if partner := dir.Partner(mc.Domain(u)); partner != nil {
			return append(dst, r.viaPartner(partner, s, u))
		}
	}
	user := dir.User(u)
	if user == nil || user.Profiles[s] == nil {
		return dst
	}
	known := len(dst)
	if user.Contact != nil {
		dst = append(dst, r.assigned(mc.Device{ID: fixedDevice, Route: user.Contact}, "", u))
	}
	if dir.Policy().RequireAuthorisation && !r.authorised(s, u) {
		return dst
	}
	core := dir.Policy().Core
	dst = r.registered(dst, s, user, core != nil)
	if core != nil && !slices.ContainsFunc(dst[known:], func(d mc.Device) bool { return d.Route != nil }) {
		dst = append(dst, r.viaCore(*core, user))
	}
	return dst
}

// registered appends a device for each of a user's bindings. One that has lapsed has no route.
func (r *Router) registered(dst []mc.Device, s mc.Service, user *directory.User, hasCore bool) []mc.Device {
	bindings := r.presence.Of(user.ID).Bindings
	if len(bindings) == 0 {
		return dst
	}
	now := r.now()
	for i := range bindings {
		b := &bindings[i]
		if !b.Serves(s) || isFixedContact(b, user) {
			continue
		}
		device := mc.Device{ID: b.Device, Since: b.Since}
		// A device that has no address but its connection is lost with the node that held that.
		hasRoute := b.Route.Hop.Addr != "" || r.cluster.IsAlive(b.Node)
		switch {
		case b.Live(now) && hasRoute:
			device.Route = &b.Route
			device = r.assigned(device, b.Node, user.ID)
			device.Forks = len(b.Contacts) > 1
			// Another node's clock may be ahead, so a longer wait is not believed.
			if wait := time.Duration(b.Usable-now.UnixMicro()) * time.Microsecond; wait > 0 && wait <= mc.CoreStoreTime {
				device.Wait = wait
			}
		case hasCore && b.Device == mc.DeviceID(publicIdentity(user)):
			continue // the core is tried in its place
		case now.Sub(time.UnixMicro(b.Expires)).Abs() < r.cluster.PropagationDelay():
			device.Elsewhere = true // a node that has not heard of its end may still send to it
		}
		dst = append(dst, device)
	}
	return dst
}

// assigned returns a device with which node sends to it filled in.
func (r *Router) assigned(d mc.Device, registrar string, u mc.UserID) mc.Device {
	if !r.cluster.Owns(registrar, u) {
		d.Elsewhere, d.StandIn = true, r.cluster.StandIn(registrar, u)
	}
	return d
}

func isFixedContact(b *mc.Binding, user *directory.User) bool {
	fixed := user.Contact
	return fixed != nil && b.Route.Hop.Addr == fixed.Hop.Addr && b.Route.Target == fixed.Target
}

// viaCore returns the device of a user who has no registration, and may be known to the IMS core all the same.
func (r *Router) viaCore(route mc.Route, user *directory.User) mc.Device {
	route.Target = publicIdentity(user)
	route.To = route.Target
	return r.assigned(mc.Device{ID: mc.DeviceID(route.To), Route: &route}, "", user.ID)
}

// isViaCore reports whether a device is one that viaCore made, and so may reach any radio of its user.
func isViaCore(d mc.Device) bool {
	registered := d.Since != 0
	return !registered && d.ID != fixedDevice
}

func (r *Router) authorised(s mc.Service, u mc.UserID) bool {
	p := r.presence.Of(u)
	return slices.ContainsFunc(p.Authorisations, func(a mc.Authorisation) bool { return a.Service == s && p.LoggedOn(&a, r.now()) })
}

// publicIdentity returns the address under which an IMS core knows a user.
func publicIdentity(user *directory.User) string {
	for _, uri := range user.AlsoKnownAs {
		if strings.HasPrefix(uri, "sip:") {
			return uri
		}
	}
	return string(user.ID)
}
