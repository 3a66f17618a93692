package clients

import (
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestTurnsWaitWhileTheServerIsBusyButNeverStarve(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var busy atomic.Bool
		turns := newTurns(busy.Load)
		turnsIn := func(period time.Duration) (count int) {
			for start := time.Now(); time.Since(start) < period; count++ {
				turns.wait()
			}
			return count
		}
		free := turnsIn(10 * time.Second)

		busy.Store(true)
		time.AfterFunc(200*time.Millisecond, func() { busy.Store(false) })
		start := time.Now()
		turns.wait()
		if waited := time.Since(start); waited < 200*time.Millisecond {
			t.Errorf("a turn came after %v, while the server was busy", waited)
		}

		busy.Store(true)
		if count := turnsIn(10 * time.Second); count < free*4/10 || count > free*8/10 {
			t.Errorf("%d turns while the server was always busy, and %d while it never was", count, free)
		}
	})
}

func TestTheCollectorIsSeenToMarkOnlyDuringACycle(t *testing.T) {
	type link struct{ next *link }
	var chain *link
	for range 1 << 20 { // which takes a while to mark
		chain = &link{chain}
	}
	runtime.GC()
	gc, seen := newCollector(), false
	for range 100 {
		done := make(chan struct{}, 1)
		go func() {
			runtime.GC()
			done <- struct{}{}
		}()
		for len(done) == 0 {
			seen = gc.isMarking() || seen
			runtime.Gosched()
		}
		if seen {
			break
		}
	}
	runtime.KeepAlive(chain)
	if !seen {
		t.Error("no cycle was seen")
	}
	runtime.GC()
	if gc.isMarking() {
		t.Error("a cycle that has ended is still seen")
	}
}
