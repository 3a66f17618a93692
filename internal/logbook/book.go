package logbook

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"mcserver/internal/limit"
)

// A Stream is the history's journal.
type Stream interface {
	Append(ctx context.Context, data []byte) (uint64, error)
	// Bounds returns the first and the last batch that are kept.
	Bounds(context.Context) (first, last uint64, err error)
	// Read visits the batches from first to last, except those that have been trimmed.
	Read(ctx context.Context, first, last uint64, visit func(seq uint64, data []byte)) error
}

// maxRecords bounds the memory. Beyond it the oldest records are no longer listed.
const maxRecords = 250_000

// A Book is what a node has read of the stream. It is safe for concurrent use.
type Book struct {
	stream  Stream
	syncing chan struct{} // holds a value during a Sync

	mu          sync.RWMutex
	loaded      bool                           // the stream has been read to its end once
	first       uint64                         // the oldest batch that the stream keeps
	read        uint64                         // the last batch that has been read
	batches     []uint64                       // those that hold events
	lastTrimmed uint64                         // the latest of them that has gone
	recent      limit.Recent[string, struct{}] // the headers' IDs
	repeats     map[Place]struct{}             // the events that are passed over
	own         map[string][]Event             // see expect
	index       index
	grown       chan struct{} // is closed when there are new events
}

// NewBook returns a book that is empty until Sync.
func NewBook(stream Stream) *Book {
	return &Book{stream: stream, syncing: make(chan struct{}, 1), repeats: map[Place]struct{}{},
		own: map[string][]Event{}, index: newIndex(), grown: make(chan struct{})}
}

// Sync reads what has been stored since the last call, and forgets what has been
// trimmed. After an error the next call goes on where this one stopped.
func (b *Book) Sync(ctx context.Context) error {
	select {
	case b.syncing <- struct{}{}:
		defer func() { <-b.syncing }()
	case <-ctx.Done():
		return fmt.Errorf("the incidents are still being read from the history: %w", ctx.Err())
	}
	first, last, err := b.stream.Bounds(ctx)
	if err == nil {
		b.trim(first)
		err = b.stream.Read(ctx, max(first, b.read+1), last, b.take)
	}
	if err != nil {
		return fmt.Errorf("read the incidents from the history: %w", err)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.loaded, b.read = true, max(b.read, last)
	clear(b.own) // any that is left has been trimmed, or can be decoded
	return nil
}

// Loaded reports whether a Sync has ever succeeded.
func (b *Book) Loaded() bool {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return b.loaded
}

func (b *Book) trim(first uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if first <= b.first {
		return
	}
	b.first = first
	kept, _ := slices.BinarySearch(b.batches, first)
	if kept > 0 {
		b.lastTrimmed = b.batches[kept-1]
	}
	b.batches = b.batches[kept:]
	maps.DeleteFunc(b.repeats, func(p Place, _ struct{}) bool { return p.batch < first })
	for len(b.index.stored) > 0 && b.index.stored[0].batches[0] < first {
		b.index.removeOldest()
	}
}

// expect spares the book the decoding of a batch that this node is about to write.
func (b *Book) expect(batch encoded) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if _, taken := b.recent.Get(batch.id); !taken {
		b.own[batch.id] = batch.events
	}
}

func (b *Book) take(seq uint64, batch []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.read = seq
	h, ours := headerOf(batch)
	if _, twice := b.recent.Get(h.Batch); !ours || twice {
		return
	}
	b.recent.Put(h.Batch, struct{}{})
	b.batches = append(b.batches, seq)
	if events, known := b.own[h.Batch]; known {
		delete(b.own, h.Batch)
		for i := range events {
			b.takeEvent(Place{seq, i + 1}, &events[i])
		}
	} else {
		decode(seq, batch, "", b.takeEvent)
	}
	close(b.grown)
	b.grown = make(chan struct{})
}

func (b *Book) takeEvent(place Place, e *Event) {
	en := b.index.byID[e.Incident]
	switch {
	case en == nil && e.beginsRecord():
		b.index.add(&entry{Record: new(newRecord(e)), batches: []uint64{place.batch}})
		if len(b.index.stored) > maxRecords {
			b.index.removeOldest()
		}
	case en == nil: // its beginning has been trimmed
	case en.repeats(e):
		b.repeats[place] = struct{}{}
	default:
		b.index.apply(en, e)
		if en.batches[len(en.batches)-1] != place.batch {
			en.batches = append(en.batches, place.batch)
		}
	}
}

// events reads some batches, in rising order, and visits the events of one record, or with "" of all.
func (b *Book) events(ctx context.Context, batches []uint64, record string, visit func(Place, *Event)) error {
	const maxGap = 4 // to read a few batches in vain is quicker than to ask again
	for len(batches) > 0 {
		n := 1
		for n < len(batches) && batches[n]-batches[n-1] <= maxGap {
			n++
		}
		run := batches[:n]
		batches = batches[n:]
		err := b.stream.Read(ctx, run[0], run[n-1], func(seq uint64, batch []byte) {
			if _, wanted := slices.BinarySearch(run, seq); !wanted {
				return
			}
			decode(seq, batch, record, func(place Place, e *Event) {
				if !b.isRepeat(place) {
					visit(place, e)
				}
			})
		})
		if err != nil {
			return fmt.Errorf("read the history: %w", err)
		}
	}
	return nil
}

func (b *Book) isRepeat(place Place) bool {
	b.mu.RLock()
	defer b.mu.RUnlock()
	_, found := b.repeats[place]
	return found
}
