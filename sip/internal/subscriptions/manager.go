// Package subscriptions is the notifier (RFC 6665). It keeps the dialogs, and a
// Topic gives each its content.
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
	backlog backlog
	closed  bool

	mu     sync.Mutex // the loop reads users and groups without it, being the only writer
	users  map[mc.UserID][]*subscription
	groups map[mc.GroupID]map[*subscription]bool
	// The users and groups for which work is queued on the loop.
	queued       map[mc.UserID]bool
	queuedGroups map[mc.GroupID]bool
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
		groups:  map[mc.GroupID]map[*subscription]bool{},
		queued:  map[mc.UserID]bool{},

		queuedGroups: map[mc.GroupID]bool{},
	}
}

// Subscribe answers an initial SUBSCRIBE from a user who may have the topic.
func (m *Manager) Subscribe(in *stack.Incoming, topic Topic) {
	if !m.loop.Post(func() { m.subscribe(in, topic) }) {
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

// ChangedAll is Changed for every user, at a pace that does not delay alerts.
func (m *Manager) ChangedAll() {
	m.loop.Post(func() {
		for _, s := range m.dialogs {
			m.enqueue(s)
		}
	})
}

// GroupChanged notifies the subscriptions to a group of any change, at that same pace.
func (m *Manager) GroupChanged(group mc.GroupID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.queueGroup(group)
}

// MemberChanged is GroupChanged for each group of a user.
func (m *Manager) MemberChanged(id mc.UserID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.groups) == 0 {
		return
	}
	if user := m.opts.Directory().User(id); user != nil {
		for _, group := range user.Groups {
			m.queueGroup(group)
		}
		return
	}
	for group := range m.groups { // the directory has no list of groups for a partner's user
		m.queueGroup(group)
	}
}

// queueGroup puts a group's subscriptions in the backlog. The caller holds m.mu.
func (m *Manager) queueGroup(group mc.GroupID) {
	if len(m.groups[group]) == 0 || m.queuedGroups[group] {
		return
	}
	m.queuedGroups[group] = true
	m.loop.Post(func() {
		m.mu.Lock()
		delete(m.queuedGroups, group)
		m.mu.Unlock()
		for s := range m.groups[group] {
			m.enqueue(s)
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
		m.backlog.timer.Stop()
		for _, s := range m.dialogs {
			if ctx.Err() != nil { // a large fleet must not hold up the stop: the rest learn of it when they refresh
				m.remove(s)
				continue
			}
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
			if s.Event != XCAPDiff && s.Group == "" { // those do not depend on the subscriber's presence
				s.notify()
			}
		}
	})
}

func (m *Manager) add(s *subscription) {
	m.dialogs[s.dialog.ID()] = s
	m.mu.Lock()
	defer m.mu.Unlock()
	m.users[s.User] = append(m.users[s.User], s)
	if s.Group == "" {
		return
	}
	if m.groups[s.Group] == nil {
		m.groups[s.Group] = map[*subscription]bool{}
	}
	m.groups[s.Group][s] = true
}

// remove deletes a subscription without sending a NOTIFY. It replaces the user's
// list instead of changing it, since a caller may be ranging over it.
func (m *Manager) remove(s *subscription) {
	s.timer.Stop()
	s.recheck.Stop()
	s.changed = false
	if m.dialogs[s.dialog.ID()] == s {
		delete(m.dialogs, s.dialog.ID())
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.users[s.User] = slices.DeleteFunc(slices.Clone(m.users[s.User]), func(other *subscription) bool { return other == s })
	if len(m.users[s.User]) == 0 {
		delete(m.users, s.User)
	}
	delete(m.groups[s.Group], s)
	if len(m.groups[s.Group]) == 0 {
		delete(m.groups, s.Group)
	}
}
