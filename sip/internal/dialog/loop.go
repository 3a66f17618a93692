package dialog

import (
	"context"
	"log/slog"
	"runtime/debug"
	"sync"
	"time"

	"mcserver/internal/timerheap"
)

// A Loop is the one goroutine that works on a set of dialogs. Their state then
// needs no lock, and socket readers hand work over without waiting. Its queue is
// bounded by the stack's limits on transactions.
type Loop struct {
	log  *slog.Logger
	wake chan struct{}
	done chan struct{}

	mu      sync.Mutex
	queue   []func()
	stopped bool

	// These belong to the goroutine.
	expected int
	closing  bool
	timers   timerheap.Heap[func()] // their times count from started
	started  time.Time
}

// NewLoop starts a loop, which must be closed.
func NewLoop(log *slog.Logger) *Loop {
	l := &Loop{log: log, wake: make(chan struct{}, 1), done: make(chan struct{}), started: time.Now()}
	go l.run()
	return l
}

// Post queues f to run after everything posted before it. It never blocks, and
// reports false if the loop has stopped.
func (l *Loop) Post(f func()) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stopped {
		return false
	}
	l.queue = append(l.queue, f)
	select {
	case l.wake <- struct{}{}:
	default:
	}
	return true
}

// Expect returns a callback, to be called once from anywhere, that runs f on the
// loop. Close waits for it. Expect itself must be called on the loop.
func Expect[T any](l *Loop, f func(T)) func(T) {
	l.expected++
	return func(result T) {
		l.Post(func() {
			l.expected--
			f(result)
		})
	}
}

// Close runs the function last on the loop. It then stops the loop once every
// callback from Expect has run, or when ctx ends.
func (l *Loop) Close(ctx context.Context, last func()) {
	l.Post(func() {
		l.closing = true
		last()
	})
	select {
	case <-l.done:
	case <-ctx.Done():
		l.Post(l.stop)
		<-l.done
	}
}

func (l *Loop) stop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = true
}

func (l *Loop) run() {
	defer close(l.done)
	alarm := time.NewTimer(time.Hour)
	defer alarm.Stop()
	for {
		l.mu.Lock()
		batch := l.queue
		l.queue = nil
		if l.closing && l.expected == 0 {
			l.stopped = true
		}
		stopped := l.stopped
		l.mu.Unlock()

		for _, f := range batch {
			l.call(f)
		}
		if stopped {
			return
		}
		fired := l.fireTimers()
		if len(batch)+fired == 0 {
			alarm.Reset(l.timers.UntilNext(l.uptime()))
			select {
			case <-l.wake:
			case <-alarm.C:
			}
		}
	}
}

// call runs f and recovers from a panic, so that a bug in one dialog does not
// crash the server and stop the delivery of alerts.
func (l *Loop) call(f func()) {
	defer func() {
		if p := recover(); p != nil {
			l.log.Error("dialog handler panicked", "panic", p, "stack", string(debug.Stack()))
		}
	}()
	f()
}
