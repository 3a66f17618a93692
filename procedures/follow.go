package procedures

import (
	"cmp"
	"slices"
	"time"

	"mcserver/internal/geo"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// This file keeps an alert up to date on where its sender is. The report that the alert asked for
// completes it, and goes to its recipients. Later ones reach only latecomers and the console.

const (
	// The least and the most time for which an alert awaits a fresh report.
	minWait = 2 * time.Minute
	maxWait = 24 * time.Hour

	minMove  = 10 // metres, below which a report is taken as jitter
	maxTrack = 32 // positions
)

// awaitedUntil returns until when a report says better where an alert was raised
// than the stored position, which may be nil: while it is the nearer in time.
func awaitedUntil(stored *mc.Position, now time.Time) time.Time {
	if stored == nil {
		return now.Add(maxWait)
	}
	return now.Add(min(max(now.Sub(stored.At), minWait), maxWait))
}

// A movement is what has become of an alert's location.
type movement uint8

const (
	unmoved   movement = iota
	moved              // latecomers get the new location
	completed          // so do those who have the alert already
)

// follow returns an alert as its sender's reports have left it. Only the device that
// raised it is followed, since a spare radio at the depot is asked for a report too.
func (w World) follow(alert incident.Alert) (incident.Alert, movement) {
	known := w.Presence.Of(w.current(alert.User))
	l, heard := known.Following(alert.Reporter), cmp.Or(alert.Heard, alert.At.UnixMicro())
	hasNews := l.Stamp > heard
	awaited := w.Now.Before(alert.Awaits) && !l.Incidental // the location in another alert is not the answer
	hasFix := l.Position != nil && l.Fixed > heard
	last := cmp.Or(alert.LastReport(), &xmlbody.Report{})
	newCells := hasNews && len(l.Cells) > 0 && !slices.Equal(l.Cells, last.Cells)
	alert.Heard = max(heard, l.Stamp)

	switch other := known.Latest().Position; {
	case awaited && hasFix:
		alert.Location, alert.Latest, alert.Awaits = emergencyReport(l.Position, l.Cells), nil, time.Time{}
		return alert, completed
	case awaited && newCells && len(alert.Cells()) == 0: // a coordinate is still awaited
		alert.Location = emergencyReport(alert.Position(), l.Cells)
		return alert, completed
	case alert.Position() == nil && other != nil: // any device's position is better than none
		alert.Location, alert.Latest = emergencyReport(cmp.Or(l.Position, other), last.Cells), nil
		return alert, moved
	case hasFix && (last.Position == nil || geo.Distance(*last.Position, *l.Position) >= minMove):
		alert.Latest = emergencyReport(l.Position, l.Cells)
		alert.Track = append(slices.Clip(alert.Track[max(0, len(alert.Track)+1-maxTrack):]), *l.Position)
		return alert, moved
	case newCells:
		alert.Latest = emergencyReport(last.Position, l.Cells)
		return alert, moved
	}
	return alert, unmoved
}

// SenderMoved reports whether what is now known of a user calls for a Review of the user's own alert.
func SenderMoved(w World, in incident.Incident, u mc.UserID) bool {
	return slices.ContainsFunc(in.Followed(), func(alert incident.Alert) bool {
		if w.current(alert.User) != u {
			return false
		}
		_, m := w.follow(alert)
		return m != unmoved
	})
}

// followSenders brings a group's alerts up to date. For each that is completed it
// returns the notification that its recipients so far are owed.
func (d *draft) followSenders() (completions []incident.Notice) {
	for i, alert := range d.in.Alerts {
		alert, m := d.follow(alert)
		if m == unmoved {
			continue
		}
		d.in.Alerts = slices.Clone(d.in.Alerts)
		d.in.Alerts[i] = alert
		d.refreshLocation(alert)
		if topic := incident.AlertTopic(alert.User); m == completed {
			completions = append(completions, incident.Notice{Topic: topic, Kind: incident.Standing,
				To: d.in.Audience(topic, incident.Standing).Minus(mc.Users{d.current(alert.User)}), Message: d.alertMessage(alert)})
		}
	}
	return completions
}

// sendCompletions sends each completed alert once more, except to those who have left it meanwhile.
func (d *draft) sendCompletions(completions []incident.Notice) {
	for _, n := range completions {
		n.To = n.To.Among(d.in.Audience(n.Topic, incident.Standing))
		if len(n.To) > 0 {
			d.notifyGroup(nil, n)
		}
	}
}

// refreshLocation puts an alert's last location in its notifications without sending them again.
func (d *draft) refreshLocation(alert incident.Alert) {
	message := d.alertMessage(alert)
	d.in.Notices, d.changed = slices.Clone(d.in.Notices), true
	for i, n := range d.in.Notices {
		if n.Topic == incident.AlertTopic(alert.User) && n.Kind.Raises() && !n.Aside {
			d.in.Notices[i].Message = message
		}
	}
}

// awaitTopic is that of the notification, with no message, which keeps an
// incident in the store for as long as its individual alert awaits a report.
const awaitTopic incident.Topic = "location"

// awaitIndividually remembers an individual alert if it awaits a report, and forgets any earlier one.
func (d *draft) awaitIndividually(alert incident.Alert) {
	d.stopAwaiting()
	if alert.Awaits.IsZero() {
		return
	}
	alert.Awaits = d.Now.Add(minWait)
	d.in.Awaiting = &alert
	d.notify(incident.Notice{Topic: awaitTopic, Kind: incident.Dormant, Aside: true, To: mc.Users{alert.User}, Expires: alert.Awaits})
}

func (d *draft) stopAwaiting() {
	d.in.Awaiting = nil
	d.in.Release(func(n incident.Notice) mc.Users {
		if n.Topic != awaitTopic {
			return nil
		}
		return n.To
	})
}

// followIndividually is followSenders and sendCompletions for an individual alert.
func (d *draft) followIndividually() {
	alert, m := d.follow(*d.in.Awaiting)
	if m == unmoved {
		return
	}
	d.in.Awaiting = &alert
	d.refreshLocation(alert)
	if m != completed {
		return
	}
	if alert.Awaits.IsZero() {
		d.stopAwaiting()
	}
	d.notifyTarget(alert)
	d.in.Notices[len(d.in.Notices)-1].At = alert.At // it is the same alert, with the same Date and ID
}
