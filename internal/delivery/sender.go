package delivery

import (
	"sync/atomic"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A Sender puts notifications on the wire. The server's is sip.Server, in sip/fanout.go.
type Sender interface {
	// Prepare renders a message once, for all who are to get it.
	Prepare(key incident.Key, message *xmlbody.Body) Fanout
}

// A Fanout is a rendered message. Its methods never block.
type Fanout interface {
	// Send starts a transaction for each attempt, and later calls its Done. It does not keep the slice.
	Send([]*Attempt)
	// Multicast sends the message on a bearer, and returns a function that
	// repeats that datagram. If the bearer asks for acknowledgements, heard is
	// called for each of the listeners who answers.
	Multicast(bearer directory.Bearer, listeners mc.Users, heard func(mc.UserID)) (repeat func())
}

// An Attempt is one SIP transaction that notifies one device. It is used again after Done.
type Attempt struct {
	Fanout Fanout
	User   mc.UserID
	Route  *mc.Route
	Date   string // when what it tells of happened, as a SIP date; empty for a post

	outbox       *Outbox
	device       *device
	notification *notification
	piggyback    *Attempt // for the notification that goes in the same message
	started      time.Duration
	status       int
	sent         bool
	provisional  bool
	abandoned    atomic.Bool
}

// Abandoned reports whether the message must no longer be sent or retransmitted.
func (a *Attempt) Abandoned() bool {
	return a.abandoned.Load() || (!a.provisional && !a.outbox.options.Cluster.MaySend())
}

// Done takes the final status, or 0 if there was none, and whether any bytes
// may have left. It is called once, from any goroutine.
func (a *Attempt) Done(status int, sent bool) {
	a.status, a.sent = status, sent
	o := a.outbox
	o.mu.Lock()
	o.finished = append(o.finished, a)
	mustWake := len(o.finished) == 1 && !o.polling
	o.mu.Unlock()
	if mustWake {
		o.wakeup.Pull()
	}
}
