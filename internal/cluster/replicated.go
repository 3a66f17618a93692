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
	// unheardAfter is the gap between two ticks after which the others may have begun to stand in for this node.
	unheardAfter = silenceLimit - tickInterval
	// settleTime is long enough to read what has piled up during a pause or a lost link.
	settleTime = 200 * time.Millisecond
)

// replicated is one node of several that share a store.
type replicated struct {
	name  string
	store Store
	log   *slog.Logger
	boot  time.Time
	peers peers

	view     atomic.Pointer[view]
	stale    atomic.Bool  // versions may have been missed, so the incidents must be loaded again
	lastTick atomic.Int64 // when the process was last seen to run, since boot

	// These are times since boot too.
	unheardUntil atomic.Int64 // set while it reads what was stored when the others could not hear it
	pausedUntil  atomic.Int64 // see WasPaused

	mu       sync.Mutex
	versions []Version
	loaded   uint64 // the position at which the incidents were last loaded
	watched  uint64 // the revision of the last version that was queued
}

func (c *replicated) Run(ctx context.Context, position uint64, node Participant) {
	var all sync.WaitGroup
	all.Go(func() { node.Follow(ctx) })
	all.Go(func() { c.listen(ctx, node) })
	all.Go(func() {
		_ = c.store.Watch(ctx, position, func(record store.Record, gap bool) { // it returns when ctx ends
			if first := c.queue(Version{Record: record, AfterGap: gap || !c.InSync()}); first {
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
			node.OnViewChange(seen.Healthy)
		})
	})
	debounce.Every(ctx, tickInterval, func() {
		settled := c.noteRunning()
		if changed := c.exchangePings(); changed || settled {
			node.OnPeersChange()
		}
		node.OnTick(ctx)
	})
	all.Wait()
}

// noteRunning records that the process is running. After a long pause, nothing
// that it knew can be trusted. After a short one, or a short loss of its links, it
// sends nothing until it has read what it missed: another node may have sent an
// alert and its cancel in its place. It reports whether that wait has just ended.
func (c *replicated) noteRunning() (settled bool) {
	now := time.Since(c.boot)
	if c.stalled() && c.lastTick.Load() != 0 {
		c.pausedUntil.Store(int64(now + settleTime))
	}
	if c.stalled() {
		c.stale.Store(true)
	}
	switch until := c.unheardUntil.Load(); {
	case c.sinceTick() > unheardAfter || !c.HearsMajority():
		c.unheardUntil.Store(int64(now + settleTime))
	case until != 0 && int64(now) >= until:
		c.unheardUntil.Store(0)
		settled = true
	}
	c.lastTick.Store(int64(now))
	return settled
}

func (c *replicated) sinceTick() time.Duration {
	return time.Since(c.boot) - time.Duration(c.lastTick.Load())
}

func (c *replicated) stalled() bool { return c.sinceTick() > stallLimit }

func (c *replicated) WasPaused() bool {
	return c.stalled() || time.Since(c.boot) < time.Duration(c.pausedUntil.Load())
}

func (c *replicated) MaySend() bool {
	v := c.view.Load()
	inSync := v != nil && v.majority && !c.stale.Load()
	return inSync && c.unheardUntil.Load() == 0 && c.sinceTick() <= unheardAfter
}

func (c *replicated) InSync() bool {
	v := c.view.Load()
	hasMajority := v != nil && v.majority
	return hasMajority && !c.stalled() && !c.stale.Load()
}

// NeedsReload waits for TransferDelay, since the other nodes sent to this one's devices while it was away.
func (c *replicated) NeedsReload() bool {
	v := c.view.Load()
	hasMajority := v != nil && v.majority
	return hasMajority && c.stale.Load() && time.Since(v.since) >= TransferDelay
}

func (c *replicated) Loaded(position uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.loaded = position
}

func (c *replicated) CaughtUp() {
	if wasStale := c.stale.Swap(false); wasStale {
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
