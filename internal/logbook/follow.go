package logbook

import (
	"cmp"
	"context"
	"slices"
	"time"

	"mcserver/internal/geo"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// This file keeps the track of the senders whom the live state does not follow: those
// of an individual alert, of an alert that a partner controls, and of an emergency or a peril.

const (
	// followTime is how long the sender of an individual alert is followed, if nobody cancels or closes it.
	followTime = time.Hour
	minMove    = 10 // metres, below which a report is taken as jitter
)

func (r *Record) needsFollowing(now time.Time) bool {
	if r.Kind == Individual {
		return r.Open && r.Ended.IsZero() && r.Refused == "" && now.Sub(r.Raised) < followTime
	}
	return r.Active && (r.Partner != "" || r.Kind == Emergency || r.Kind == Peril)
}

// Follow queues an event for each such sender who has moved, and reports whether there was any.
func (w *Writer) Follow(ctx context.Context, live func(incident.Key) incident.Incident, presenceOf func(mc.UserID) *mc.Presence) bool {
	if w.lock(ctx) != nil {
		return false
	}
	defer w.unlock()
	now, queued, followed := w.Now(), false, map[string]follower{}
	for _, r := range w.book.toFollow(now) {
		s, presence, last := r.Subject(), presenceOf(r.User), cmp.Or(r.Latest, r.Position)
		f, known := w.followed[r.ID]
		if !known {
			f = follower{nearestReporter(presence, last), r.lastLocated}
		}
		l := presence.Following(f.reporter)
		received := time.UnixMicro(l.Fixed).UTC()
		isNews := l.Position != nil && received.After(f.since)
		if isNews && (last == nil || geo.Distance(*last, *l.Position) >= minMove) {
			f.since = received
			in := live(s.Key)
			if _, standsIn := in.AlertOf(r.User); r.Partner == "" || !standsIn {
				w.Add(s, r.Raised, Event{Type: Moved, Time: now, Content: Content{Position: l.Position, Cells: l.Cells}})
				queued = true
			}
		}
		followed[r.ID] = f
	}
	w.followed = followed
	return queued
}

// A follower is which of a sender's devices is followed, and up to when its reports have been taken.
type follower struct {
	reporter mc.Reporter
	since    time.Time
}

// nearestReporter returns the device that is nearest to a position, so that a spare radio at the depot is not followed.
func nearestReporter(p *mc.Presence, to *mc.Position) mc.Reporter {
	placed := slices.DeleteFunc(slices.Clone(p.Current()), func(l mc.Location) bool { return l.Position == nil })
	if to == nil || len(placed) == 0 {
		return mc.Reporter{}
	}
	return slices.MinFunc(placed, func(a, b mc.Location) int {
		return cmp.Compare(geo.Distance(*to, *a.Position), geo.Distance(*to, *b.Position))
	}).Reporter
}

// toFollow returns the records that need following, and of several about one subject only the latest.
func (b *Book) toFollow(now time.Time) []*Record {
	b.mu.RLock()
	defer b.mu.RUnlock()
	var all []*Record
	consider := func(en *entry) {
		if !en.needsFollowing(now) {
			return
		}
		if same := b.index.bySubject[en.Subject()]; len(same) > 0 && same[len(same)-1] == en {
			all = append(all, en.Record)
		}
	}
	open := b.index.byFilter[filter{state: StillOpen}]
	for _, en := range open[open.search(Cursor{raised: now.Add(-followTime)}):] {
		if en.Kind == Individual {
			consider(en)
		}
	}
	for en := range b.index.active {
		if en.Kind != Individual {
			consider(en)
		}
	}
	return all
}
