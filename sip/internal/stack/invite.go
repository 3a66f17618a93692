package stack

import (
	"slices"
	"strconv"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
)

// maxAcks limits the ACKs that are kept for repeating.
const maxAcks = 100_000

// maxForks limits the further 2xx responses to one INVITE that are reported.
const maxForks = 8

// An acceptance is kept after an INVITE's first 2xx, to recognise the 2xx responses of other forks.
type acceptance struct {
	seen   []txKey
	forked func(Result)
	until  time.Duration
}

// A sentAck is kept to answer retransmissions of an INVITE's final response.
type sentAck struct {
	message *message
	branch  uint64
	path    *path // of the INVITE, for a refusal; nil for a 2xx
	until   time.Duration
}

// Invite is Do for an INVITE (RFC 3261, 17.1.1). The stack acknowledges a
// refusal; a 2xx is for the caller to Ack.
//
// cancel sends CANCEL as soon as a provisional response allows it. done is still
// called, and may yet report a 2xx. An INVITE that has not left ends with
// ErrAbandoned, and one that rings for over three minutes is cancelled.
func (s *Stack) Invite(hop mc.Hop, req *sipgo.Request, done func(Result)) (cancel func()) {
	return s.InviteForking(hop, req, done, nil)
}

// InviteForking is Invite for a request that a proxy may fork. For 64*T1 after
// the first 2xx, forked is called once for each 2xx with another To tag
// (RFC 3261, 13.2.2.4). It is called as done is.
func (s *Stack) InviteForking(hop mc.Hop, req *sipgo.Request, done, forked func(Result)) (cancel func()) {
	m := newMessage(hop, req, done)
	m.forked = forked
	s.lock()
	defer s.unlock()
	m.tx = s.beginClientTx(m, hop)
	if m.tx != nil {
		s.route(m.tx)
	}
	return func() {
		s.lock()
		defer s.unlock()
		switch t := m.tx; {
		case t == nil || m.cancelled:
		case t.deadline == 0:
			s.finish(t, Result{Err: ErrAbandoned})
		case t.proceeding:
			s.cancel(t)
		default:
			m.cancelled = true
		}
	}
}

// ringing handles an INVITE's first provisional response: it stops the
// retransmissions, starts timer C, and sends a CANCEL that was waiting for it.
func (s *Stack) ringing(t *clientTx) {
	t.retransmitAt, t.deadline = 0, s.now+s.timerC()
	s.rearm(t)
	if t.message.cancelled {
		s.cancel(t)
	}
}

// cancel sends the CANCEL for an INVITE that is proceeding (RFC 3261, 9.1).
func (s *Stack) cancel(invite *clientTx) {
	invite.message.cancelled = true
	invite.deadline = s.now + s.transactionTimeout()
	s.rearm(invite)
	if t := s.beginClientTx(invite.message.ackOrCancel(sipgo.CANCEL, invite.message.to), mc.Hop{}); t != nil {
		delete(s.clients, t.key)
		t.branch, t.key, t.stayOnUDP = invite.branch, invite.branch|1, true
		s.clients[t.key] = t
		s.enqueue(invite.path, t)
	}
}

// Ack sends the ACK for a 2xx, and for 64*T1 sends it again whenever that 2xx is
// retransmitted.
func (s *Stack) Ack(hop mc.Hop, ack *sipgo.Request) {
	m, key := newMessage(hop, ack, nil), acceptanceKey(ack)
	s.lock()
	defer s.unlock()
	s.keepAck(key, sentAck{message: m, branch: s.random.Uint64() &^ 1})
}

// ackRefusal acknowledges a final response other than 2xx (RFC 3261, 17.1.1.3).
func (s *Stack) ackRefusal(t *clientTx, res *sipgo.Response) {
	to := t.message.to
	if values := Values(res, "To"); len(values) > 0 {
		to = values[0]
	}
	s.keepAck(refusalKey(t.branch), sentAck{message: t.message.ackOrCancel(sipgo.ACK, to), branch: t.branch, path: t.path})
}

func (s *Stack) keepAck(key txKey, ack sentAck) {
	if len(s.acks) < maxAcks {
		ack.until = s.now + s.transactionTimeout()
		s.acks[key] = ack
	}
	s.sendAck(ack)
}

// awaitForks remembers an INVITE's first 2xx, if the caller wants those of other forks.
func (s *Stack) awaitForks(t *clientTx, res *sipgo.Response) {
	if t.message.forked != nil && res != nil && len(s.acceptances) < maxAcks {
		s.acceptances[t.branch] = &acceptance{[]txKey{acceptanceKey(res)}, t.message.forked, s.now + s.transactionTimeout()}
	}
}

// reportFork passes on a 2xx to an INVITE whose transaction has ended, if it makes a new dialog.
func (s *Stack) reportFork(branch uint64, r Result) {
	a, key := s.acceptances[branch], acceptanceKey(r.Response)
	if a != nil && r.Response.IsSuccess() && len(a.seen) <= maxForks && !slices.Contains(a.seen, key) {
		a.seen = append(a.seen, key)
		s.callbacks = append(s.callbacks, callback{fn: func() { a.forked(r) }})
	}
}

// resendAck answers a final response to an INVITE whose transaction has ended.
func (s *Stack) resendAck(branch uint64, res *sipgo.Response) {
	key := refusalKey(branch)
	if res.IsSuccess() {
		key = acceptanceKey(res)
	}
	if ack, ok := s.acks[key]; ok && s.now < ack.until {
		s.sendAck(ack)
	}
}

func (s *Stack) sendAck(ack sentAck) {
	pathClosed := ack.path != nil && ack.path.closed
	if s.closed || pathClosed {
		return
	}
	t := s.beginClientTx(ack.message, ack.message.hop)
	if t == nil {
		return
	}
	t.branch = ack.branch
	if ack.path == nil {
		s.route(t)
		return
	}
	t.stayOnUDP = true
	s.enqueue(ack.path, t)
}

func refusalKey(branch uint64) txKey { return txKey{branch} }

// acceptanceKey is what a 2xx and its ACK have in common.
func acceptanceKey(m sipgo.Message) txKey {
	var callID, tag, seq []byte
	if values := Values(m, "Call-ID"); len(values) > 0 {
		callID = []byte(values[0])
	}
	if values := Values(m, "To"); len(values) > 0 {
		tag, _ = param([]byte(values[0]), "tag")
	}
	if cseq := m.CSeq(); cseq != nil {
		seq = strconv.AppendUint(nil, uint64(cseq.SeqNo), 10)
	}
	return keyOf(callID, tag, seq)
}
