package presence

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"time"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

// This file turns location reports into locations, merges those, and finds users by place.

const (
	// silentPeriods is how many reporting periods a device may miss while another reports.
	silentPeriods = 3
	// silentLife is how long a silent device's location is kept, in case it comes back without a fix.
	silentLife = time.Hour
	// maxLocations is how many are kept for a user.
	maxLocations = 32
)

// takeReport replaces the report in an update by the items that it changes.
func (t *Table) takeReport(u mc.UserID, update *mc.Presence, now time.Time) {
	r, old := update.Report, t.of(u)
	update.Report = nil
	if r == nil || t.isOvertaken(u, r, now) {
		return
	}
	stamp := max(now.UnixMicro(), old.Located+1)
	for _, l := range old.Locations {
		stamp = max(stamp, l.Stamp+2) // later even than the version that marks it silent
	}
	next := advanced(old, r, stamp, now)
	if next.Position == nil && len(next.Cells) == 0 {
		return
	}
	update.Locations = []mc.Location{next}
	if r.Position == nil {
		return
	}
	update.Position, update.Located = forEarlierReleases(next.Position, old.Position, now), stamp

	// A device was not silent while this node was not listening.
	horizon := now.Add(-silentPeriods * r.Period).UnixMicro()
	for _, l := range old.Locations {
		if l.Reporter != r.Reporter && !l.Silent && max(l.Stamp, t.listeningSince) < horizon {
			l.Silent = true
			l.Stamp++ // so that any report that another node has taken since outranks this
			update.Locations = append(update.Locations, l)
		}
	}
}

// advanced returns a reporter's location after a report.
func advanced(p *mc.Presence, r *mc.LocationReport, stamp int64, now time.Time) mc.Location {
	own := p.LocationOf(r.Reporter)
	next := mc.Location{Fixed: stamp}
	if r.Position != nil {
		next.Position = withPlausibleTime(r.Position, now)
	} else {
		next = withoutFix(p, r)
	}
	if len(r.Cells) > 0 {
		next.Cells = r.Cells
	}
	if r.Listed.HasAny(r.Cells) {
		next.Listed = r.Cells
	}
	next.Reporter, next.Tracker, next.Incidental, next.Silent = r.Reporter, r.Tracker, r.Incidental, false
	next.Clock, next.Stamp = clockOf(r, own, now), stamp
	return next
}

// withoutFix returns what still holds of a reporter that has no coordinate to give.
func withoutFix(p *mc.Presence, r *mc.LocationReport) mc.Location {
	last := p.Following(r.Reporter)
	if !r.IsDevice() {
		last = mc.Location{}
		if own := p.LocationOf(r.Reporter); own != nil {
			last.Fixed = own.Fixed // the devices' positions that it replaced stay replaced
			if slices.ContainsFunc(p.Current(), func(l mc.Location) bool { return !l.IsDevice() }) {
				last = *own
			}
		}
	}
	if r.Listed.HasAny(last.Cells) { // a reload may have listed them since they came
		last.Listed = last.Cells
	}
	return last
}

// forEarlierReleases returns the position with a time that is not before that of
// the known one, which may be nil. Earlier releases would ignore it otherwise.
func forEarlierReleases(p, known *mc.Position, now time.Time) *mc.Position {
	if known == nil || !p.At.Before(known.At) {
		return p
	}
	later := *p
	later.At = now.Truncate(time.Second)
	if later.At.Before(known.At) {
		later.At = known.At
	}
	return &later
}

