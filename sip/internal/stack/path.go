package stack

import (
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

	deferred    []txRef // taken from queue, then found too large for the window
	queue       fairQueue[txRef]
	retransmits fifo[txRef] // retransmissions

	window       window
	cost         int64         // of the latest request, as a guess at the next
	timer        timer         // ends the wait for room in the window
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

func (p *path) init(flow Flow, w window) {
	p.flow, p.window, p.cost, p.timer.owner = flow, w, 2048, p
}

// enqueue puts a transaction on a path.
func (s *Stack) enqueue(p *path, t *clientTx) {
	t.path, t.prev = p, p.last
	if p.last == nil {
		p.first = t
	} else {
		p.last.next = t
	}
	p.last = t
	t.reused = p.conn != nil && p.conn.stream != nil
	if p.conn != nil {
		p.conn.burst.queued(&p.window, t.stream, s.now)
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
}

func (p *path) hasNew() bool { return len(p.deferred) > 0 || !p.queue.empty() }

// ready reports whether a writer would find a worthwhile batch. It waits for a
// quarter of the window, or each response would cause a write of its own.
func (p *path) ready() bool {
	if p.closed {
		return false
	}
	w := &p.window
	maySendNew := p.hasNew() && w.fits(max(p.cost, w.size/4), w.size)
	return maySendNew || p.mayRetransmit(w.size/4)
}

// mayRetransmit reports whether the next retransmission fits, with margin to spare.
// Retransmissions get half of the window, so that those to dead recipients never
// hold up a new request.
func (p *path) mayRetransmit(margin int64) bool {
	return p.retransmits.size > 0 && p.window.fits(p.retransmits.peek().tx.cost+margin, p.window.size/2)
}

// schedule starts or wakes the path's writer if there is something to write.
// Otherwise it arms the timer that ends the wait for room in the window.
func (s *Stack) schedule(p *path) {
	connecting := p.conn != nil && p.conn.stream == nil
	if p.writing || s.closed || connecting {
		return
	}
	if p.timer.slot == 0 && s.now > p.window.progress+p.window.timeout {
		p.window.presumeRead(false, s.now)
	}
	switch {
	case p.conn != nil && (len(p.conn.replies) > 0 || p.ready()):
		s.disarm(&p.timer)
		p.writing = true
		s.wg.Add(1)
		go p.conn.writer() // conn.writeLoop
	case p.ready():
		s.disarm(&p.timer)
		p.writing = true
		p.socket.wakeWriter(p) // socket.writeLoop
	default:
		s.awaitRoom(p)
	}
}

func (s *Stack) awaitRoom(p *path) {
	if p.timer.slot == 0 && !p.closed && (p.hasNew() || p.retransmits.size > 0) {
		s.arm(&p.timer, p.window.deadline())
	}
}

func (p *path) expire(s *Stack) {
	if deadline := p.window.deadline(); s.now < deadline {
		s.arm(&p.timer, deadline)
		return
	}
	p.window.presumeRead(true, s.now)
	s.schedule(p)
}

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

// fillBatch moves up to limit transmissions into b, as far as the window seems to allow.
func (s *Stack) fillBatch(b *batch, p *path, limit int) {
	var planned int64
	add := func(k txRef, retransmit bool, cost int64) {
		if k.valid() {
			k.tx.rendering++
			b.jobs = append(b.jobs, job{
				txRef: k, path: p, request: k.tx.request, token: s.token(transactionToken, k.tx.branch), retransmit: retransmit,
			})
			planned += cost
			limit--
		}
	}
	w := &p.window
	for limit > 0 && p.mayRetransmit(planned) && planned < w.size/2 {
		k := p.retransmits.pop()
		add(k, true, k.tx.cost)
	}
	for limit > 0 && p.hasNew() {
		// Anything fits an empty window, so the batch's own size is checked as well.
		batchFull := planned != 0 && planned+p.cost > w.size
		if batchFull || !w.fits(planned+p.cost, w.size) {
			break
		}
		if len(p.deferred) > 0 {
			add(p.deferred[0], false, p.cost)
			p.deferred = p.deferred[1:]
		} else {
			add(p.queue.pop(), false, p.cost)
		}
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
