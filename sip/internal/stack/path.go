package stack

import (
	"math"
	"net"
	"time"
)

// A path is the way to one peer: a connection, or a destination of a UDP socket.
type path struct {
	flow Flow
	via  string // for Stamp.Via

	conn *conn // nil on UDP

	socket  *socket // this and the next three are for UDP only
	addr    *net.UDPAddr
	source  []byte // the control message that picks the source address, if any
	tcpConn *conn  // the connection to which moveToTCP last moved a request

	first, last *clientTx // every transaction on this path, oldest first

	queue       fairQueue[txRef]
	retransmits fifo[txRef] // retransmissions

	pacer        *pacer        // nil on a connection
	timer        timer         // ends the wait for the pacer
	lastUsed     time.Duration // when a request was last queued
	lastResponse time.Duration // when the peer last responded
	writing      bool          // a writer is working on the path, or has it queued
	closed       bool          // takes no more requests
}

// A txRef is a transaction's entry in a queue. It is invalid once the transaction has ended or
// moved to another path, which saves searching the queue for it.
type txRef struct {
	tx    *clientTx
	epoch uint32
}

func (k txRef) valid() bool { return k.tx.epoch == k.epoch }

func (p *path) init(flow Flow) { p.flow, p.timer.Owner = flow, p }

// enqueue puts a transaction on a path.
func (s *Stack) enqueue(p *path, t *clientTx) {
	t.path, t.prev = p, p.last
	if p.last == nil {
		p.first = t
	} else {
		p.last.next = t
	}
	p.last, p.lastUsed = t, s.now
	t.reused = p.conn != nil && p.conn.stream != nil
	if p.conn != nil {
		s.markBusy(p.conn)
	}
	p.queue.push(t.stream, t.ref())
	s.schedule(p)
}

// detach takes a transaction off its path, if it has one, and invalidates its queue entries.
func (s *Stack) detach(t *clientTx) {
	t.epoch++
	s.disarm(&t.timer)
	p := t.path
	if p == nil {
		return
	}
	if t.prev == nil {
		p.first = t.next
	} else {
		t.prev.next = t.next
	}
	if t.next == nil {
		p.last = t.prev
	} else {
		t.next.prev = t.prev
	}
	t.attempt = attempt{}
	if p.first == nil && p.conn != nil && p.conn.dialled {
		s.markIdle(p.conn)
	}
}

func (p *path) hasNew() bool { return !p.closed && !p.queue.empty() }

// schedule starts or wakes the path's writer if there is something to write, and
// the pacer allows that. Otherwise it arms the timer that ends the wait.
func (s *Stack) schedule(p *path) {
	if p.writing || s.closed {
		return
	}
	if c := p.conn; c != nil {
		if c.stream != nil && (len(c.replies) > 0 || p.hasNew()) {
			p.writing = true
			s.wg.Add(1)
			go c.writer() // conn.writeLoop
		}
		return
	}
	const never = time.Duration(math.MaxInt64)
	ready, askAgain := 0, never
	if p.hasNew() {
		ready, askAgain = p.pacer.allowance(s.now)
	}
	if ready == 0 && p.retransmits.size > 0 {
		n, at := p.pacer.retransmitAllowance(s.now)
		ready, askAgain = n, min(askAgain, at)
	}
	switch {
	case ready > 0:
		s.disarm(&p.timer)
		p.writing = true
		p.socket.wakeWriter(p) // socket.writeLoop
	case askAgain != never && (!p.timer.IsSet() || askAgain < p.timer.Due()):
		s.arm(&p.timer, askAgain)
	}
}

func (p *path) expire(s *Stack) { s.schedule(p) }

// A job is one transmission. It holds what a writer needs without the lock.
type job struct {
	txRef
	path       *path
	request    Request
	token      token
	retransmit bool
	start, end int // in the batch's data; equal if there is nothing to send
}

// A batch is a writer's work between two system calls: fillBatch fills it under
// the lock, render runs without, and endRender accounts for each job under the lock.
type batch struct {
	jobs    []job
	data    []byte
	scratch []callback
}

// fillBatch moves up to limit transmissions into b, as far as the path's pacer allows.
func (s *Stack) fillBatch(b *batch, p *path, limit int) {
	end := len(b.jobs) + limit
	if p.retransmits.size > 0 {
		allowed, _ := p.pacer.retransmitAllowance(s.now)
		for stop := min(end, len(b.jobs)+allowed); len(b.jobs) < stop && p.retransmits.size > 0; {
			s.addJob(b, p, p.retransmits.pop(), true)
		}
	}
	if p.pacer != nil {
		allowed, _ := p.pacer.allowance(s.now)
		end = min(end, len(b.jobs)+allowed)
	}
	for len(b.jobs) < end && p.hasNew() {
		s.addJob(b, p, p.queue.pop(), false)
	}
}

// addJob adds a transmission to a batch, unless its transaction has ended or moved.
func (s *Stack) addJob(b *batch, p *path, k txRef, retransmit bool) {
	if k.valid() {
		k.tx.rendering++
		b.jobs = append(b.jobs, job{txRef: k, path: p, request: k.tx.request, token: s.token(transactionToken, k.tx.branch), retransmit: retransmit})
	}
}

// render has each request that is still wanted append its bytes to b.data.
func (b *batch) render() {
	for i := range b.jobs {
		j := &b.jobs[i]
		j.start = len(b.data)
		if !j.request.Abandoned() {
			b.data = j.request.Append(b.data, Stamp{Via: j.path.via, Token: j.token[:]})
		}
		j.end = len(b.data)
	}
}

func (b *batch) reset() {
	clear(b.jobs)
	b.jobs, b.data = b.jobs[:0], b.data[:0]
}

// endRender ends the rendering of a job, and reports whether it should still be sent.
func (s *Stack) endRender(j *job) bool {
	t := j.tx
	t.rendering--
	switch {
	case t.finished:
		s.release(t)
	case !j.valid():
	case j.start == j.end:
		s.finish(t, Result{Err: ErrAbandoned})
	default:
		return true
	}
	return false
}
