package stack

import (
	"errors"
	"fmt"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
)

// The reasons for a request to end without a final response. Match them with errors.Is.
var (
	// ErrTimeout means that no final response came in time.
	ErrTimeout = errors.New("no answer in time")
	// ErrUnreachable means that the hop could not be found or connected to, or
	// that the connection was lost.
	ErrUnreachable = errors.New("next hop unreachable")
	// ErrAbandoned means that the sender no longer wanted the request.
	ErrAbandoned = errors.New("request abandoned")
	// ErrClosed means that the stack was closed.
	ErrClosed = errors.New("SIP stack closed")
)

func unreachable(cause error) error { return fmt.Errorf("%w: %w", ErrUnreachable, cause) }

const (
	maxClients = 1 << 21 // requests queued or awaiting an answer
	maxSpare   = 1 << 15 // finished transactions kept for reuse
)

var errTooManyPending = unreachable(errors.New("too many requests are pending"))

// A Request is one outgoing request. The stack keeps no copy of its bytes, calls
// its methods with no lock held, and calls none of them after Done.
//
// The copies of a fan-out are of package sip's type notification. Do and Invite
// use type message.
type Request interface {
	Hop() mc.Hop
	// Append appends the whole message, and gives the same bytes for the same
	// Stamp. It is called for each transmission, from any goroutine.
	Append(dst []byte, s Stamp) []byte
	// Abandoned is asked before each transmission. True ends the request with
	// ErrAbandoned.
	Abandoned() bool
	// Done is called exactly once, on one of the stack's goroutines and never
	// from inside Send. It must not block.
	Done(Result)
}

// Streamed may be implemented by a Request. Order is kept within a stream, while
// streams take turns, so a small fan-out does not wait for a large one. Other
// requests belong to stream 0.
type Streamed interface{ Stream() uint64 }

// A Result is how a request ended: with a final Status, or with Err.
type Result struct {
	Status int
	Err    error
	// Sent says that the request may have reached the peer.
	Sent bool
	// Response is the final response. Send leaves it out for a 2xx.
	Response *sipgo.Response
	// Flow is where the response came from.
	Flow Flow
}

// A clientTx is a client transaction (RFC 3261, 17.1), and its successors when
// it fails over to another target.
type clientTx struct {
	request Request
	message *message // the same as request, unless that came from Send
	hop     mc.Hop
	stream  uint64

	// branch is even. It is also the key in Stack.clients, except that a CANCEL,
	// which shares the branch of its INVITE, has the odd number above.
	branch, key uint64

	attempt
	timer timer
	epoch uint32 // see txRef

	targets   []target // what the hop's name resolved to
	tried     uint16   // a bit for each of targets
	target    target
	fallback  *path // the UDP path to go back to, if the request was moved to TCP and that fails
	stayOnUDP bool
	redialled bool
	sent      bool

	rendering int // writers that are using request, which Done must wait for
	finished  bool
	result    Result
}

// An attempt is the state of a transaction on its present path.
type attempt struct {
	path       *path
	prev, next *clientTx
	reused     bool // the connection was open before the request came
	proceeding bool // a provisional response has come

	transmission transmission // on UDP
	firstSent    time.Duration
	interval     time.Duration // timer A or E
	retransmitAt time.Duration // 0 for never
	deadline     time.Duration // timer B, C or F; 0 until sent
}

func (t *clientTx) ref() txRef { return txRef{t, t.epoch} }

func (t *clientTx) is(method sipgo.RequestMethod) bool {
	return t.message != nil && t.message.method == method
}

