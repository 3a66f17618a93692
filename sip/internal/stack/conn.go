package stack

import (
	"container/list"
	"crypto/x509"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	// writeSize is about how much is written to a connection at a time.
	writeSize = 64 << 10
	// maxPerWrite bounds a write whose requests turn out larger than the last.
	maxPerWrite = 128
	// lingerTime is how long a peer that has stopped sending can still be answered.
	lingerTime = 5 * time.Second
)

var (
	errFraming = errors.New("a message of unknown length was received")
	errStuck   = errors.New("the peer is back, but TCP would not retransmit for a long time")
	pong       = []byte("\r\n")
	batches    = sync.Pool{New: func() any { return new(batch) }}
)

// A conn is a TCP or TLS connection. It always has a reader, but has a writer
// and large buffers only while there is work for them.
type conn struct {
	path
	stack   *Stack
	dialled bool
	name    string // see connKey
	writer  func() // writeLoop, bound once so that starting it allocates nothing

	raw       *net.TCPConn
	stream    net.Conn // nil until the connection is open
	sentBy    string
	lastSize  int           // of the latest request, as a guess at the next
	idleEntry *list.Element // in dialled.idle

	rtoBounded bool // the kernel keeps to maxRTO

	slot     connSlot
	unframed int // bytes that the reader keeps for an unfinished message

	replies [][]byte
	backlog int           // bytes in replies
	unsent  int           // bytes of responses in the write under way
	pending int           // requests that await their final response
	quiet   chan struct{} // signalled when the writer stops
	gone    bool          // takes no more responses
}

func (s *Stack) newConn(flow Flow) *conn {
	c := &conn{stack: s, lastSize: 2048, quiet: make(chan struct{}, 1)}
	c.init(flow)
	c.conn, c.writer = c, c.writeLoop
	s.conns[c] = struct{}{}
	return c
}

// run reads from a connection until it ends, and then closes it. If the dial or
// the handshake has failed with err, it only cleans up.
func (c *conn) run(raw *net.TCPConn, stream net.Conn, cert *x509.Certificate, err error) {
	s := c.stack
	if err == nil {
		c.open(raw, stream, cert)
		err = c.readLoop()
	}
	s.opts.Log.Debug("SIP connection ended", "transport", c.flow.Transport, "remote", c.flow.Remote, "error", err)

	s.lock()
	if c.dialled && stream == nil {
		s.avoid(target{c.flow.Transport, c.flow.Remote})
	}
	c.retire(err)
	s.unlock()
	if stream != nil {
		c.linger()
		// Closing TLS writes an alert, which must not wait for a peer that does not read.
		force := time.AfterFunc(100*time.Millisecond, func() { raw.Close() })
		stream.Close()
		force.Stop()
	} else if raw != nil {
		raw.Close()
	}

	s.lock()
	defer s.unlock()
	c.gone = true
	delete(s.conns, c)
	s.admission.remove(c)
}

func (c *conn) open(raw *net.TCPConn, stream net.Conn, cert *x509.Certificate) {
	c.rtoBounded = tuneConn(raw, c.dialled, c.stack.maxRTO)
	own := unmap(raw.LocalAddr().(*net.TCPAddr).AddrPort())
	s := c.stack
	s.lock()
	defer s.unlock()
	c.raw, c.stream, c.flow.Certificate = raw, stream, cert
	if !c.flow.Local.IsValid() {
		c.flow.Local = own
	}
	c.sentBy = s.hostPort(netip.AddrPortFrom(own.Addr(), c.flow.Local.Port()), c.flow.Remote.Addr())
	c.via = viaPrefix(c.flow.Transport, c.sentBy)
	to := target{c.flow.Transport, c.flow.Remote}
	s.usable[connKey{target: to}] = c
	delete(s.avoided, to)
	if c.dialled && c.first == nil {
		s.markIdle(c)
	}
	s.schedule(&c.path)
}

// retire takes the connection out of use for requests, and deals with those on it.
func (c *conn) retire(cause error) {
	s := c.stack
	if c.dialled && !c.closed {
		s.uncountDialled(c)
	}
	c.closed = true
	to := target{c.flow.Transport, c.flow.Remote}
	for _, key := range [...]connKey{{to, ""}, {to, c.name}} {
		if s.usable[key] == c {
			delete(s.usable, key)
		}
	}
	for err := unreachable(cause); c.first != nil; {
		s.connectionLost(c.first, err)
	}
}

// interrupt makes the reader notice that the stack is closed.
func (c *conn) interrupt() {
	if c.raw != nil {
		_ = c.raw.SetReadDeadline(time.Now()) // fails only if closed
	}
}

// linger waits a little for the responses to the peer's pending requests to be written.
func (c *conn) linger() {
	s := c.stack
	limit := time.NewTimer(lingerTime)
	defer limit.Stop()
	closing := s.ctx.Done()
	for {
		s.lock()
		moreToCome := c.pending != 0 && !s.closed
		done := c.gone || (!c.writing && !moreToCome)
		s.unlock()
		if done {
			return
		}
		select {
		case <-c.quiet:
		case <-closing:
			closing = nil
			limit.Reset(flushTimeout)
		case <-limit.C:
			return
		}
	}
}

