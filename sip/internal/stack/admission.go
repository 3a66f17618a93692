package stack

import (
	"slices"

	"mcserver/internal/limit"
)

const (
	// allowance is the bytes of unfinished requests and unsent responses that
	// are buffered for any connection.
	allowance = largeBuffer
	// unauthenticatedBytes is what all unauthenticated connections together may use beyond that.
	unauthenticatedBytes = 32 << 20
)

// admission tracks the accepted connections that MaxConnections counts. Each is
// unauthenticated until a user claims it. No address has a quota, since thousands
// of radios may share one. Instead, at the limit, a new connection displaces an
// unauthenticated one.
type admission struct {
	count           int
	overLimit       bool // a handshake is going on beyond the limit
	unauthenticated limit.Crowd[*conn]
	bytes           int                // the sum of connSlot.charged
	claimed         map[string][]*conn // by owner, least recently used first
}

// A connSlot is what admission records about one connection.
type connSlot struct {
	counted bool
	owner   string // "" while it is unauthenticated
	charged int    // bytes beyond the allowance
}

// add counts a connection, as an unauthenticated one.
func (a *admission) add(c *conn) {
	a.count++
	c.slot.counted = true
	a.unauthenticated.Add(c, c.flow.Remote.Addr())
}

// remove stops counting a connection, if it was counted.
func (a *admission) remove(c *conn) {
	if !c.slot.counted {
		return
	}
	a.count--
	a.bytes -= c.slot.charged
	a.unauthenticated.Remove(c)
	if owner := c.slot.owner; owner != "" {
		a.claimed[owner] = slices.DeleteFunc(a.claimed[owner], func(other *conn) bool { return other == c })
		if len(a.claimed[owner]) == 0 {
			delete(a.claimed, owner)
		}
	}
	c.slot = connSlot{}
}

// Claim records that the request has been authenticated as owner's, so that no
// new connection displaces its connection. Only the owner's most recently used
// connections, up to most, are protected: one stolen password cannot fill the server.
func (in *Incoming) Claim(owner string, most int) {
	if in.tx == nil || in.Flow.Transport == transportUDP {
		return
	}
	s := in.stack
	s.lock()
	defer s.unlock()
	a, c := &s.admission, s.usable[connKey{target: target{in.Flow.Transport, in.Flow.Remote}}]
	if c == nil || !c.slot.counted {
		return
	}
	a.remove(c)
	a.count++
	c.slot = connSlot{counted: true, owner: owner}
	a.claimed[owner] = append(a.claimed[owner], c)
	for len(a.claimed[owner]) > most {
		oldest := a.claimed[owner][0]
		a.remove(oldest)
		a.add(oldest)
	}
}

// makeRoom reports whether another connection may be accepted. At the limit it
// closes an unauthenticated connection, if there is one.
func (s *Stack) makeRoom() bool {
	if s.admission.count < s.opts.MaxConnections {
		return true
	}
	c, ok := s.admission.unauthenticated.Excess()
	if ok {
		s.evict(c, dropDisplaced)
	}
	return ok
}

// chargeMemory accounts for the buffers of an unauthenticated connection, and
// closes it if its growth takes the total over the limit.
func (s *Stack) chargeMemory(c *conn) {
	if !c.slot.counted || c.slot.owner != "" {
		return
	}
	more := max(c.unframed+c.backlog+c.unsent-allowance, 0) - c.slot.charged
	c.slot.charged += more
	s.admission.bytes += more
	if more > 0 && s.admission.bytes > max(unauthenticatedBytes, 2*s.opts.MaxMessage) {
		s.evict(c, dropMemory)
	}
}

func (s *Stack) evict(c *conn, reason string) {
	s.opts.Dropped(reason)
	s.admission.remove(c)
	c.gone, c.replies = true, nil
	c.raw.Close()
}
