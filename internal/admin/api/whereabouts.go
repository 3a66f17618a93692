package api

import (
	"slices"
	"time"

	"mcserver/internal/mc"
)

// A Location is what one device, or one report for the whole user, says of where a user is.
type Location struct {
	Source     string       `json:"source"`
	Contact    string       `json:"contact,omitempty"` // of the device's registration
	Position   *mc.Position `json:"position,omitempty"`
	Cells      []mc.Cell    `json:"cells,omitempty"`
	AgeSeconds *int64       `json:"age_seconds,omitempty"` // since the position was received
	Heard      time.Time    `json:"heard"`
	Counts     bool         `json:"counts"`
}

// The sources of a location.
const (
	fromDevice  = "device"
	fromTracker = "api"
	fromSender  = "sip" // that is no registered device
)

func viewLocation(p *mc.Presence, l mc.Location, now time.Time) Location {
	view := Location{Source: fromSender, Position: l.Position, Cells: l.Cells, Heard: time.UnixMicro(l.Stamp).UTC(),
		Counts: slices.ContainsFunc(p.Current(), func(other mc.Location) bool { return other.Reporter == l.Reporter })}
	switch {
	case l.IsDevice():
		view.Source = fromDevice
	case l.Tracker:
		view.Source = fromTracker
	}
	if i := slices.IndexFunc(p.Bindings, func(b mc.Binding) bool { return b.Device == l.Device }); i >= 0 {
		view.Contact = p.Bindings[i].Route.Target
	}
	if l.Position != nil {
		view.AgeSeconds = new(max(0, int64(now.Sub(time.UnixMicro(l.Fixed)).Seconds())))
	}
	return view
}

// senderLocation returns where the device that raised an alert is now, or nil.
func (a *API) senderLocation(al activeAlert) *Location {
	w := a.engine.World()
	p := w.Presence.Of(al.User)
	l := p.Following(al.Reporter)
	if l.Stamp == 0 {
		return nil
	}
	return new(viewLocation(p, l, w.Now))
}
