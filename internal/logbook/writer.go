package logbook

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"mcserver/internal/mc"
)

// maxQueued bounds the changes, and likewise the events, that wait for a store that fails.
const maxQueued = 200_000

// The reasons for which Act refuses.
var (
	ErrActive = errors.New("the alert is still active: cancel it first")
	ErrClosed = errors.New("the incident has been closed")
)

// Options are what a Writer is made of.
type Options struct {
	Stream Stream
	Node   string
	Now    func() time.Time
	// PeerTimeout is how long another node may take to write a press that it has stored.
	PeerTimeout time.Duration
	// HasDevice reports whether there is anywhere to send to a user.
	HasDevice func(mc.Service, mc.UserID) bool
	// Dropped is called for each change or event that finds the queue full.
	Dropped func()
}

// A Writer turns what the engine has done into events. It is safe for
// concurrent use, and only Flush, Act, Follow and Reconcile wait for anything.
type Writer struct {
	Options
	book *Book

	mu      sync.Mutex
	changes []Change
	drafts  []draft

	writing   chan struct{} // holds a value while someone has the rest
	waiting   []draft
	unwritten []encoded
	missing   map[string]bool     // the active records whose alerts the last Reconcile did not find
	followed  map[string]follower // by the record's ID
}

// NewWriter returns a writer with an empty book.
func NewWriter(o Options) *Writer {
	return &Writer{Options: o, book: NewBook(o.Stream), writing: make(chan struct{}, 1)}
}

// Book returns what has been written, by this node and the others.
func (w *Writer) Book() *Book { return w.book }

// Observe queues a change of the live state.
func (w *Writer) Observe(c Change) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.changes) >= maxQueued {
		w.Dropped()
		return
	}
	w.changes = append(w.changes, c)
}

// Add queues an event for the subject's latest record that was raised by asOf. Without one it is dropped.
func (w *Writer) Add(s Subject, asOf time.Time, e Event) {
	w.queue(draft{Event: e, subject: s, asOf: asOf, seen: e.Time})
}

// AddPress queues a press that the live state does not show: one that is Refused, or is Raised with a partner.
func (w *Writer) AddPress(e Event) {
	e.Pressed = e.Time
	w.queue(draft{Event: e, subject: e.Subject(), seen: e.Time, forwarded: e.Type == Raised})
}

func (w *Writer) queue(d draft) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.drafts) >= maxQueued {
		w.Dropped()
		return
	}
	w.drafts = append(w.drafts, d)
}

func (w *Writer) lock(ctx context.Context) error {
	select {
	case w.writing <- struct{}{}:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("wait for the history: %w", ctx.Err())
	}
}

func (w *Writer) unlock() { <-w.writing }

// Flush writes what is queued, and reports whether nothing is left waiting.
func (w *Writer) Flush(ctx context.Context) (done bool, err error) {
	if err := w.lock(ctx); err != nil {
		return false, err
	}
	defer w.unlock()
	err = w.flush(ctx)
	return err == nil && len(w.waiting) == 0, err
}

func (w *Writer) flush(ctx context.Context) error {
	w.collect()
	if len(w.waiting)+len(w.unwritten) == 0 {
		return nil
	}
	// The book must have all earlier events before the new ones can be bound.
	if err := w.write(ctx); err != nil {
		return err
	}
	b, now := newBinder(w), w.Now()
	var held []draft
	heldSubjects := map[Subject]bool{}
	for i := range w.waiting {
		d := &w.waiting[i]
		// What follows another node's press waits until that node has written it.
		awaitsPeer := d.secondhand && now.Sub(d.seen) < w.PeerTimeout && !has(b.find(d.subject, d.Pressed), d)
		if awaitsPeer || heldSubjects[d.subject] {
			heldSubjects[d.subject] = true
			held = append(held, *d)
			continue
		}
		b.bind(d)
	}
	w.waiting, w.unwritten = held, encode(b.events, now)
	if len(w.unwritten) == 0 {
		return nil
	}
	return w.write(ctx)
}

// collect moves the queues to waiting, in the order in which things happened.
func (w *Writer) collect() {
	w.mu.Lock()
	changes, others := w.changes, w.drafts
	w.changes, w.drafts = nil, nil
	w.mu.Unlock()

	var drafts []draft
	for i := range changes {
		drafts = append(drafts, changes[i].drafts()...)
	}
	drafts = append(drafts, others...)
	slices.SortStableFunc(drafts, func(a, b draft) int { return a.seen.Compare(b.seen) })
	for _, d := range drafts {
		if len(w.waiting) < maxQueued {
			w.waiting = append(w.waiting, d)
		} else {
			w.Dropped()
		}
	}
}

// write appends the unwritten batches, and reads the book up to them.
func (w *Writer) write(ctx context.Context) error {
	for ; len(w.unwritten) > 0; w.unwritten = w.unwritten[1:] {
		w.book.expect(w.unwritten[0])
		if _, err := w.Stream.Append(ctx, w.unwritten[0].data); err != nil {
			return fmt.Errorf("write the history: %w", err)
		}
	}
	w.unwritten = nil
	return w.book.Sync(ctx)
}

// Act stores what a person has done to a record: an event that is Taken, Note or Closed.
func (w *Writer) Act(ctx context.Context, id string, e Event) (Record, error) {
	if err := w.lock(ctx); err != nil {
		return Record{}, err
	}
	defer w.unlock()
	if err := w.book.Sync(ctx); err != nil {
		return Record{}, err
	}
	r, found := w.book.Get(id)
	switch {
	case !found:
		return Record{}, ErrUnknown
	case !r.Open && e.Type != Note:
		return Record{}, ErrClosed
	case r.Active && e.Type == Closed:
		return Record{}, ErrActive
	}
	e.Incident, e.About, e.Node, e.Time = r.ID, r.About, w.Node, w.Now()
	if _, err := w.Stream.Append(ctx, encode([]Event{e}, e.Time)[0].data); err != nil {
		return Record{}, fmt.Errorf("write the history: %w", err)
	}
	r.apply(&e)
	_ = w.book.Sync(ctx) // the event is stored, and the next Sync will find it
	return r, nil
}