// readLoop passes each frame that arrives to receiveFrame, and returns the reason why no more will.
func (c *conn) readLoop() error {
	s := c.stack
	if !s.awaitServe() {
		return ErrClosed
	}
	var (
		buffer  readBuffer
		scratch []callback
		framer  = framer{limit: s.opts.MaxMessage}
		from    = origin{flow: c.flow, conn: c}
		// A connection is established once we have dialled it or it has sent a
		// whole message. Until then it keeps its first, short deadline.
		established = c.dialled
		allowed     = s.stall
	)
	defer buffer.release()
	if established {
		allowed = s.opts.IdleTimeout
	}
	deadline := time.Now().Add(allowed)
	for {
		if err := c.stream.SetReadDeadline(deadline); err != nil {
			return err
		}
		if s.ctx.Err() != nil { // checked after setting the deadline, which may have undone interrupt
			return ErrClosed
		}
		// fresh says that any unfinished message began in this read.
		fresh := len(buffer.unread()) == 0 && framer.skip == 0
		readErr := buffer.fill(c.stream)
		for {
			f, n := framer.next(buffer.unread())
			buffer.discard(n)
			if f.kind == frameNone {
				break
			}
			if !s.receiveFrame(f, from, &scratch) {
				s.reportResults(&scratch)
				return errFraming
			}
			fresh = true
			established = established || f.kind == frameMessage
		}
		s.reportResults(&scratch)
		c.chargeReadBuffer(buffer.held())
		switch {
		case readErr != nil:
			return readErr
		case c.stuck():
			c.reset()
			return errStuck
		case !established:
		case len(buffer.unread()) == 0 && framer.skip == 0:
			deadline = time.Now().Add(s.opts.IdleTimeout)
		case fresh: // set once for a message, so that sending it slowly does not extend the deadline
			deadline = time.Now().Add(s.stall)
		}
	}
}

// stuck reports whether what we have written is held up by TCP's back-off, which
// grows to two minutes and which nothing that the peer sends cuts short. It is asked
// when the peer has just been heard: only then can a reset reach it, so that it reconnects.
func (c *conn) stuck() bool { return !c.rtoBounded && nextRetransmission(c.raw) > maxRTO }

// reset closes the connection at once. An orderly close would queue behind what is unsent.
func (c *conn) reset() {
	c.stack.lock()
	c.gone, c.replies = true, nil
	c.stack.unlock()
	_ = c.raw.SetLinger(0) // fails only if closed
	c.raw.Close()
}

// chargeReadBuffer accounts for the reader's buffer. Only the reader sets unframed.
func (c *conn) chargeReadBuffer(size int) {
	if size != c.unframed {
		c.stack.lock()
		defer c.stack.unlock()
		c.unframed = size
		c.stack.chargeMemory(c)
	}
}

// writeLoop sends responses, and then requests, for as long as there are any.
// Stack.schedule starts it. A write blocks while the peer is behind (see tuneConn), so
// the backlog stays in the fair queue, where a response or a later alert can pass it.
func (c *conn) writeLoop() {
	s := c.stack
	defer s.wg.Done()
	b := batches.Get().(*batch)
	defer batches.Put(b)
	var err error
	for {
		s.lock()
		if err != nil {
			c.gone, c.replies = true, nil
			c.retire(err)
			c.raw.Close()
		}
		replies := c.replies
		c.replies, c.backlog, c.unsent = nil, 0, c.backlog
		s.chargeMemory(c)
		if replies == nil && !c.hasNew() {
			c.writing = false
			signal(c.quiet)
			s.unlockAndCall(&b.scratch)
			return
		}
		s.fillBatch(b, &c.path, min(writeSize/c.lastSize+1, maxPerWrite))
		s.unlock()

		for _, reply := range replies {
			b.data = append(b.data, reply...)
		}
		if len(b.jobs) > 0 {
			b.render()
			s.lock()
			c.commit(b)
			s.unlockAndCall(&b.scratch)
		}
		if s.opts.Tap != nil {
			c.tap(replies, b)
		}
		err = c.stream.SetWriteDeadline(time.Now().Add(s.stall))
		if err == nil && len(b.data) > 0 {
			_, err = c.stream.Write(b.data)
		}
		b.reset()
	}
}

// commit accounts for the rendered jobs, and cuts out those that ended meanwhile.
func (c *conn) commit(b *batch) {
	end := b.jobs[0].start
	for i := range b.jobs {
		j := &b.jobs[i]
		size := 0
		if c.stack.endRender(j) {
			size = j.end - j.start
			if j.start != end {
				copy(b.data[end:], b.data[j.start:j.end])
			}
			c.lastSize = size
			c.stack.transmitted(j.tx)
		}
		j.start, j.end = end, end+size
		end += size
	}
	b.data = b.data[:end]
}

func (c *conn) tap(replies [][]byte, b *batch) {
	for _, reply := range replies {
		if len(reply) > len(pong) {
			c.stack.opts.Tap(true, c.flow, reply)
		}
	}
	for _, j := range b.jobs {
		if j.end > j.start {
			c.stack.opts.Tap(true, c.flow, b.data[j.start:j.end])
		}
	}
}
