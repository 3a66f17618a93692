// Package timerheap orders timers by when they are due, so that any number of them
// can share one of the runtime's. Go's scheduler often walks all of its own, and with
// one for each transaction or subscription of a large fleet that holds up alerts.
//
// It reads no clock and takes no lock. Times count from any moment that the user chooses.
package timerheap

import (
	"container/heap"
	"time"
)

// A Timer can be embedded in its owner, so that setting it allocates nothing. The
// zero value is not set, and one that is set must not be copied.
type Timer[T any] struct {
	Owner T // says what to do when it is due

	due  time.Duration
	slot int // its index in the heap plus one; 0 while it is not set
}

// IsSet reports whether the timer is in a heap.
func (t *Timer[T]) IsSet() bool { return t.slot != 0 }

// Due returns the time that the timer was last set to.
func (t *Timer[T]) Due() time.Duration { return t.due }

// A Heap holds the timers that are set. The zero value is empty.
type Heap[T any] struct{ timers timers[T] }

// Set adds a timer, or moves it if it is set already.
func (h *Heap[T]) Set(t *Timer[T], due time.Duration) {
	t.due = due
	if t.IsSet() {
		h.timers[t.slot-1].due = due
		heap.Fix(&h.timers, t.slot-1)
	} else {
		heap.Push(&h.timers, t)
	}
}

// Stop removes a timer, if it is set.
func (h *Heap[T]) Stop(t *Timer[T]) {
	if t.IsSet() {
		heap.Remove(&h.timers, t.slot-1)
	}
}

// TakeDue removes and returns the earliest timer, or returns nil if none is due.
func (h *Heap[T]) TakeDue(now time.Duration) *Timer[T] {
	if h.UntilNext(now) > 0 {
		return nil
	}
	return heap.Pop(&h.timers).(*Timer[T])
}

// UntilNext returns how long it is until a timer is due, or an hour if none is set.
func (h *Heap[T]) UntilNext(now time.Duration) time.Duration {
	if len(h.timers) == 0 {
		return time.Hour
	}
	return h.timers[0].due - now
}

// timers implements heap.Interface.
type timers[T any] []entry[T]

// An entry repeats its timer's time, which spares a cache miss for each comparison.
type entry[T any] struct {
	due   time.Duration
	timer *Timer[T]
}

func (h timers[T]) Len() int           { return len(h) }
func (h timers[T]) Less(i, j int) bool { return h[i].due < h[j].due }

func (h timers[T]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].timer.slot, h[j].timer.slot = i+1, j+1
}

func (h *timers[T]) Push(x any) {
	t := x.(*Timer[T])
	*h = append(*h, entry[T]{t.due, t})
	t.slot = len(*h)
}

func (h *timers[T]) Pop() any {
	last := len(*h) - 1
	t := (*h)[last].timer
	(*h)[last], *h = entry[T]{}, (*h)[:last]
	t.slot = 0
	return t
}
