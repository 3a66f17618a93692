// Package subscriptions is the notifier (RFC 6665) for the status of clients'
// affiliations and functional aliases (TS 24.379, 9.2.2.2.4 and 9A.2.2.2.4).
//
// Subscriptions live in memory. A client subscribes again when a NOTIFY
// terminates its subscription, or when its refresh gets 481.
package subscriptions

import (
	"cmp"
	"context"
	"log/slog"
	"math"
	"net/netip"
	"slices"
	"sync"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// closeTimeout is how long Close waits for the last NOTIFYs to be answered.
const closeTimeout = time.Second

// Options configures a Manager. The functions are called on its own goroutine.
type Options struct {
	Stack     *stack.Stack
	Directory func() *directory.Directory
	Trusted   func(netip.Addr) bool
	Log       *slog.Logger // may be nil
	// Refuse answers a request and records the refusal.
	Refuse func(in *stack.Incoming, a procedures.Answer, headers ...stack.Header)
	// Admit checks that a request inside a dialog comes from the dialog's user.
	// If not, it answers the request.
	Admit func(in *stack.Incoming, user mc.UserID, d *dialog.Dialog) bool

	// Status returns a user's current document.
	Status func(s mc.Service, user mc.UserID, aliases bool) *xmlbody.Presence
	// PerUser returns how many subscriptions a user may have. Zero means any number.
	PerUser func() int
	// MaxExpires is the most seconds that are granted. Zero means 2147483647,
	// beyond which some clients read a negative number.
	MaxExpires uint32
}

// A Manager holds the subscriptions. Its methods may be called from any
// goroutine, and only Close blocks.
type Manager struct {
	opts Options
	loop *dialog.Loop

	// These belong to the loop.
	dialogs map[dialog.ID]*subscription
	closed  bool

	mu     sync.Mutex // the loop reads users without it, being the only writer
	users  map[mc.UserID][]*subscription
	queued map[mc.UserID]bool // users for whom queueNotify has work queued on the loop
}

// New returns a manager, which must be closed.
func New(opts Options) *Manager {
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	opts.MaxExpires = cmp.Or(opts.MaxExpires, math.MaxInt32)
	return &Manager{
		opts:    opts,
		loop:    dialog.NewLoop(opts.Log),
		dialogs: map[dialog.ID]*subscription{},
		users:   map[mc.UserID][]*subscription{},
		queued:  map[mc.UserID]bool{},
	}
}

// Subscribe answers an initial SUBSCRIBE from an authenticated user, for that
// user's functional aliases or else affiliations.
func (m *Manager) Subscribe(in *stack.Incoming, s mc.Service, user mc.UserID, aliases bool) {
	if !m.loop.Post(func() { m.subscribe(in, topic{s, user, aliases}) }) {
		m.opts.Refuse(in, stopping)
	}
}

// Refresh answers a SUBSCRIBE that has a To tag.
func (m *Manager) Refresh(in *stack.Incoming) {
	if !m.loop.Post(func() { m.refresh(in) }) {
		m.opts.Refuse(in, unknown)
	}
}

// Has calls back with whether a dialog is a subscription's.
func (m *Manager) Has(id dialog.ID, result func(bool)) {
	if !m.loop.Post(func() { result(m.dialogs[id] != nil) }) {
		result(false)
	}
}

// Changed notifies those of a user's subscriptions whose document is no longer
// the one that they were last sent.
func (m *Manager) Changed(user mc.UserID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.queueNotify(user)
}

// ChangedAll is Changed for every user.
func (m *Manager) ChangedAll() {
	m.loop.Post(func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		for user := range m.users {
			m.queueNotify(user)
		}
	})
}

// Close ends every subscription in a way that has its client subscribe again,
// and waits a moment for the clients to answer. The stack must still be open.
func (m *Manager) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	m.loop.Close(ctx, func() {
		m.closed = true
		for _, s := range m.dialogs {
			s.sending = false // send the final NOTIFY without waiting for the one in flight
			s.terminate("deactivated")
		}
	})
}

// queueNotify queues one call of notify for each of a user's subscriptions. The
// caller holds m.mu.
func (m *Manager) queueNotify(user mc.UserID) {
	if len(m.users[user]) == 0 || m.queued[user] {
		return
	}
	m.queued[user] = true
	m.loop.Post(func() {
		m.mu.Lock()
		delete(m.queued, user)
		m.mu.Unlock()
		for _, s := range m.users[user] {
			s.notify()
		}
	})
}

func (m *Manager) add(s *subscription) {
	m.dialogs[s.dialog.ID()] = s
	m.mu.Lock()
	defer m.mu.Unlock()
	m.users[s.user] = append(m.users[s.user], s)
}

// remove deletes a subscription without sending a NOTIFY. It replaces the user's
// list instead of changing it, since a caller may be ranging over it.
func (m *Manager) remove(s *subscription) {
	s.timer.Stop()
	s.changed = false
	if m.dialogs[s.dialog.ID()] == s {
		delete(m.dialogs, s.dialog.ID())
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.users[s.user] = slices.DeleteFunc(slices.Clone(m.users[s.user]), func(other *subscription) bool { return other == s })
	if len(m.users[s.user]) == 0 {
		delete(m.users, s.user)
	}
}
