package engine

import (
	"log/slog"
	"sync/atomic"
	"time"

	"mcserver/internal/cluster"
	"mcserver/internal/debounce"
)

const (
	// slowBatch is longer than a healthy store keeps the loop waiting.
	slowBatch = 100 * time.Millisecond
	// stuckAfter is how long the loop may be kept waiting before the store counts as not writable.
	stuckAfter = 500 * time.Millisecond
	// stoppedAfter is longer than all the timeouts of one round of the loop.
	stoppedAfter = 15 * time.Second
)

// storeHealth is what the loop has seen of the store. It is safe for concurrent use.
type storeHealth struct {
	cluster  cluster.Replication
	checkDue debounce.Trigger // the loop has had work, and may have got stuck in it

	busySince  atomic.Pointer[time.Time] // nil while the loop is idle
	lastCommit atomic.Int64              // how long it took
	failed     atomic.Bool               // the last commit
	doubted    atomic.Bool               // a journal has failed since

	loggedStuck bool // belongs to the caller of logChange
}

func (h *storeHealth) beginRound() {
	h.busySince.Store(new(time.Now()))
	h.checkDue.Pull()
}

func (h *storeHealth) idle() { h.busySince.Store(nil) }

func (h *storeHealth) busyFor() time.Duration {
	if since := h.busySince.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}

func (h *storeHealth) committed(took time.Duration, failed bool) {
	h.lastCommit.Store(int64(took))
	h.failed.Store(failed)
	h.doubted.Store(false)
}

// needsProbe reports whether only a further commit can show whether the store takes writes.
func (h *storeHealth) needsProbe() bool { return h.failed.Load() || h.doubted.Load() }

// isStuck reports whether a change could not be stored now.
func (h *storeHealth) isStuck() bool {
	return h.failed.Load() || !h.cluster.InSync() || h.busyFor() > stuckAfter
}

// inTrouble reports whether the store is stuck or slow.
func (h *storeHealth) inTrouble() bool {
	return h.isStuck() || max(h.busyFor(), time.Duration(h.lastCommit.Load())) > slowBatch
}

// logChange logs when the store has stopped taking writes, or takes them again.
func (h *storeHealth) logChange(log *slog.Logger) {
	stuck := h.failed.Load() || h.busyFor() > stuckAfter // the cluster logs its own changes
	switch {
	case stuck && !h.loggedStuck:
		log.Warn("the store is not taking writes: alerts are sent unstored, and cancels are refused")
	case !stuck && h.loggedStuck:
		log.Info("the store is taking writes again")
	}
	h.loggedStuck = stuck
}
