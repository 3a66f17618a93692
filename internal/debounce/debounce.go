// Package debounce runs background jobs some time after they have become
// necessary, once for all the reasons that have come meanwhile. Unlike a
// ticker, that leaves an idle server asleep.
package debounce

import (
	"context"
	"time"
)

// A Trigger says that a job is necessary. It can be received from once after any number of pulls.
type Trigger chan struct{}

// NewTrigger returns a trigger that has not been pulled.
func NewTrigger() Trigger { return make(Trigger, 1) }

// Pull says that the job is necessary. It never blocks.
func (t Trigger) Pull() {
	select {
	case t <- struct{}{}:
	default:
	}
}

// Run calls job, that long after each time that the trigger is pulled, until ctx ends.
func (t Trigger) Run(ctx context.Context, delay time.Duration, job func()) {
	timer := time.NewTimer(delay)
	defer timer.Stop()
	for {
		select {
		case <-t:
		case <-ctx.Done():
			return
		}
		timer.Reset(delay)
		select {
		case <-timer.C:
		case <-ctx.Done():
			return
		}
		select {
		case <-t: // this run covers a pull that came during the delay
		default:
		}
		job()
	}
}

// Every calls job with that pause before each call, until ctx ends.
func Every(ctx context.Context, pause time.Duration, job func()) {
	t := NewTrigger()
	t.Pull()
	t.Run(ctx, pause, func() {
		job()
		t.Pull()
	})
}
