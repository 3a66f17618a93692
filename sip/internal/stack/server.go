package stack

import (
	"bytes"
	"fmt"
	"runtime/debug"
	"strconv"
	"time"

	sipgo "github.com/emiago/sipgo/sip"
)

const (
	// maxServers limits the requests that await a final response or an ACK.
	maxServers = 100_000
	// A refusal of an INVITE is sent just once if it is above maxRefusalSize, or
	// if maxRefusals INVITEs are kept already. Unauthenticated peers get
	// refusals too, and must not be able to fill the transaction table with them.
	maxRefusals    = 20_000
	maxRefusalSize = 4 << 10
)

// An Incoming is a new request. It has Via, From, To, Call-ID and a CSeq that
// matches its method. Its own methods may be called from any goroutine.
type Incoming struct {
	*sipgo.Request
	Flow Flow
	// Size is the request's length on the wire.
	Size int
	// Head is the start line and the headers as they came, with the empty line after them.
	Head []byte
	// Departures lists the faults that were tolerated in reading them.
	Departures []string
	// Looped says that some Via is one that this stack made.
	Looped bool

	stack     *Stack
	echo      echo
	tx        *serverTx // nil for an ACK
	behindNAT bool
}

// A serverTx is a server transaction (RFC 3261, 17.2, with RFC 6026's Accepted state).
type serverTx struct {
	key      txKey
	mergeKey txKey // its entry in Stack.mergeKeys, or zero
	from     origin
	invite   bool

	status   int // of the final response; 0 before it
	response []byte
	timer    timer
	deadline time.Duration

	// For an INVITE.
	echo      echo
	ackKey    txKey
	interval  time.Duration // timer G; 0 when the response is not being repeated
	acked     bool
	cancelled bool
	onCancel  []func()
	onNoAck   []func()
}

// Respond sends a response, with the headers that it must echo and Content-Length.
// It never blocks. It does nothing for an ACK, or after a final response.
func (in *Incoming) Respond(status int, reason string, headers []Header, contentType string, body []byte) {
	if in.tx == nil {
		return
	}
	data := in.echo.response(status, reason, headers, contentType, body)
	in.stack.lock()
	defer in.stack.unlock()
	in.stack.respond(in.tx, status, data)
}

// ToTag returns the request's To tag, or else the one that Respond adds.
func (in *Incoming) ToTag() string { return in.echo.tag }

// OnCancel has f called if this INVITE is cancelled before its final response,
// and at once if it has been. The stack sends the 200 and the 487. f must not block.
func (in *Incoming) OnCancel(f func()) {
	if in.tx == nil {
		return
	}
	in.stack.lock()
	cancelled := in.tx.cancelled
	if in.tx.status == 0 {
		in.tx.onCancel = append(in.tx.onCancel, f)
	}
	in.stack.unlock()
	if cancelled {
		f()
	}
}

// OnNoAck has f called if our 2xx to this INVITE, which the stack retransmits,
// gets no ACK within 64*T1. f must not block.
func (in *Incoming) OnNoAck(f func()) {
	if in.tx == nil {
		return
	}
	in.stack.lock()
	defer in.stack.unlock()
	in.tx.onNoAck = append(in.tx.onNoAck, f)
}

// requestKeys are the ways in which a request is matched with others.
type requestKeys struct {
	// own is the request's transaction, and invite that of the INVITE that it
	// would cancel or acknowledge. They cover more than RFC 3261, 17.2.3, asks: so
	// they also suit RFC 2543 and clients that reuse branches, and nobody at
	// another address can fetch a response or cancel a call.
	own, invite txKey
	// merge is the same for copies that came by different routes, which 8.2.2.2
	// calls merged requests. It is zero inside a dialog.
	merge txKey
	// dialog is shared by an INVITE and the ACK for its 2xx, but for the To tag.
	dialog txKey
}

