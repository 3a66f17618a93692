package timerheap

import (
	"slices"
	"testing"
	"time"
)

func TestTimersComeDueInOrderUnlessStopped(t *testing.T) {
	var h Heap[string]
	timers := map[string]*Timer[string]{}
	for i, name := range []string{"later", "stopped", "kept", "sooner", "not due"} {
		timers[name] = &Timer[string]{Owner: name}
		h.Set(timers[name], time.Duration(10*(i+1)))
	}
	h.Set(timers["later"], 35)
	h.Set(timers["sooner"], 5)
	h.Stop(timers["stopped"])
	h.Stop(timers["stopped"])

	var fired []string
	for timer := h.TakeDue(35); timer != nil; timer = h.TakeDue(35) {
		fired = append(fired, timer.Owner)
	}
	if want := []string{"sooner", "kept", "later"}; !slices.Equal(fired, want) {
		t.Errorf("fired %q, want %q", fired, want)
	}
	for name, timer := range timers {
		if timer.IsSet() != (name == "not due") {
			t.Errorf("%s: set is %v", name, timer.IsSet())
		}
	}
	if wait := h.UntilNext(35); wait != 15 {
		t.Errorf("the next is due in %d", wait)
	}
}