// Send starts a non-INVITE transaction for each request. It waits for neither
// the network nor DNS, and does not keep the slice. The requests are written
// later, by conn.writeLoop or socket.writeLoop.
func (s *Stack) Send(batch []Request) {
	var chunk [64]struct {
		hop    mc.Hop
		stream uint64
	}
	for len(batch) > 0 {
		n := min(len(batch), len(chunk))
		for i, r := range batch[:n] {
			chunk[i].hop, chunk[i].stream = r.Hop(), 0
			if streamed, ok := r.(Streamed); ok {
				chunk[i].stream = streamed.Stream()
			}
		}
		s.lock()
		var previous *clientTx
		for i, r := range batch[:n] {
			t := s.beginClientTx(r, chunk[i].hop)
			if t == nil {
				continue
			}
			t.stream = chunk[i].stream
			if previous != nil && previous.hop == t.hop && previous.path != nil {
				// The same next hop as the request before, so it need not be routed again.
				t.target, t.targets, t.tried = previous.target, previous.targets, previous.tried
				s.enqueue(previous.path, t)
			} else {
				s.route(t)
			}
			previous = t
		}
		s.unlock()
		batch = batch[n:]
	}
}

// beginClientTx makes a transaction with a new branch. If it cannot, it fails the
// request and returns nil.
func (s *Stack) beginClientTx(r Request, hop mc.Hop) *clientTx {
	if s.closed {
		go r.Done(Result{Err: ErrClosed}) // the stack's own goroutines may have gone
		return nil
	}
	if len(s.clients) >= maxClients {
		s.callbacks = append(s.callbacks, callback{request: r, result: Result{Err: errTooManyPending}})
		return nil
	}
	var t *clientTx
	if last := len(s.spare) - 1; last >= 0 {
		t, s.spare = s.spare[last], s.spare[:last]
	} else {
		t = new(clientTx)
	}
	t.request, t.hop, t.timer.Owner = r, hop, t
	t.message, _ = r.(*message)
	s.newBranch(t)
	return t
}

func (s *Stack) newBranch(t *clientTx) {
	for t.key = 0; t.key == 0 || s.clients[t.key] != nil; {
		t.key = s.random.Uint64() &^ 1
	}
	t.branch = t.key
	s.clients[t.key] = t
}

// transmitted starts or advances the timers of a request that is about to be written.
func (s *Stack) transmitted(t *clientTx) {
	p := t.path
	t.sent = true
	switch {
	case t.is(sipgo.ACK):
		s.finish(t, Result{})
		return
	case t.deadline == 0:
		t.firstSent, t.deadline, t.interval = s.now, s.now+s.transactionTimeout(), s.opts.T1
	case t.is(sipgo.INVITE):
		t.interval *= 2
	case t.proceeding:
		t.interval = s.t2()
	default:
		t.interval = min(2*t.interval, s.t2())
	}
	// Only UDP retransmits, and an INVITE only until a provisional response (RFC 3261, 17.1.1.2).
	ringing := t.proceeding && t.is(sipgo.INVITE)
	if p.conn == nil && !ringing {
		t.retransmitAt = s.now + t.interval
	}
	s.rearm(t)
}

// giveUpAt is when to leave a silent target for the next, without waiting for
// the transaction's deadline.
func (s *Stack) giveUpAt(t *clientTx) time.Duration {
	if t.proceeding || !t.hasAlternative() {
		return t.deadline
	}
	return min(t.deadline, max(t.firstSent, t.path.lastResponse)+s.t2())
}

func (s *Stack) rearm(t *clientTx) {
	at := s.giveUpAt(t)
	if t.retransmitAt != 0 {
		at = min(at, t.retransmitAt)
	}
	s.arm(&t.timer, at)
}

// expire queues a retransmission, or deals with a request that has timed out.
func (t *clientTx) expire(s *Stack) {
	p := t.path
	switch {
	case s.now < s.giveUpAt(t):
		if t.retransmitAt != 0 && t.retransmitAt <= s.now {
			t.retransmitAt = 0
			p.retransmits.push(t.ref())
			s.schedule(p)
		}
		s.rearm(t)
	case t.proceeding && t.is(sipgo.INVITE) && !t.message.cancelled:
		s.cancel(t)
	case t.proceeding:
		s.finish(t, Result{Err: ErrTimeout})
	default:
		// Avoid the target only if it has answered nothing since. A proxy that
		// answers other requests is working, and just this recipient is not.
		if p.lastResponse < t.firstSent && t.targets != nil {
			s.avoid(t.target)
		}
		s.failOver(t, Result{Err: ErrTimeout})
	}
}

