package stack

import "time"

const (
	// maxStreamWindow is large enough for a fan-out to some thousand recipients.
	maxStreamWindow = 8 << 20
	// sharedTime is how long a window stays small after two streams have used it at once.
	sharedTime = 5 * time.Second
	// maxReadDelay is the longest that responses are left unread, in steps of readDelayStep.
	maxReadDelay  = 5 * time.Millisecond
	readDelayStep = time.Millisecond
)

// A burst sizes a connection's window. With a small window, sender and peer
// would each sit idle while the other works. So while only one fan-out uses the
// connection, the window grows to what the peer can process within the window's
// timeout. That also bounds how long a later alert waits behind the fan-out.
type burst struct {
	stream      uint64        // of the latest request
	began       time.Duration // when a request was last queued on an idle connection
	sharedUntil time.Duration
}

// queued shrinks the window if a request comes behind another stream's backlog.
func (b *burst) queued(w *window, stream uint64, now time.Duration) {
	if stream != b.stream && !w.fits(0, streamWindow/2) {
		w.size, b.sharedUntil = streamWindow, now+sharedTime
	}
	if now-w.progress > w.timeout {
		b.began = now
	}
	b.stream = stream
}

// answered grows the window if the peer processed a backlog in time, and otherwise shrinks it.
func (b *burst) answered(w *window, backlog int64, took, now time.Duration) {
	if took < w.timeout && now >= b.sharedUntil {
		w.size = min(max(w.size, 2*backlog), maxStreamWindow)
	} else {
		w.size = max(min(w.size, backlog/2), streamWindow)
	}
}

// delayReading leaves responses unread for the first few milliseconds of a
// burst, so that the processor is spent on sending the requests.
func (c *conn) delayReading() {
	c.stack.lock()
	for c.bursting() {
		c.stack.unlock()
		time.Sleep(readDelayStep)
		c.stack.lock()
	}
	c.stack.unlock()
}

// bursting reports whether a fan-out has just begun and can go on without its responses.
func (c *conn) bursting() bool {
	w, now := &c.window, c.stack.now
	hasRoom := w.size > streamWindow && w.fits(w.size/4, w.size)
	justBegan := now-c.burst.began < maxReadDelay
	largeBacklog := !w.fits(0, writeSize)
	stillSending := c.last != nil && (c.hasNew() || now-c.last.lastSent < readDelayStep/2)
	return hasRoom && justBegan && largeBacklog && stillSending
}
