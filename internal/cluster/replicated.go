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
		c.noteRunning()
		if changed := c.exchangePings(); changed {
			node.OnPeersChange()
		}
		node.OnTick(ctx)
	})
	all.Wait()
}

// noteRunning records that the process is running. After a pause, nothing that it knew can be trusted.
func (c *replicated) noteRunning() {
	if c.stalled() {
		c.stale.Store(true)
	}
	c.lastTick.Store(int64(time.Since(c.boot)))
}

func (c *replicated) stalled() bool {
	return time.Since(c.boot)-time.Duration(c.lastTick.Load()) > stallLimit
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
