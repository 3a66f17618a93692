package store

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	heartbeatInterval = 250 * time.Millisecond
	// leaseTime is well under maxMissedHeartbeats intervals, so a node that is cut off
	// reports itself unhealthy before the others drop it and take over its work.
	leaseTime = 1300 * time.Millisecond
	// viewInterval is how often the view is recomputed.
	viewInterval = 25 * time.Millisecond
)

// A Member is a live node, with what it last announced.
type Member struct {
	Node string
	Info []byte
}

// A View is what a node knows of its cluster.
type View struct {
	// Healthy says that this node has just committed on a majority, and knows
	// every write before that. While it is false, Members may be out of date.
	Healthy bool
	// Members are sorted by name, and include this node.
	Members []Member
}

func (v View) equal(other View) bool {
	return v.Healthy == other.Healthy && slices.EqualFunc(v.Members, other.Members, func(a, b Member) bool {
		return a.Node == b.Node && bytes.Equal(a.Info, b.Info)
	})
}

// Heartbeat sends this node's heartbeats until ctx ends or the store closes, and then
// announces that it has left. It calls fn with the first view and with each
// change. It calls info, whose result should be small, four times a second from
// another goroutine. Heartbeats go through the records' log, so that being healthy
// means being able to commit.
func (s *Store) Heartbeat(ctx context.Context, info func() []byte, fn func(View)) {
	ctx, done := s.join(ctx)
	defer done()
	if ctx.Err() != nil {
		return
	}

	var health lease
	heartbeat := func() {
		sent := time.Now()
		ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
		defer cancel()
		if s.write(ctx, entry{kind: heartbeatEntry, members: []Member{{s.opts.Node, info()}}}) == nil {
			health.renew(sent)
		}
		s.heartbeatTook.Store(int64(time.Since(sent)))
	}
	heartbeat()

	var sender sync.WaitGroup
	defer sender.Wait()
	sender.Go(func() {
		for pause(ctx, heartbeatInterval) {
			heartbeat()
		}
		s.leave(context.WithoutCancel(ctx))
	})

	last := s.view(health.held())
	fn(last)
	for pause(ctx, viewInterval) {
		if view := s.view(health.held()); ctx.Err() == nil && !view.equal(last) {
			last = view
			fn(view)
		}
	}
}

// A lease is held for leaseTime after sending a heartbeat that was committed.
type lease struct {
	mu     sync.Mutex
	end    time.Time
	lapsed bool // it ran out and was renewed since held was last called
}

func (l *lease) renew(sent time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	expired := !l.end.IsZero() && time.Now().After(l.end)
	if expired {
		l.lapsed = true
	}
	l.end = sent.Add(leaseTime)
}

// held reports whether the lease is valid. After a lapse it returns false once, even
// if the lease has been renewed, since other nodes may have taken over meanwhile.
func (l *lease) held() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	held := !l.lapsed && time.Now().Before(l.end)
	l.lapsed = false
	return held
}

func (s *Store) view(leased bool) View {
	view := View{Members: s.table.members()}
	i, listed := slices.BinarySearchFunc(view.Members, s.opts.Node, func(m Member, node string) int {
		return cmp.Compare(m.Node, node)
	})
	if !listed {
		view.Members = slices.Insert(view.Members, i, Member{Node: s.opts.Node})
	}
	view.Healthy = listed && leased
	return view
}

func (s *Store) leave(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	if err := s.write(ctx, entry{kind: leaveEntry, members: []Member{{Node: s.opts.Node}}}); err != nil {
		s.log.Info("could not notify the other nodes that this one is leaving", "error", err)
	}
}

// claimName fails if another running node has this one's name. Each node answers
// requests on a subject made from its name. The connection does not receive its
// own messages, so any answer comes from another node.
func (s *Store) claimName(ctx context.Context) error {
	if s.embedded != nil && s.embedded.hasNamesake(ctx) {
		return nameInUse(s.opts.Node)
	}
	subject := "mcserver.node." + hex.EncodeToString([]byte(s.opts.Node))
	_, err := s.conn.Subscribe(subject, func(msg *nats.Msg) {
		_ = msg.Respond([]byte("taken")) // without a connection the answer cannot be sent
	})
	if err != nil {
		return unavailable(err)
	}
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout/2)
	defer cancel()
	_, err = s.conn.RequestWithContext(ctx, subject, nil)
	switch {
	case err == nil:
		return nameInUse(s.opts.Node)
	case errors.Is(err, nats.ErrNoResponders), errors.Is(err, context.DeadlineExceeded):
		return nil
	}
	return unavailable(err)
}

func nameInUse(node string) error {
	return fmt.Errorf("the node name %q is in use by another node of the cluster", node)
}
