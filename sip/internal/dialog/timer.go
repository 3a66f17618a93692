package dialog

import (
	"time"

	"mcserver/internal/timerheap"
)

// A Timer runs a function on a loop later. It is used on that loop alone, so a
// stopped timer never fires. The zero value is stopped, and a running one must not be copied.
type Timer struct {
	loop  *Loop
	entry timerheap.Timer[func()]
}

// Set schedules f to run after d, replacing whatever was scheduled before.
func (t *Timer) Set(l *Loop, d time.Duration, f func()) {
	t.Stop()
	t.loop, t.entry.Owner = l, f
	l.timers.Set(&t.entry, l.uptime()+d)
}

// Running reports whether the timer has yet to fire.
func (t *Timer) Running() bool { return t.entry.IsSet() }

// Stop cancels the scheduled function, if any.
func (t *Timer) Stop() {
	if t.Running() {
		t.loop.timers.Stop(&t.entry)
		t.entry.Owner = nil
	}
}

func (l *Loop) uptime() time.Duration { return time.Since(l.started) }

// fireTimers runs the timers that were due when it was called, and returns how many.
func (l *Loop) fireTimers() (fired int) {
	now := l.uptime()
	for entry := l.timers.TakeDue(now); entry != nil; entry = l.timers.TakeDue(now) {
		run := entry.Owner
		entry.Owner = nil
		l.call(run)
		fired++
	}
	return fired
}
