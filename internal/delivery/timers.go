package delivery

import (
	"time"

	"mcserver/internal/timerheap"
)

// timers holds what is to be done later. Nothing in it is ever stopped.
type timers struct{ timerheap.Heap[func()] }

func (t *timers) add(due time.Duration, run func()) { t.Set(&timerheap.Timer[func()]{Owner: run}, due) }

// fire runs what is due, but no more than one quantum.
func (t *timers) fire(now time.Duration) {
	for range quantum {
		due := t.TakeDue(now)
		if due == nil {
			return
		}
		due.Owner()
	}
}
