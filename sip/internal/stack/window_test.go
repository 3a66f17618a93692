package stack

import (
	"testing"
	"time"
)

// fill sends until the window is full, and returns the watermark of each request.
func fill(w *window, now time.Duration) []int64 {
	var watermarks []int64
	for w.fits(10, w.size) {
		watermarks = append(watermarks, w.add(10, now))
	}
	return watermarks
}

func TestResponseShowsEarlierRequestsWereRead(t *testing.T) {
	w := window{size: 100, timeout: datagramWindowTimeout}
	watermarks := fill(&w, 0)
	equal(t, "first burst", len(watermarks), 10)
	w.answered(watermarks[6], time.Millisecond, time.Millisecond)
	w.answered(watermarks[2], time.Millisecond, time.Millisecond)
	equal(t, "room after the seventh is answered", len(fill(&w, time.Millisecond)), 7)
}

func TestSilenceIsWaitedOutOnce(t *testing.T) {
	for name, c := range map[string]struct{ firstRTT, wait time.Duration }{
		"a near peer with a backlog is waited for again": {time.Millisecond, datagramWindowTimeout},
		"a distant peer is not":                          {200 * time.Millisecond, silentTimeout},
	} {
		t.Run(name, func(t *testing.T) {
			w := window{size: 100, timeout: datagramWindowTimeout}
			w.answered(w.add(10, 0), c.firstRTT, c.firstRTT)
			now := time.Second
			watermarks := fill(&w, now)
			equal(t, "first wait", w.deadline()-now, datagramWindowTimeout)
			now = w.deadline()
			w.presumeRead(true, now)
			equal(t, "second burst", len(fill(&w, now)), 10)
			equal(t, "second wait", w.deadline()-now, silentTimeout)
			w.answered(watermarks[0], datagramWindowTimeout, now)
			equal(t, "wait after a late answer", w.deadline()-now, c.wait)
		})
	}
}

func TestRetransmissionsLeaveRoomForNewRequests(t *testing.T) {
	s := serve(t, Options{})
	var p path
	p.init(Flow{}, window{size: datagramWindow})
	for range 100 {
		p.retransmits.push((&clientTx{attempt: attempt{cost: datagramWindow / 20}}).ref())
	}
	var b batch
	s.fillBatch(&b, &p, writeBatch)
	if n := len(b.jobs); n < 10 || n > 11 {
		t.Errorf("took %d retransmissions, of which 20 fill the window", n)
	}
}