func keysOf(m *rawMessage, in *Incoming) requestKeys {
	branch, _ := param(m.vias[0], "branch")
	if !bytes.HasPrefix(branch, []byte(magicCookie)) {
		branch = fmt.Appendf(nil, "%s %s", branch, in.Recipient.String())
	}
	sentBy, _ := cutOutside(m.vias[0], ';')
	fromTag, _ := param(m.from, "tag")
	source := in.Flow.Remote.Addr().As16()
	var digits [10]byte
	seq := strconv.AppendUint(digits[:0], uint64(in.CSeq().SeqNo), 10)

	k := requestKeys{dialog: keyOf(m.callID, fromTag, seq)}
	k.invite = keyOf(source[:], sentBy, branch, m.callID, fromTag, seq)
	k.own = k.invite
	if !in.IsInvite() {
		k.own = k.invite.with(string(in.Method))
	}
	if _, tagged := param(m.to, "tag"); !tagged && !in.IsCancel() {
		k.merge = k.dialog.with(string(in.Method))
	}
	return k
}

// receiveRequest matches a request with the server transactions. If it is new,
// it begins a transaction and calls the handler.
func (s *Stack) receiveRequest(m *rawMessage, in *Incoming, from origin, scratch *[]callback) {
	keys := keysOf(m, in)
	m.vias[0] = s.controlOverload(m.vias[0])
	in.echo = newEcho(m, from.flow.Remote, keys.invite)
	in.SetSource(from.flow.Remote.String())
	in.SetTransport(sipgo.NetworkToUpper(from.flow.Transport))
	for _, via := range m.vias {
		branch, _ := param(via, "branch")
		if kind, _ := s.ownBranch(branch); kind != 0 {
			in.Looped = true
		}
	}

	s.lock()
	s.learnSource(from)
	var isNew bool
	var refusal *fault
	switch {
	case s.closed:
	case in.IsAck():
		isNew = s.receiveAck(keys, in.echo.tag)
	case s.absorb(keys.own, from):
	default:
		refusal = s.beginServerTx(in, keys, from)
		isNew = refusal == nil && !in.IsCancel()
	}
	s.unlockAndCall(scratch)

	if refusal != nil {
		s.refuse(m, from, refusal)
	} else if isNew {
		s.callHandler(in)
	}
}

// absorb reports whether key is that of a known transaction, which makes the
// request a retransmission. If so, it resends the last response.
func (s *Stack) absorb(key txKey, from origin) bool {
	s.trimResponses()
	if response, ok := s.completed.responses[key]; ok {
		s.queueResponse(from, response)
		return true
	}
	t := s.servers[key]
	if t == nil {
		return false
	}
	if t.status == 0 { // the sender may have reconnected
		t.from.addPending(-1)
		t.from = from
		t.from.addPending(1)
	}
	if t.response != nil && !t.acked {
		s.queueResponse(from, t.response)
	}
	return true
}

// addPending changes the count of requests on the connection that await a final response.
func (o origin) addPending(responses int) {
	if o.conn != nil {
		o.conn.pending += responses
	}
}

// beginServerTx starts the transaction of a new request, unless it must be refused.
// A CANCEL is answered as well.
func (s *Stack) beginServerTx(in *Incoming, keys requestKeys, from origin) *fault {
	if _, merged := s.mergeKeys[keys.merge]; merged {
		return &fault{482, "Loop Detected", "the same request has arrived by another route"}
	}
	if len(s.servers) >= maxServers {
		return &fault{503, "Service Unavailable", "too many requests are in progress"}
	}
	invite := s.servers[keys.invite]
	if in.IsCancel() && invite == nil {
		return &fault{481, "Call/Transaction Does Not Exist", "there is no INVITE to cancel"}
	}

	t := &serverTx{key: keys.own, mergeKey: keys.merge, from: from, invite: in.IsInvite(), deadline: s.now + s.transactionTimeout()}
	if t.invite {
		t.echo, t.ackKey, t.deadline = in.echo, keys.dialog.with(in.echo.tag), s.now+s.timerC()
	}
	if t.mergeKey != (txKey{}) {
		s.mergeKeys[t.mergeKey] = struct{}{}
	}
	in.tx, t.timer.Owner, s.servers[t.key] = t, t, t
	s.arm(&t.timer, t.deadline)
	from.addPending(1)

	if in.IsCancel() {
		s.respond(t, 200, in.echo.response(200, "OK", nil, "", nil))
		s.terminate(invite, 487, "Request Terminated")
	}
	return nil
}

// terminate ends an INVITE that has no final response yet, and notifies its handler.
func (s *Stack) terminate(t *serverTx, status int, reason string) {
	if t.status == 0 {
		t.cancelled = true
		s.callLater(t.onCancel)
		s.respond(t, status, t.echo.response(status, reason, nil, "", nil))
	}
}

