package stack

import (
	"testing"
	"time"
)

// drain simulates a peer that answers ten full windows, reading speed bytes a millisecond.
func drain(b *burst, w *window, speed int64, now time.Duration) {
	for range 10 {
		for backlog, size := int64(2048), w.size; backlog <= size; backlog += 2048 {
			b.answered(w, backlog, time.Duration(backlog)*time.Millisecond/time.Duration(speed), now)
		}
	}
}

func TestWindowGrowsToWhatThePeerReadsWithinTheTimeout(t *testing.T) {
	var b burst
	w := window{size: streamWindow, timeout: streamWindowTimeout}
	for _, peer := range []struct{ speed, least, most int64 }{
		{2 << 20, maxStreamWindow, maxStreamWindow},
		{128 << 10, 2 * streamWindow, 20 * 128 << 10},
		{8 << 10, streamWindow, streamWindow},
	} {
		if drain(&b, &w, peer.speed, 0); w.size < peer.least || w.size > peer.most {
			t.Errorf("at %d bytes a millisecond the window is %d, want %d to %d", peer.speed, w.size, peer.least, peer.most)
		}
	}
}

func TestAWindowStaysSmallWhileAlertsShareIt(t *testing.T) {
	var b burst
	w := window{size: maxStreamWindow, timeout: streamWindowTimeout}
	b.queued(&w, 1, 0)
	w.add(streamWindow, 0)
	b.queued(&w, 1, 0)
	equal(t, "the window of a lone fan-out", w.size, maxStreamWindow)
	b.queued(&w, 2, 0)
	drain(&b, &w, 2<<20, sharedTime-1)
	equal(t, "the window after a second came", w.size, streamWindow)
	drain(&b, &w, 2<<20, sharedTime)
	equal(t, "the window some time later", w.size, maxStreamWindow)
}
