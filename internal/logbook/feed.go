package logbook

import (
	"context"
	"math"
	"slices"
)

// feedBatches bounds what one call of After reads, and so the memory that a slow reader holds.
const feedBatches = 8

// End returns the place after every event that has been read.
func (b *Book) End() Place {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return Place{b.read, math.MaxInt32}
}

// Reaches reports whether the book has been read up to a place.
func (b *Book) Reaches(p Place) bool { return p.batch <= b.End().batch }

// A Stretch is some of the events that follow a place.
type Stretch struct {
	// Trimmed says that the stream no longer has that place, so the events are the oldest that it does have.
	Trimmed bool
	Events  []Event
	Next    Place
	// More is closed once there is something after Next.
	More <-chan struct{}
}

// After returns the next events after a place. It holds no lock while it reads them.
func (b *Book) After(ctx context.Context, from Place) (Stretch, error) {
	s, batches := b.plan(from)
	if s.Trimmed {
		from = Place{}
	}
	err := b.events(ctx, batches, "", func(place Place, e *Event) {
		if place.batch > from.batch || place.line > from.line {
			s.Events = append(s.Events, *e)
		}
	})
	// A batch may have been trimmed since the book last looked.
	if len(batches) > 0 && err == nil && from != (Place{}) {
		var first uint64
		first, _, err = b.stream.Bounds(ctx)
		s.Trimmed = batches[0] < first
	}
	return s, err
}

// plan returns the batches to read after a place, and their Stretch without its events.
func (b *Book) plan(from Place) (Stretch, []uint64) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	s := Stretch{Next: Place{b.read, math.MaxInt32}, More: b.grown}
	start := from.batch
	if from.line == math.MaxInt32 { // that batch has been read to its end
		start++
	}
	tooOld := from != Place{} && start < b.first
	if from.line == math.MaxInt32 { // a reader who has had every event has lost none
		tooOld = from.batch < b.lastTrimmed
	}
	fromAnotherStore := from.batch > b.read
	if tooOld || fromAnotherStore {
		s.Trimmed, start = true, 0
	}
	i, _ := slices.BinarySearch(b.batches, start)
	batches := b.batches[i:]
	if len(batches) > feedBatches {
		batches = batches[:feedBatches]
		more := make(chan struct{})
		close(more)
		s.Next.batch, s.More = batches[feedBatches-1], more
	}
	return s, batches
}
