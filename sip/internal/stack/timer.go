package stack

import (
	"time"

	"mcserver/internal/timerheap"
)

// t2 caps the interval between retransmissions: 4 s with the default T1.
func (s *Stack) t2() time.Duration { return 8 * s.opts.T1 }

// transactionTimeout is timers B, D, F, H and J: 32 s with the default T1.
func (s *Stack) transactionTimeout() time.Duration { return 64 * s.opts.T1 }

// timerC is timer C, the time that an INVITE may stay without a final
// response: over three minutes with the default T1.
func (s *Stack) timerC() time.Duration { return 384 * s.opts.T1 }

// A timer is embedded in its owner. All timers share one heap and one goroutine.
type timer = timerheap.Timer[timerOwner]

type timerOwner interface {
	// expire is called with the lock held.
	expire(*Stack)
}

func (s *Stack) arm(t *timer, at time.Duration) {
	s.timers.Set(t, at)
	if at < s.wakeAt {
		s.wakeAt = at
		signal(s.wake)
	}
}

func (s *Stack) disarm(t *timer) { s.timers.Stop(t) }

// runTimers fires timers, and runs the callbacks that other goroutines leave.
func (s *Stack) runTimers() {
	const firedPerBatch = 256 // so that a mass expiry does not hog the lock
	sleep := time.NewTimer(0)
	defer sleep.Stop()
	var scratch []callback
	for closed := false; !closed; {
		select {
		case <-sleep.C:
		case <-s.wake:
		case <-s.ctx.Done():
		}
		s.lock()
		closed = s.closed
		for n := 0; !closed && n < firedPerBatch; n++ {
			due := s.timers.TakeDue(s.now)
			if due == nil {
				break
			}
			due.Owner.expire(s)
		}
		wait := s.timers.UntilNext(s.now)
		s.wakeAt = s.now + wait
		sleep.Reset(wait)
		s.unlockAndCall(&scratch)
	}
}

// A callback is a call into the user's code, put off until the lock is released.
type callback struct {
	request Request // whose Done is due, unless fn is set
	result  Result
	fn      func()
}

func (s *Stack) lock() {
	s.mu.Lock()
	s.now = time.Since(s.started)
}

// unlock leaves any callbacks to the timer goroutine.
func (s *Stack) unlock() {
	if len(s.callbacks) > 0 {
		signal(s.wake)
	}
	s.mu.Unlock()
}

// unlockAndCall runs the callbacks on this goroutine, which must be one of the
// stack's own. It swaps the list with scratch, so that nothing is allocated.
func (s *Stack) unlockAndCall(scratch *[]callback) {
	if len(s.callbacks) == 0 {
		s.mu.Unlock()
		return
	}
	due := s.callbacks
	s.callbacks = *scratch
	s.mu.Unlock()
	for i := range due {
		if c := &due[i]; c.fn != nil {
			c.fn()
		} else {
			c.request.Done(c.result)
		}
	}
	clear(due)
	*scratch = due[:0]
}

// signal wakes the receiver of a channel with a buffer of one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