// receiveResponse passes a response to its transaction. A 2xx to a request from
// Send, which is nearly all that arrives, is never parsed.
func (s *Stack) receiveResponse(data []byte, flow Flow, scratch *[]callback) {
	head, ok := skimResponse(data)
	if !ok {
		s.opts.Dropped(dropMalformed)
		return
	}
	kind, key := s.ownBranch(head.branch)
	if kind != transactionToken {
		s.receiveStray(kind, data, flow)
		return
	}
	if equalFold(head.method, string(sipgo.CANCEL)) {
		key |= 1 // see clientTx.branch
	}
	invite := equalFold(head.method, string(sipgo.INVITE))

	s.lock()
	t := s.clients[key]
	result := Result{Status: head.status, Flow: flow}
	if needsFullParse(t, head.status, invite) {
		s.unlock()
		result.Response = parseResponse(data)
		if result.Response == nil {
			s.opts.Dropped(dropMalformed)
			return
		}
		s.lock()
		t = s.clients[key]
	}
	switch {
	case t == nil && invite && result.Response != nil:
		s.resendAck(key, result.Response)
		s.reportFork(key, result)
	case t != nil && t.deadline != 0 && invite == t.is(sipgo.INVITE):
		fromSend := t.message == nil
		s.applyResponse(t, result)
		if fromSend { // Done is called from reportResults, after the rest of this read
			s.mu.Unlock()
			return
		}
	}
	s.unlockAndCall(scratch)
}

// needsFullParse reports whether more is needed of a response than its status,
// branch and method. t is nil if the response matches no transaction.
func needsFullParse(t *clientTx, status int, invite bool) bool {
	switch {
	case status < 200:
		return false
	case t == nil:
		return invite // a retransmission or another fork, which must be acknowledged
	default:
		return status >= 300 || t.message != nil // see Result.Response
	}
}

// reportResults calls Done for all the transactions that one read has finished.
// Doing that together wakes whoever waits for them once, not once for each.
func (s *Stack) reportResults(scratch *[]callback) {
	s.mu.Lock()
	s.unlockAndCall(scratch)
}

func (s *Stack) receiveStray(kind byte, data []byte, flow Flow) {
	if kind != datagramToken || s.opts.Stray == nil {
		s.opts.Dropped(dropUnmatched)
	} else if res := parseResponse(data); res != nil {
		s.opts.Stray(res, flow)
	} else {
		s.opts.Dropped(dropMalformed)
	}
}

// applyResponse applies a response to a transaction that has been sent.
func (s *Stack) applyResponse(t *clientTx, r Result) {
	p := t.path
	p.lastResponse = s.now
	if p.pacer != nil && !t.proceeding {
		p.pacer.answered(t.transmission, s.now-t.firstSent, s.now)
	}
	if r.Status >= 300 && t.is(sipgo.INVITE) {
		s.ackRefusal(t, r.Response)
	} else if r.Status >= 200 && t.is(sipgo.INVITE) {
		s.awaitForks(t, r.Response)
	}
	switch {
	case r.Status == 503:
		if t.targets != nil {
			s.avoid(t.target)
		}
		s.failOver(t, r)
	case r.Status >= 200:
		s.finish(t, r)
	case !t.proceeding:
		t.proceeding = true
		if t.is(sipgo.INVITE) {
			s.ringing(t)
		}
	}
	s.schedule(p)
}

// finish ends a transaction. The caller must not use t afterwards.
func (s *Stack) finish(t *clientTx, r Result) {
	s.detach(t)
	delete(s.clients, t.key)
	if t.message != nil {
		t.message.tx = nil
	}
	r.Sent = t.sent
	t.finished, t.result = true, r
	s.release(t)
}

// release queues the call of Request.Done for a finished transaction, and
// recycles it. If a writer is still rendering it, endRender calls release again.
func (s *Stack) release(t *clientTx) {
	if t.rendering > 0 {
		return
	}
	s.callbacks = append(s.callbacks, callback{request: t.request, result: t.result})
	*t = clientTx{epoch: t.epoch}
	if len(s.spare) < maxSpare {
		s.spare = append(s.spare, t)
	}
}
