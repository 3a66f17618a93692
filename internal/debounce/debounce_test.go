package debounce

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestPullsDuringTheDelayShareOneRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		trigger, start := NewTrigger(), time.Now()
		for _, at := range []time.Duration{0, 300 * time.Millisecond, 900 * time.Millisecond, time.Minute} {
			time.AfterFunc(at, trigger.Pull)
		}
		var runs []time.Duration
		trigger.Run(ctx, time.Second, func() { runs = append(runs, time.Since(start)) })
		if want := []time.Duration{time.Second, time.Minute + time.Second}; !slices.Equal(runs, want) {
			t.Errorf("it ran at %v, want %v", runs, want)
		}
	})
}

func TestEveryPausesBetweenRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 7500*time.Millisecond)
		defer cancel()
		start := time.Now()
		var runs []time.Duration
		Every(ctx, time.Second, func() {
			runs = append(runs, time.Since(start))
			time.Sleep(2 * time.Second)
		})
		if want := []time.Duration{time.Second, 4 * time.Second, 7 * time.Second}; !slices.Equal(runs, want) {
			t.Errorf("it ran at %v, want %v", runs, want)
		}
	})
}
