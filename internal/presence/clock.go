package presence

import (
	"slices"
	"time"

	"mcserver/internal/mc"
)

// This file tells a report that has been overtaken from one whose clock has been set back.
// The first must be ignored, and the second must not freeze the position.

const (
	// maxSkew is how far ahead of our clock a report's time is believed.
	maxSkew = time.Minute
	// inStep is how closely two clocks must agree to be taken as running together.
	inStep = 5 * time.Second
	// maxTransit is how late a radio's request can arrive: the life of its transaction (RFC 3261, Timer F).
	maxTransit = 32 * time.Second
	// maxBacklog is how far back a run of late reports is taken to go. One from further back is a wrong clock's.
	maxBacklog = 30 * time.Minute
	// maxDoubt is how long a reporter's reports are ignored, whatever their times.
	maxDoubt = 10 * time.Second
)

type reporterKey struct {
	user mc.UserID
	mc.Reporter
}

// A doubt is a run of reports that were ignored as late. Only this node knows of it.
type doubt struct {
	since          time.Time // when the first arrived
	clock, arrived time.Time // of the last
}

// isOvertaken reports whether a report is to be ignored for its time, and notes it if so.
func (t *Table) isOvertaken(u mc.UserID, r *mc.LocationReport, now time.Time) bool {
	key := reporterKey{u, r.Reporter}
	earlier, doubted := t.doubts[key]
	delete(t.doubts, key)
	if r.Position == nil || r.Position.At.IsZero() {
		return false
	}
	at, known := r.Position.At, timeToBeat(t.of(u), r.Reporter, now)
	corrected := known.After(now.Add(inStep)) && at.Sub(now).Abs() <= inStep
	if known.IsZero() || !at.Before(known) || corrected {
		return false
	}
	if !doubted {
		earlier.since = now
	} else if earlier.showsClockSetBack(at, known, now) {
		return false
	}
	t.doubts[key] = doubt{earlier.since, at, now}
	return true
}

// showsClockSetBack reports whether a further report from before the known time is the work of a clock.
func (d doubt) showsClockSetBack(at, known, now time.Time) bool {
	if now.Sub(d.since).Abs() >= maxDoubt {
		return true
	}
	keepsTime := (at.Sub(d.clock) - now.Sub(d.arrived)).Abs() <= inStep
	return !at.Before(d.clock) && (keepsTime || known.Sub(at) > maxBacklog)
}

// timeToBeat returns the time before which a reporter's next report is late, or zero if none can be.
func timeToBeat(p *mc.Presence, r mc.Reporter, now time.Time) time.Time {
	own := p.LocationOf(r)
	if r.IsDevice() {
		if own == nil || now.Sub(time.UnixMicro(own.Stamp)) > maxTransit {
			return time.Time{}
		}
		restarted := slices.ContainsFunc(p.Bindings, func(b mc.Binding) bool { return b.Device == r.Device && b.Since > own.Stamp })
		if restarted {
			return time.Time{}
		}
		return time.UnixMicro(own.Clock)
	}

	// A report for the whole user would replace the devices' positions too.
	var known time.Time
	if own != nil {
		known = time.UnixMicro(own.Clock)
	}
	if last := p.Latest(); last.IsDevice() && last.Position != nil {
		measured := time.UnixMicro(min(last.Position.At.UnixMicro(), last.Fixed)).Truncate(time.Second)
		if measured.After(known) {
			known = measured
		}
	}
	return known
}

// clockOf returns the time of a report by its reporter's clock, which is estimated if it gives
// none. Own may be nil. Clients give whole seconds, and a finer estimate would outrank their next report.
func clockOf(r *mc.LocationReport, own *mc.Location, now time.Time) int64 {
	switch {
	case r.Position != nil && !r.Position.At.IsZero():
		return r.Position.At.UnixMicro()
	case own == nil:
		return now.Truncate(time.Second).UnixMicro()
	case r.Position == nil: // its next fix may have been measured before now
		return own.Clock
	}
	elapsed := max(0, now.Sub(time.UnixMicro(own.Stamp)))
	return own.Clock + elapsed.Truncate(time.Second).Microseconds()
}

// withPlausibleTime returns the position, or a copy that is dated now if its own time is missing or ahead.
func withPlausibleTime(p *mc.Position, now time.Time) *mc.Position {
	if !p.At.IsZero() && !p.At.After(now.Add(maxSkew)) {
		return p
	}
	corrected := *p
	corrected.At = now.Truncate(time.Second)
	return &corrected
}
