package delivery

import (
	"slices"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// A sighting says when a recipient's devices are looked up.
type sighting uint8

const (
	withNotification  sighting = iota // its latest notification has just been assigned
	afterNotification                 // later: at a registration or a retry
)

// maxLapsed bounds the devices without a registration that one recipient remembers.
const maxLapsed = 16

// refreshDevices brings a recipient's devices into line with the router's.
func (o *Outbox) refreshDevices(r *recipient, when sighting) {
	o.found = o.options.Router.Recipients(o.found[:0], r.topic.incident.key.Service, r.user)
	for _, d := range r.devices {
		if !slices.ContainsFunc(o.found, func(found mc.Device) bool { return found.ID == d.ID }) {
			d.Route = nil
		}
	}
	for _, found := range o.found {
		if d := r.device(found.ID); d != nil {
			o.updateDevice(d, found)
		} else {
			o.addDevice(r, found, when)
		}
	}
	if r.latest.Kind.Raises() && !o.options.Cluster.MaySend() { // another node may be sending in this one's place
		for _, d := range r.devices {
			d.exposure = possiblyDelivered
		}
	}
	tooMany := len(r.devices) > len(o.found)+maxLapsed
	r.devices = slices.DeleteFunc(r.devices, func(d *device) bool {
		if d.Route != nil || d.state == sending {
			return false
		}
		// A lapsed device is remembered if it will need the cancel, or need not be sent the latest again.
		worthKeeping := d.exposure == possiblyDelivered || d.hasLatest()
		forgotten := !worthKeeping || tooMany
		if forgotten {
			o.clearSetback(d)
		}
		return forgotten
	})
}

// updateDevice takes in the router's view of a known device. After an initial
// registration the radio has forgotten what stands, and is owed it again.
func (o *Outbox) updateDevice(d *device, found mc.Device) {
	restarted := found.Since > d.Since
	if d.isWaiting() && (restarted || !sameRoute(d.Route, found.Route)) {
		o.startOver(d)
	}
	if restarted && d.hasLatest() && d.concluded.Kind == incident.Standing {
		d.concluded, d.continuity = nil, gap
	}
	// The answer to an attempt that began before the restart may be from before it too.
	if a := d.attempt; restarted && a != nil && !a.isPiggyback() && a.notification.Kind == incident.Standing {
		o.abandon(d)
	}
	d.takenOver = d.takenOver || d.Elsewhere
	found.Since = max(found.Since, d.Since)
	d.Device = found
}

func sameRoute(a, b *mc.Route) bool { return a == b || (a != nil && b != nil && *a == *b) }

// addDevice adds a device that the recipient has not seen before. One that
// appears after the notification is sent only what still concerns it.
func (o *Outbox) addDevice(r *recipient, found mc.Device, when sighting) {
	n := r.latest
	lapsed := found.Route == nil && !found.Elsewhere
	// After a crash, a lapsed device may have been sent the alert while it was still registered.
	mayHaveBeenSent := when == withNotification && n.recovered
	if lapsed && !mayHaveBeenSent {
		return
	}
	d := r.newDevice(found)
	d.exposure = r.exposure
	// Another node may have sent it the alert before this one learnt of its registration.
	registeredInTime := found.Since < n.At.Add(time.Second).UnixMicro()
	if found.Elsewhere && (n.Kind.Raises() || registeredInTime) {
		d.exposure = possiblyDelivered
	}
	if when == withNotification {
		return
	}
	d.continuity = gap
	// What is told once is not repeated for a further device of a user who has it.
	userHasIt := n.Kind != incident.Standing && r.state == complete && d.exposure == notDelivered
	if userHasIt || d.cancelIsNeedless() {
		d.suppress(o.now)
	}
}

func (r *recipient) device(id uint64) *device {
	for _, d := range r.devices {
		if d.ID == id {
			return d
		}
	}
	return nil
}

func (r *recipient) newDevice(found mc.Device) *device {
	d := &r.firstDevice
	if d.recipient != nil {
		d = &device{}
	}
	d.recipient, d.Device = r, found
	r.devices = append(r.devices, d)
	return d
}
