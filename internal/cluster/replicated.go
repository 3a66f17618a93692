package cluster

import (
	"context"
	"encoding/json"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/incident"
	"mcserver/internal/store"
)

const (
	// A node that is cut off must answer in time for a core to try another within two seconds.
	replicatedCommitTimeout = 1700 * time.Millisecond

	tickInterval = 100 * time.Millisecond
	// stallLimit is the longest that the process may be paused and still trust what it knows.
	stallLimit = time.Second
	// returnDelay is how long a node that was out of sync waits, once it has a majority and
	// is in touch. The others may have taken over its devices, and need that time to stop.
	// They also use it to say which of its unstored alerts have been cancelled meanwhile.
	returnDelay = 300 * time.Millisecond
	// settleTime is long enough to read what has piled up during a pause.
	settleTime = 200 * time.Millisecond
)

// replicated is one node of several that share a store.
type replicated struct {
	name  string
	store Store
	log   *slog.Logger
	boot  time.Time
	peers peers

	view  atomic.Pointer[view]
	stale atomic.Bool // versions may have been missed, so the incidents must be loaded again

	// These are uptimes.
	lastTick    atomic.Int64 // when the process was last seen to run
	pausedUntil atomic.Int64 // see WasPausedSince
	loadBegan   atomic.Int64 // of the latest load
	knowsUpTo   atomic.Int64 // when the latest load that delivery has caught up with began

	mu       sync.Mutex
	versions []Version
	loaded   uint64 // the position at which the incidents were last loaded
	watched  uint64 // the revision of the last version that was queued
}

func (c *replicated) Run(ctx context.Context, position uint64, node Participant) {
	var all sync.WaitGroup
	all.Go(func() { node.Follow(ctx) })
	all.Go(func() { c.listen(ctx, node) })
	all.Go(func() { c.peers.pingDue.Run(ctx, pingDelay, c.sendPing) })
	all.Go(func() {
		_ = c.store.Watch(ctx, position, func(record store.Record, gap bool) { // it returns when ctx ends
			if first := c.queue(Version{Record: record, AfterGap: gap || !c.MaySend()}); first {
				node.OnVersions()
			}
		})
	})
	all.Go(func() {
		describe := func() []byte {
			info, _ := json.Marshal(node.Describe())
			return info
		}
		c.store.Heartbeat(ctx, describe, func(seen store.View) {
			c.onViewChange(seen)
			c.sendPing() // so that a node that has come back knows that its devices are released
			node.OnViewChange(seen.Healthy)
		})
	})
	debounce.Every(ctx, tickInterval, func() {
		c.noteRunning()
		c.review(ctx, node)
		c.peers.pingDue.Pull()
		node.OnTick(ctx)
	})
	all.Wait()
}

func (c *replicated) uptime() time.Duration { return time.Since(c.boot) }

// noteRunning records that the process is running. After a long pause, nothing that it knew can be trusted.
func (c *replicated) noteRunning() {
	if c.stalled() && c.lastTick.Load() != 0 {
		c.pausedUntil.Store(int64(c.uptime() + settleTime))
	}
	if c.stalled() {
		c.stale.Store(true)
	}
	c.lastTick.Store(int64(c.uptime()))
}

func (c *replicated) stalled() bool { return c.uptime()-time.Duration(c.lastTick.Load()) > stallLimit }

func (c *replicated) WasPausedSince(t time.Time) bool {
	return c.stalled() || t.Sub(c.boot) < time.Duration(c.pausedUntil.Load())
}

func (c *replicated) MaySend() bool {
	return c.InSync() && c.isInTouch() && !c.wasOutOfTouch()
}

func (c *replicated) isInTouch() bool { return c.uptime() < c.peers.hearing.Load().inTouchUntil }

// wasOutOfTouch reports whether another node may have stood in for this one since it last loaded the incidents.
func (c *replicated) wasOutOfTouch() bool {
	return time.Duration(c.knowsUpTo.Load()) < c.peers.hearing.Load().inTouchSince
}

func (c *replicated) InSync() bool {
	v := c.view.Load()
	hasMajority := v != nil && v.majority
	return hasMajority && !c.stalled() && !c.stale.Load()
}

func (c *replicated) NeedsReload() bool {
	v := c.view.Load()
	switch {
	case v == nil || !v.majority || !c.isInTouch():
		return false
	case c.stale.Load():
		inTouchFor := c.uptime() - c.peers.hearing.Load().inTouchSince
		return min(time.Since(v.since), inTouchFor) >= returnDelay
	default:
		return c.wasOutOfTouch()
	}
}

func (c *replicated) Loaded(position uint64, began time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.loaded = position
	c.loadBegan.Store(int64(began.Sub(c.boot)))
}

func (c *replicated) CaughtUp() {
	wasBehind := c.stale.Swap(false) || c.wasOutOfTouch()
	c.knowsUpTo.Store(c.loadBegan.Load())
	if wasBehind {
		c.log.Info("this node has caught up")
	}
}

// queue keeps a version for TakeVersions, and reports whether it is the first since that was called.
func (c *replicated) queue(v Version) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.versions = append(c.versions, v)
	c.watched = v.Revision
	return len(c.versions) == 1
}

func (c *replicated) TakeVersions() []Version {
	c.mu.Lock()
	defer c.mu.Unlock()
	versions := c.versions
	c.versions = nil
	for i := range versions {
		versions[i].Overtaken = versions[i].Revision <= c.loaded
	}
	return versions
}

// AwaitVersions polls: the store has those versions already, so the watcher is a moment behind at most.
func (c *replicated) AwaitVersions(ctx context.Context, revision uint64) error {
	for c.reached() < revision {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(100 * time.Microsecond):
		}
	}
	return nil
}

func (c *replicated) reached() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(c.watched, c.loaded)
}

func (c *replicated) Confirm(ctx context.Context, key incident.Key, revision uint64) error {
	record, err := c.store.Get(ctx, key.String())
	if err == nil && record.Revision > revision {
		return store.ErrConflict
	}
	return err
}

func (c *replicated) ForOthers(added []incident.Notice) []incident.Notice { return added }
func (c *replicated) CommitTimeout() time.Duration                        { return replicatedCommitTimeout }
func (c *replicated) CommitFailure() Failure                              { return NoMajority }
