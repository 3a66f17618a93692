package stack

import "time"

const (
	// datagramWindow fits the socket of a receiver that asked for 64 kB: Linux
	// doubles that, and is late in freeing up to a quarter of it.
	datagramWindow = 88 << 10
	// streamWindow keeps a backlog in our fair queue, where a later stream can
	// pass it, rather than in the kernels' buffers. See burst for when it grows.
	streamWindow = 256 << 10

	// A window's timeout is how long the peer may be silent, as when it is
	// descheduled, before what was sent is presumed read. On TCP and TLS a wrong
	// guess loses no message, so the timeout is shorter.
	datagramWindowTimeout = 40 * time.Millisecond
	streamWindowTimeout   = 10 * time.Millisecond
	// silentTimeout replaces the timeout once it has run out, until the peer responds.
	silentTimeout = 4 * time.Millisecond
	// nearRTT is the round-trip time below which a peer counts as near: see window.answered.
	nearRTT = 5 * time.Millisecond
)

// datagramCost bounds what a datagram takes of the receiver's socket buffer,
// which is charged for a power-of-two allocation and its bookkeeping.
func datagramCost(size int) int64 { return int64(2*size + 768) }

// A window estimates how much of what was sent the peer has yet to read.
//
// A socket is read in order, so a response shows that everything sent before its
// request has been read too. Recipients that never respond therefore do not slow
// down the others.
type window struct {
	size       int64
	timeout    time.Duration
	sent, read int64         // running totals
	progress   time.Duration // when either last moved
	silent     bool          // the window was last emptied by waiting
	near       bool          // the peer has answered within nearRTT
}

// fits reports whether cost more may be sent without exceeding limit. Anything
// fits an empty window.
func (w *window) fits(cost, limit int64) bool {
	return w.sent == w.read || w.sent-w.read+cost <= limit
}

// add records a transmission, and returns its watermark: the total that the peer
// must have read once it responds to this request.
func (w *window) add(cost int64, now time.Duration) int64 {
	w.sent += cost
	w.progress = now
	return w.sent
}

// answered records a response to the request with the given watermark.
func (w *window) answered(watermark int64, rtt, now time.Duration) {
	w.near = w.near || rtt < nearRTT
	// A late response from a near peer means that it is working through a backlog,
	// so the timeout starts again. From a distant peer, lateness is only latency.
	if watermark > w.read || w.near {
		w.read = max(w.read, watermark)
		w.progress, w.silent = now, false
	}
}

// deadline is when to stop waiting for answers.
func (w *window) deadline() time.Duration {
	if w.silent {
		return w.progress + silentTimeout
	}
	return w.progress + w.timeout
}

// presumeRead empties the window. silent says that requests were kept waiting.
func (w *window) presumeRead(silent bool, now time.Duration) {
	w.read, w.progress, w.silent = w.sent, now, silent
}
