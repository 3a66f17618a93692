package dialog

import (
	"container/heap"
	"time"
)

// A Timer runs a function on a loop later. It is used on that loop alone, so a
// stopped timer never fires. The zero value is stopped, and a running one must not be copied.
//
// A loop's timers share one of the runtime's. Go's scheduler often walks all of
// its own, and with one for each subscription of a large fleet that holds up alerts.
type Timer struct {
	loop  *Loop // nil while it is stopped
	due   time.Time
	run   func()
	index int // in the loop's heap
}

// Set schedules f to run after d, replacing whatever was scheduled before.
func (t *Timer) Set(l *Loop, d time.Duration, f func()) {
	t.Stop()
	t.loop, t.due, t.run = l, time.Now().Add(d), f
	heap.Push(&l.timers, t)
}

// Running reports whether the timer has yet to fire.
func (t *Timer) Running() bool { return t.loop != nil }

// Stop cancels the scheduled function, if any.
func (t *Timer) Stop() {
	if t.loop != nil {
		heap.Remove(&t.loop.timers, t.index)
		t.loop, t.run = nil, nil
	}
}

// fireTimers runs the timers that were due when it was called, and returns how many.
func (l *Loop) fireTimers() (fired int) {
	for now := time.Now(); len(l.timers) > 0 && !l.timers[0].due.After(now); fired++ {
		t := l.timers[0]
		run := t.run
		t.Stop()
		l.call(run)
	}
	return fired
}

type timerHeap []*Timer

func (h timerHeap) untilNext() time.Duration {
	if len(h) == 0 {
		return time.Hour
	}
	return time.Until(h[0].due)
}

func (h timerHeap) Len() int           { return len(h) }
func (h timerHeap) Less(i, j int) bool { return h[i].due.Before(h[j].due) }

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return t
}
