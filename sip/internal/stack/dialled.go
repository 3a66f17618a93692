package stack

import (
	"container/list"
	"errors"
)

var errDisplaced = errors.New("closed to make room for another connection")

// dialled tracks the connections that the stack has opened. They use the room
// that accepted ones leave. At the limit the one that has been idle longest gives
// way, and if none is idle, requests wait until one is.
type dialled struct {
	count   int
	idle    list.List // of *conn, longest idle first
	waiting fifo[txRef]
	timer   timer // serves those waiting, outside the call that made the room
}

// hasRoomToDial closes an idle connection if that makes room, and reports whether there is any.
func (s *Stack) hasRoomToDial() bool {
	d := &s.dialled
	if d.count < s.opts.MaxDialled && d.count+s.admission.count < s.opts.MaxOpen {
		return true
	}
	if oldest := d.idle.Front(); oldest != nil {
		s.displace(oldest.Value.(*conn))
		return true
	}
	return d.count == 0 // there is none to wait for
}

// yieldToAccepted closes a dialled connection if one that has been accepted needs its room.
func (s *Stack) yieldToAccepted() {
	d := &s.dialled
	if d.count == 0 || d.count+s.admission.count <= s.opts.MaxOpen {
		return
	}
	if oldest := d.idle.Front(); oldest != nil {
		s.displace(oldest.Value.(*conn))
		return
	}
	for c := range s.conns {
		if c.dialled && c.stream != nil && !c.closed {
			s.displace(c)
			return
		}
	}
}

// displace closes an open connection, once the peer's pending requests have been answered.
func (s *Stack) displace(c *conn) {
	c.retire(errDisplaced)
	_ = c.raw.CloseRead() // which ends its reader; it fails only if closed
}

// markIdle is called when a dialled connection's last transaction has ended.
func (s *Stack) markIdle(c *conn) {
	if c.stream != nil && !c.closed && c.idleEntry == nil {
		c.idleEntry = s.dialled.idle.PushBack(c)
		s.wakeWaitingDials()
	}
}

func (s *Stack) markBusy(c *conn) {
	if c.idleEntry != nil {
		s.dialled.idle.Remove(c.idleEntry)
		c.idleEntry = nil
	}
}

// uncountDialled is called when a dialled connection is taken out of use.
func (s *Stack) uncountDialled(c *conn) {
	s.markBusy(c)
	s.dialled.count--
	s.wakeWaitingDials()
}

func (s *Stack) wakeWaitingDials() {
	if d := &s.dialled; d.waiting.size > 0 && !d.timer.IsSet() {
		d.timer.Owner = d
		s.arm(&d.timer, s.now)
	}
}

// expire gives the room that there is to those who have waited longest.
func (d *dialled) expire(s *Stack) {
	for d.waiting.size > 0 {
		if next := d.waiting.peek(); next.valid() {
			p, err := s.pathTo(next.tx.target, next.tx.hop)
			switch {
			case errors.Is(err, errTooMany):
				return
			case err != nil:
				s.failOver(next.tx, Result{Err: unreachable(err)})
			default:
				s.enqueue(p, next.tx)
			}
		}
		d.waiting.pop()
	}
}