// mergeLocations applies the newer locations of update to p, and reports whether there were any.
func mergeLocations(p, update *mc.Presence) bool {
	incoming, changed := update.Locations, false
	if update.Position != nil && (p.Position == nil || update.Located > p.Located) {
		p.Position, p.Located, changed = update.Position, update.Located, true
		if len(incoming) == 0 && update.Position.IsFix() { // an earlier release wrote it, and knew no devices
			incoming = []mc.Location{{Position: p.Position, Clock: p.Position.At.UnixMicro(), Fixed: p.Located, Stamp: p.Located}}
		}
	}
	for _, l := range incoming {
		isLast := l.Position != nil && p.Position != nil && l.Fixed == p.Located
		if isLast && l.Position.At.Equal(p.Position.At) {
			p.Position = l.Position // the journal has it twice, and memory need not
		}
		if known := p.LocationOf(l.Reporter); known != nil {
			if l.Stamp <= known.Stamp && l.Fixed <= known.Fixed {
				continue
			}
			l = combined(*known, l)
		}
		p.Locations, changed = withLocation(p.Locations, l), true
	}
	return changed
}

// combined returns the later of two versions, with the later coordinate. They differ when
// a node takes a report without a fix before it has heard of the fix that another took.
func combined(a, b mc.Location) mc.Location {
	if a.Stamp < b.Stamp {
		a, b = b, a
	}
	if b.Fixed > a.Fixed {
		a.Position, a.Fixed = b.Position, b.Fixed
	}
	return a
}

// withLocation returns a copy of the list, newest first, in which l replaces its reporter's location.
func withLocation(known []mc.Location, l mc.Location) []mc.Location {
	all := []mc.Location{l}
	for _, other := range known {
		if other.Reporter != l.Reporter {
			all = append(all, other)
		}
	}
	slices.SortFunc(all, func(a, b mc.Location) int {
		return cmp.Or(cmp.Compare(b.Stamp, a.Stamp), cmp.Compare(a.Device, b.Device), cmp.Compare(a.Contact, b.Contact))
	})
	horizon := all[0].Stamp - silentLife.Microseconds()
	all = slices.DeleteFunc(all, func(l mc.Location) bool { return l.Silent && l.Stamp < horizon })
	return all[:min(len(all), maxLocations)]
}

// sameCurrent reports whether the same reporters count in both.
func sameCurrent(a, b *mc.Presence) bool {
	return slices.EqualFunc(a.Current(), b.Current(), func(x, y mc.Location) bool { return x.Reporter == y.Reporter })
}

// A locationKey is a place in a user's list of locations.
type locationKey struct {
	user  mc.UserID
	place int
}

func (t *Table) indexLocations(u mc.UserID, old, next []mc.Location) {
	positionAt := func(locations []mc.Location, i int) *mc.Position {
		if i >= len(locations) {
			return nil
		}
		return locations[i].Position
	}
	for i := range max(len(old), len(next)) {
		switch from, to := positionAt(old, i), positionAt(next, i); {
		case to != nil:
			t.positions.Move(locationKey{u, i}, from, *to)
		case from != nil:
			t.positions.Remove(locationKey{u, i}, *from)
		}
	}
	for _, cell := range cellsOf(old) {
		delete(t.cells[cell], u)
		if len(t.cells[cell]) == 0 {
			delete(t.cells, cell)
		}
	}
	for _, cell := range cellsOf(next) {
		if t.cells[cell] == nil {
			t.cells[cell] = map[mc.UserID]struct{}{}
		}
		t.cells[cell][u] = struct{}{}
	}
}

func cellsOf(locations []mc.Location) []mc.Cell {
	var cells []mc.Cell
	for _, l := range locations {
		cells = append(append(cells, l.Cells...), l.Listed...)
	}
	return cells
}

// InBox yields at least the users who have a position in the box, and some twice.
func (t *Table) InBox(box geo.Box) iter.Seq[mc.UserID] {
	t.mu.RLock()
	defer t.mu.RUnlock()
	var users []mc.UserID
	t.positions.Search(box, func(key locationKey) bool {
		users = append(users, key.user)
		return true
	})
	return slices.Values(users)
}

// OnCells yields at least the users who count as on one of the cells, and some twice.
func (t *Table) OnCells(cells mc.CellSet) iter.Seq[mc.UserID] {
	t.mu.RLock()
	defer t.mu.RUnlock()
	var users []mc.UserID
	for cell := range cells {
		users = slices.AppendSeq(users, maps.Keys(t.cells[cell]))
	}
	return slices.Values(users)
}