func (s *Stack) callLater(fns []func()) {
	for _, fn := range fns {
		s.callbacks = append(s.callbacks, callback{fn: fn})
	}
}

// receiveAck stops the retransmission of a response, and reports whether the ACK
// should be passed to the handler.
func (s *Stack) receiveAck(keys requestKeys, toTag string) bool {
	t := s.unacked[keys.dialog.with(toTag)]
	if t == nil {
		t = s.servers[keys.invite]
	}
	if t == nil {
		return true
	}
	if t.status == 0 || t.acked {
		return false
	}
	t.acked, t.interval, t.response, t.onNoAck = true, 0, nil, nil
	s.arm(&t.timer, t.deadline)
	return t.status < 300
}

// callHandler passes a new request to Options.Handle, which in the server is
// package sip's Server.receive. An INVITE that it leaves unanswered gets a 100.
func (s *Stack) callHandler(in *Incoming) {
	defer func() {
		if p := recover(); p != nil {
			s.opts.Log.Error("SIP handler panicked", "panic", p, "stack", string(debug.Stack()))
			in.Respond(500, "Server Internal Error", nil, "", nil)
		}
	}()
	invite := in.IsInvite()
	s.opts.Handle(in)
	if invite {
		s.lock()
		defer s.unlock()
		if t := in.tx; t.response == nil && t.status == 0 {
			s.respond(t, 100, t.echo.response(100, "Trying", nil, "", nil))
		}
	}
}

// respond sends a response of a server transaction. After a final one, it keeps
// what is needed to answer retransmissions.
func (s *Stack) respond(t *serverTx, status int, data []byte) {
	if t.status != 0 {
		return
	}
	proceeding := t.response != nil
	t.response = data
	s.queueResponse(t.from, data)
	if status < 200 {
		return
	}
	t.status, t.onCancel, t.echo = status, nil, echo{}
	t.from.addPending(-1)
	if status >= 300 {
		// A refused request had no effect, so another copy of it can do no harm.
		delete(s.mergeKeys, t.mergeKey)
		t.mergeKey = txKey{}
	}
	switch {
	case t.invite && status >= 300 && (len(s.unacked) >= maxRefusals || len(data) > maxRefusalSize):
		s.endServerTx(t)
	case t.invite:
		s.unacked[t.ackKey] = t
		t.deadline = s.now + s.transactionTimeout()
		// A 2xx is repeated on every transport, as a later hop may be UDP (13.3.1.4).
		// A refusal is repeated on UDP only. A challenge is not repeated if the sender
		// is still repeating its INVITE, since the source may be forged (26.3.2.4).
		challenge := !proceeding && (status == 401 || status == 407)
		repeatRefusal := t.from.conn == nil && !challenge
		if status < 300 || repeatRefusal {
			t.interval = s.opts.T1
			s.arm(&t.timer, s.now+t.interval)
		} else {
			s.arm(&t.timer, t.deadline)
		}
	case t.from.conn == nil:
		s.disarm(&t.timer)
		delete(s.servers, t.key)
		s.cacheResponse(t)
	default:
		s.endServerTx(t)
	}
}

// expire retransmits an INVITE's final response, or ends a transaction whose time is up.
func (t *serverTx) expire(s *Stack) {
	switch {
	case s.now < t.deadline:
		s.queueResponse(t.from, t.response)
		t.interval = min(2*t.interval, s.t2())
		s.arm(&t.timer, min(t.deadline, s.now+t.interval))
	case t.status == 0 && t.invite:
		s.opts.Dropped(dropIgnored)
		s.terminate(t, 408, "Request Timeout")
	case t.status == 0:
		// The sender has given up too, so a 408 would be useless (RFC 4320).
		s.opts.Dropped(dropIgnored)
		t.status = 408
		t.from.addPending(-1)
		s.endServerTx(t)
	default:
		if t.status < 300 && !t.acked {
			s.callLater(t.onNoAck)
		}
		s.endServerTx(t)
	}
}

func (s *Stack) endServerTx(t *serverTx) {
	s.disarm(&t.timer)
	delete(s.servers, t.key)
	delete(s.mergeKeys, t.mergeKey)
	if s.unacked[t.ackKey] == t {
		delete(s.unacked, t.ackKey)
	}
}
