package stack

import "time"

const (
	// windowSize fits the socket of a receiver that asked for 64 kB: Linux
	// doubles that, and is late in freeing up to a quarter of it.
	windowSize = 88 << 10
	// windowTimeout is how long a full window waits for a response, as when the peer is descheduled.
	windowTimeout = 20 * time.Millisecond
	// nearRTT is a round trip too short to have gone over the air.
	nearRTT = 2 * time.Millisecond
	// A window applies while at least leastPrompt of about the last promptMemory requests were answered promptly.
	leastPrompt  = 0.25
	promptMemory = 256
)

// datagramCost bounds what a datagram takes of the receiver's socket buffer,
// which is charged for a power-of-two allocation and its bookkeeping.
func datagramCost(size int) int64 { return int64(2*size + 768) }

// A window estimates how much of what was sent a near peer has yet to read.
//
// A socket is read in order, so a response shows that everything sent before its
// request has been read too. Recipients that never respond therefore do not slow
// down the others.
type window struct {
	timeout    time.Duration
	sent, read int64         // running totals of cost
	cost       int64         // of the latest request, as a guess at the next
	progress   time.Duration // when either total last moved
	fastest    time.Duration // of the responses; 0 before the first
	prompt     float64       // the share of requests that were answered within the timeout
}

// newWindow takes a peer to be near, until one timeout or its first response shows otherwise.
func newWindow() window {
	return window{timeout: windowTimeout, cost: datagramCost(1500), prompt: 1.9 * leastPrompt}
}

// applies reports whether the peer's responses come soon enough to pace by. It
// first presumes read whatever has gone unanswered for the timeout.
func (w *window) applies(now time.Duration) bool {
	if w.sent > w.read && now >= w.progress+w.timeout {
		if room, _ := w.allowance(); room == 0 {
			w.prompt /= 2
		}
		w.read = w.sent
	}
	return w.fastest < nearRTT && w.prompt >= leastPrompt
}

// allowance waits for a quarter of the window, or each response would cause a
// write of its own. It allows two thirds at most, since the next requests may be larger than the last.
func (w *window) allowance() (int, time.Duration) {
	room := windowSize - (w.sent - w.read)
	if w.sent > w.read && room < max(windowSize/4, w.cost) {
		return 0, w.progress + w.timeout
	}
	return int(max(min(room, windowSize*2/3)/w.cost, 1)), 0
}

// add records a transmission, and returns its watermark: the total that the peer
// must have read once it responds to this request.
func (w *window) add(size int, now time.Duration) int64 {
	w.cost = datagramCost(size)
	w.sent += w.cost
	w.progress = now
	w.prompt -= w.prompt / promptMemory
	return w.sent
}

// answered records a response to the request with the given watermark.
func (w *window) answered(watermark int64, rtt, now time.Duration) {
	if w.fastest == 0 || rtt < w.fastest {
		w.fastest = max(rtt, 1)
	}
	if rtt < w.timeout {
		w.prompt += 1.0 / promptMemory
	}
	if watermark > w.read {
		w.read, w.progress = watermark, now
	}
}
