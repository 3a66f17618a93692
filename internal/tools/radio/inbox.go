package radio

import (
	"context"
	"slices"
	"sync"
)

// maxUnread is how many unread events are kept. Past that the oldest go.
const maxUnread = 4096

// An inbox holds the events that nobody has taken yet.
type inbox struct {
	mu      sync.Mutex
	events  []Event
	arrival chan struct{} // closed by the next put; nil while nobody waits
}

func (b *inbox) put(e Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.events) == maxUnread {
		b.events = b.events[1:]
	}
	b.events = append(b.events, e)
	if b.arrival != nil {
		close(b.arrival)
		b.arrival = nil
	}
}

// take removes the oldest event that matches, or else returns a channel to wait on.
func (b *inbox) take(match func(Event) bool) (Event, <-chan struct{}) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if i := slices.IndexFunc(b.events, match); i >= 0 {
		e := b.events[i]
		b.events = slices.Delete(b.events, i, i+1)
		return e, nil
	}
	if b.arrival == nil {
		b.arrival = make(chan struct{})
	}
	return Event{}, b.arrival
}

// Await takes the oldest unread event that matches, waiting for one until ctx
// ends. The others stay unread. match must not call the radio.
func (r *Radio) Await(ctx context.Context, match func(Event) bool) (Event, error) {
	for {
		e, arrival := r.inbox.take(match)
		if arrival == nil {
			return e, nil
		}
		select {
		case <-arrival:
		case <-ctx.Done():
			return Event{}, ctx.Err()
		}
	}
}

// Next takes the oldest unread event, waiting for one until ctx ends.
func (r *Radio) Next(ctx context.Context) (Event, error) {
	return r.Await(ctx, func(Event) bool { return true })
}

// Unread takes all the unread events, without waiting.
func (r *Radio) Unread() []Event {
	r.inbox.mu.Lock()
	defer r.inbox.mu.Unlock()
	events := r.inbox.events
	r.inbox.events = nil
	return events
}
