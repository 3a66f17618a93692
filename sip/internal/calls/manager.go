// Package calls handles the dialogs and media of calls. It decides nothing about
// rights or states: package procedures returns the wanted state of a call, and
// this package invites, updates and releases participants until the call matches.
//
// A call is a star of legs, one dialog for each device, with the server as its
// focus. All of them are worked on by one goroutine.
package calls

import (
	"cmp"
	"context"
	"log/slog"
	"net/netip"
	"sync/atomic"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/media"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
)

// closeTimeout is the longest that Close waits for answers.
const closeTimeout = time.Second

// Options configures a Manager. The functions may be called from any goroutine.
type Options struct {
	Stack     *stack.Stack
	Directory func() *directory.Directory
	Trusted   func(netip.Addr) bool
	Log       *slog.Logger // may be nil
	// Refuse answers a request and records a refusal that Decide did not give.
	Refuse func(in *stack.Incoming, a procedures.Answer, headers ...stack.Header)
	// Declined, which may be nil, is called for each refusal that Decide gave.
	Declined func(in *stack.Incoming, user mc.UserID, a procedures.Answer)
	// Admit checks that a request inside a dialog comes from the dialog's user.
	// If not, it answers the request.
	Admit func(in *stack.Incoming, user mc.UserID, d *dialog.Dialog) bool
	// Reporter, which may be nil, says from which of the user's devices a request came.
	Reporter func(*stack.Incoming, mc.UserID) mc.Reporter
	// Lost, which may be nil, answers a re-INVITE or UPDATE that is for no call.
	Lost func(in *stack.Incoming)

	// Decide must not block. It calls back exactly once: for one incident in
	// order, and before the Sync that the same decision causes.
	Decide func(procedures.Request, func(procedures.Answer))
	// Devices returns a user's devices.
	Devices func(mc.Service, mc.UserID) []mc.Device
	Media   *media.Pool
	// MediaAddress is the address in SDP. If it is invalid or unspecified, the
	// one in Via is used.
	MediaAddress netip.Addr
	// SessionExpires bounds how long a participant who has vanished goes
	// unnoticed (RFC 4028). Zero means 30 minutes.
	SessionExpires time.Duration
}

// Told reports whether the notifications with these sequence numbers were
// delivered to one of a user's devices inside the call. Device 0 means that the
// device is not known.
type Told = func(seqs []uint64, user mc.UserID, device uint64, ok bool)

// A Manager holds this node's calls. Its methods may be called from any
// goroutine, and only Status and Close block.
type Manager struct {
	opts     Options
	loop     *dialog.Loop
	interval uint32 // SessionExpires in seconds
	count    atomic.Int64
	closed   atomic.Bool

	// These belong to the loop.
	calls   map[incident.Key]*call
	endings map[callName]*ending
	legs    map[dialog.ID]*leg
}

// New returns a manager, which must be closed.
func New(opts Options) *Manager {
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	return &Manager{
		opts:     opts,
		loop:     dialog.NewLoop(opts.Log),
		interval: uint32(max(1, cmp.Or(opts.SessionExpires, defaultInterval)/time.Second)),
		calls:    map[incident.Key]*call{},
		endings:  map[callName]*ending{},
		legs:     map[dialog.ID]*leg{},
	}
}

// InDialog handles an ACK, BYE, INVITE, UPDATE or INFO that has a To tag.
func (m *Manager) InDialog(in *stack.Incoming) {
	if !m.loop.Post(func() { m.inDialog(in) }) && !in.IsAck() {
		m.opts.Refuse(in, unknownDialog)
	}
}

// Has calls back with whether a dialog is a call's.
func (m *Manager) Has(id dialog.ID, result func(bool)) {
	if !m.loop.Post(func() { result(m.legs[id] != nil) }) {
		result(false)
	}
}

// Sync makes an incident's call what want says, and ends it if want is nil. It
// must follow every change of an incident whose call is on this node. If want has
// a new Update, report is called with the outcome for each participant.
func (m *Manager) Sync(key incident.Key, want *procedures.Call, report Told) {
	m.loop.Post(func() {
		c := m.calls[key]
		stillWanted := c != nil && want != nil && want.ID == c.want.ID
		if c != nil && !stillWanted {
			c.tearDown()
			c = nil
		}
		switch {
		case c != nil:
			c.sync(want, report)
		case want != nil:
			m.reportEnded(want).failUpdate(want, report)
		}
	})
}

// Returned invites a user's newly registered devices into the calls that the user
// should be in.
func (m *Manager) Returned(user mc.UserID) {
	if m.Count() == 0 {
		return
	}
	m.loop.Post(func() {
		for _, c := range m.calls {
			if c.synced && c.want.Guests.Has(user) {
				c.invite(user, nil)
				c.settle()
			}
		}
	})
}

// Count returns the number of calls in progress, or being set up.
func (m *Manager) Count() int { return int(m.count.Load()) }

// Close ends every call, and waits a moment for the participants and Decide to
// answer, so the stack and the engine should still be running.
func (m *Manager) Close(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, closeTimeout)
	defer cancel()
	m.closed.Store(true)
	m.loop.Close(ctx, func() {
		for _, e := range m.endings {
			e.timer.Stop()
			e.finish()
		}
		for _, c := range m.calls {
			c.end()
		}
		for _, l := range m.legs {
			l.bye()
		}
	})
}

// relay sends an answer from Decide that does not put the user in a call, and
// passes a refusal to Declined.
func (m *Manager) relay(in *stack.Incoming, user mc.UserID, a procedures.Answer) {
	if m.opts.Declined != nil && a.Status >= 400 {
		m.opts.Declined(in, user, a)
	}
	m.send(in, a)
}

// send gives a request its final response.
func (m *Manager) send(in *stack.Incoming, a procedures.Answer, headers ...stack.Header) {
	reply.Send(in, m.opts.Directory().Domain(), a, append(headers, m.refusalHeaders(in, a)...)...)
}
