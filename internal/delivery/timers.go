package delivery

import (
	"container/heap"
	"time"
)

// timers is a queue of things to do, earliest first, that shares one runtime timer.
type timers []timer

type timer struct {
	due time.Duration
	run func()
}

func (t timers) Len() int           { return len(t) }
func (t timers) Less(i, j int) bool { return t[i].due < t[j].due }
func (t timers) Swap(i, j int)      { t[i], t[j] = t[j], t[i] }
func (t *timers) Push(x any)        { *t = append(*t, x.(timer)) }

func (t *timers) Pop() any {
	last := len(*t) - 1
	popped := (*t)[last]
	(*t)[last], *t = timer{}, (*t)[:last]
	return popped
}

func (t *timers) add(due time.Duration, run func()) { heap.Push(t, timer{due, run}) }

// fire runs what is due, but no more than one quantum.
func (t *timers) fire(now time.Duration) {
	for range quantum {
		if t.next(now) > 0 {
			return
		}
		heap.Pop(t).(timer).run()
	}
}

// next returns how long it is until something is due.
func (t timers) next(now time.Duration) time.Duration {
	if len(t) == 0 {
		return time.Hour
	}
	return t[0].due - now
}
