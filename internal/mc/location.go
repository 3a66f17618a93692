package mc

import (
	"cmp"
	"slices"
	"time"
)

// A Reporter names the registered device that a report came from. The zero
// value is no registered device, which speaks for the whole user.
type Reporter struct {
	Device  uint64 `json:"device,omitempty"`  // as in its Binding
	Contact uint64 `json:"contact,omitempty"` // the ID of its CoreContact, behind an IMS core
}

// IsDevice reports whether r is not the zero value.
func (r Reporter) IsDevice() bool { return r != Reporter{} }

// A LocationReport is news of where a user is, with the settings that it is judged by.
type LocationReport struct {
	Reporter
	Tracker    bool      // it came by the API
	Incidental bool      // it came in an alert or a change of criteria
	Position   *Position // nil without a fix
	Cells      []Cell    // the serving cells

	Period time.Duration // between a device's reports
	Listed CellSet       // the cells that any area lists
}

// A Location is what one reporter has said of where it is. The JSON names are part of the stored format.
type Location struct {
	Reporter
	Tracker    bool      `json:"tracker,omitempty"`
	Incidental bool      `json:"incidental,omitempty"`
	Position   *Position `json:"position,omitempty"` // the last coordinate; nil if there has been none
	Cells      []Cell    `json:"cells,omitempty"`    // the serving cells
	// Listed is the last serving cells, since the coordinate, that an area listed. So an unlisted cell takes nobody out.
	Listed []Cell `json:"listed,omitempty"`
	// Silent marks a reporter that was silent for three periods while another reported.
	Silent bool `json:"silent,omitempty"`

	// These are in Unix microseconds.
	Clock int64 `json:"clock,omitempty"` // the time of its last report by its own clock, which may be wrong
	Fixed int64 `json:"fixed,omitempty"` // when the coordinate was received
	Stamp int64 `json:"stamp"`           // when its last report was received
}

// IsPlaced reports whether the location can put a user in or out of any area.
func (l Location) IsPlaced() bool { return l.Position != nil || len(l.Listed) > 0 }

// IsOn reports whether the location counts as on one of the cells.
func (l Location) IsOn(cells CellSet) bool { return cells.HasAny(l.Cells) || cells.HasAny(l.Listed) }

// LocationOf returns what a reporter has said, whether or not it still counts, or nil.
func (p *Presence) LocationOf(r Reporter) *Location {
	for i := range p.Locations {
		if p.Locations[i].Reporter == r {
			return &p.Locations[i]
		}
	}
	return nil
}

// Current returns the locations that count: the user is at each of them. The result must not be changed.
// If none that counts is placed, the last coordinate is among them, since only newer evidence takes anyone out.
func (p *Presence) Current() []Location {
	if len(p.Locations) <= 1 {
		return p.Locations
	}
	current := slices.DeleteFunc(slices.Clone(p.Locations), func(l Location) bool { return !p.counts(l) })
	if !slices.ContainsFunc(current, Location.IsPlaced) {
		if last := latest(p.Locations); !p.counts(last) {
			current = append(current, last)
		}
	}
	return current
}

// Latest returns the current location with the newest coordinate. It is the zero value if there is none.
func (p *Presence) Latest() Location { return latest(p.Current()) }

// Following returns where a device is: by its own report, or by one for the whole
// user. For no device it is Latest. It is the zero value if neither has reported.
func (p *Presence) Following(r Reporter) Location {
	own, whole := p.LocationOf(r), p.LocationOf(Reporter{})
	switch {
	case !r.IsDevice():
		return p.Latest()
	case own != nil && !p.isSuperseded(*own):
		return *own
	case whole != nil && p.counts(*whole):
		return *whole
	}
	return Location{}
}

func latest(locations []Location) Location {
	if len(locations) == 0 {
		return Location{}
	}
	fixed := func(l Location) int64 {
		if l.Position == nil {
			return 0
		}
		return l.Fixed
	}
	return slices.MaxFunc(locations, func(a, b Location) int {
		return cmp.Or(cmp.Compare(fixed(a), fixed(b)), cmp.Compare(a.Stamp, b.Stamp))
	})
}

func (p *Presence) counts(l Location) bool {
	switch {
	case l.Silent:
		return false
	case l.IsDevice():
		return !p.isSuperseded(l) && !p.hasDeregistered(l.Reporter)
	}
	return !p.everyDeviceHasReported(l.Stamp)
}

// isSuperseded reports whether a coordinate for the whole user is later than a device's report.
func (p *Presence) isSuperseded(l Location) bool {
	whole := p.LocationOf(Reporter{})
	return whole != nil && whole.Fixed > l.Stamp
}

// hasDeregistered is false for a registration that has only lapsed, as it does in a tunnel.
func (p *Presence) hasDeregistered(r Reporter) bool {
	i := slices.IndexFunc(p.Bindings, func(b Binding) bool { return b.Device == r.Device })
	if i < 0 {
		return false
	}
	b := &p.Bindings[i]
	return b.Expires <= b.Stamp || (r.Contact != 0 && !slices.Contains(b.reporters(), r))
}

// everyDeviceHasReported reports whether a device has reported after that time,
// and so has every other that has been registered throughout.
func (p *Presence) everyDeviceHasReported(after int64) bool {
	last := after
	for _, l := range p.Locations {
		if l.IsDevice() {
			last = max(last, l.Stamp)
		}
	}
	isQuiet := func(r Reporter) bool {
		l := p.LocationOf(r)
		return l == nil || l.Stamp <= after
	}
	return last > after && !slices.ContainsFunc(p.Bindings, func(b Binding) bool {
		throughout := b.RegisteredFrom() <= after && b.Expires > max(last, b.Stamp)
		return throughout && slices.ContainsFunc(b.reporters(), isQuiet)
	})
}

// reporters returns the devices that a binding stands for.
func (b *Binding) reporters() []Reporter {
	if len(b.Contacts) == 0 {
		return []Reporter{{Device: b.Device}}
	}
	all := make([]Reporter, len(b.Contacts))
	for i, c := range b.Contacts {
		all[i] = Reporter{b.Device, c.ID}
	}
	return all
}
