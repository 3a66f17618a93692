package delivery

import (
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// A device is the progress of one of a recipient's devices. The package comment draws its states.
type device struct {
	recipient *recipient
	mc.Device

	attempt   *Attempt        // set while the state is sending
	backlog   []*notification // replaced before they could be sent, and still to be sent in order
	piggyback *Attempt        // waits to go with a notification that has not left yet

	concluded *notification // the latest notification that needs no further attempt
	outcome   Outcome       // of that notification
	status    int16         // of the last response
	setback   *setback      // nil unless an attempt at the latest notification has gone unacknowledged
	failures  int16         // in a row, whatever their notifications
	backoffs  uint32        // counts them, so that an old retry timer can tell that it is stale
	changed   time.Duration

	state      deviceState
	exposure   exposure
	continuity continuity
	tried      bool // for a standby: it has been sent something on the topic
	takenOver  bool // another node has been its sender, so that node may have sent a cancel of which this one has yet to learn
}

// A deviceState says whether a device has a transaction on its topic.
type deviceState uint8

const (
	idle         deviceState = iota // it is owed nothing, or cannot be sent to
	sending                         // an attempt awaits its response
	backingOff                      // the next attempt waits for a timer
	awaitingLife                    // the last attempt was refused or held, and the next waits for a sign of life
)

// An exposure says whether what a topic raised may have been received, and so must be taken back.
type exposure uint8

const (
	notDelivered exposure = iota
	possiblyDelivered
)

// A continuity says whether a device has received every notification on its topic.
type continuity uint8

const (
	inSequence continuity = iota
	gap                   // it has missed one, so a difference would not do
)

// maxBacklog bounds a device's backlog. Past it, the device gets only the latest notification.
const maxBacklog = 8192

// reachable reports whether the device is registered and answered its last attempt.
func (d *device) reachable() bool { return d.Route != nil && d.failures == 0 }

// hasLatest reports whether the recipient's latest notification needs no further attempt at this device.
func (d *device) hasLatest() bool { return d.concluded == d.recipient.latest }

// cancelIsNeedless reports whether the latest notification takes back something that the device cannot have received.
func (d *device) cancelIsNeedless() bool {
	return d.recipient.latest.Kind == incident.Closing && d.exposure == notDelivered
}

// keepsRecipientWaiting reports whether a device that lacks the latest
// notification is still owed it. One whose registration has lapsed is owed only
// the cancel of what it may be showing.
func (d *device) keepsRecipientWaiting() bool {
	owedCancel := d.exposure == possiblyDelivered && !d.recipient.latest.Kind.Raises()
	if d.IsStandby() {
		return owedCancel && d.Route != nil && d.tried
	}
	return d.Route != nil || d.state == sending || owedCancel
}

// exposedByOtherNode reports whether the node that sends to this device may
// raise the latest notification there or, if the device is new to the
// recipient, may have raised an earlier one.
func (d *device) exposedByOtherNode(isNew bool) bool {
	if !d.Elsewhere {
		return false
	}
	return d.recipient.latest.Kind.Raises() || (isNew && d.Route != nil)
}

// beginSending is the transition from idle to sending.
func (d *device) beginSending(a *Attempt) { d.state, d.attempt = sending, a }

// endSending is the transition from sending to idle.
func (d *device) endSending() { d.state, d.attempt = idle, nil }

// isWaiting reports whether the device waits for a timer or a sign of life.
func (d *device) isWaiting() bool { return d.state == backingOff || d.state == awaitingLife }

// hasOnlyMulticast reports whether a device that can register was sent the latest notification on a bearer alone.
func (d *device) hasOnlyMulticast() bool { return d.ID != 0 && d.hasLatest() && d.outcome == Multicast }

// conclude records that a notification has been delivered.
func (d *device) conclude(n *notification, outcome Outcome, status int, now time.Duration) {
	d.concluded, d.outcome, d.status, d.changed = n, outcome, int16(status), now
	d.failures = 0
	d.continuity = inSequence
	if n.Kind.Raises() {
		d.exposure = possiblyDelivered
	} else {
		d.exposure = notDelivered
	}
}

// suppress concludes the latest notification without sending it.
func (d *device) suppress(now time.Duration) {
	d.concluded, d.outcome, d.changed = d.recipient.latest, Suppressed, now
}

// supersede deals with a notification that a later one has just replaced. A
// device that is only busy with an earlier one still gets it, in order. Any other skips it.
func (d *device) supersede(previous *notification, previousChannel channel) {
	inFlight := d.state == sending && d.attempt.notification.is(previous)
	if d.concluded == previous || inFlight {
		return
	}
	onlyBusy := d.reachable() && d.state == sending
	wasDue := previousChannel == byMessage && previous.Kind != incident.Dormant
	if onlyBusy && wasDue && len(d.backlog) < maxBacklog {
		d.backlog = append(d.backlog, previous)
	} else {
		d.continuity = gap
	}
}
