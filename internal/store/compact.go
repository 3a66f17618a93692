package store

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// minLogBytes is the least that the log grows by between snapshots.
	minLogBytes = 4 << 20
	// tombstoneAge is how long a deleted key keeps its revision.
	tombstoneAge = 5 * time.Minute
	// housekeepingInterval is how often an idle store looks for housekeeping to do.
	housekeepingInterval = 30 * time.Second
)

// runHousekeeping compacts the log and drops old tombstones until the store closes.
func (s *Store) runHousekeeping() {
	ticker := time.NewTicker(housekeepingInterval)
	defer ticker.Stop()
	for {
		var err error
		select {
		case <-s.lifetime.Done():
			return
		case <-ticker.C:
			err = s.forget(s.lifetime, time.Now().Add(-tombstoneAge))
		case <-s.compactSoon:
		}
		// All nodes see the log pass its limit at once. A random delay lets one of them
		// write the snapshot first, so that the others need not.
		if s.Clustered() && !pause(s.lifetime, rand.N(200*time.Millisecond)) {
			return
		}
		if err == nil && s.table.needsSnapshot() {
			err = s.compact(s.lifetime)
		}
		if err != nil && pause(s.lifetime, time.Second) {
			s.log.Warn("the store's housekeeping failed, and will be tried again", "error", err)
		}
	}
}

// forget drops the tombstones that are older than limit. It goes through the
// log, since every node must drop them at the same point.
func (s *Store) forget(ctx context.Context, limit time.Time) error {
	revision := s.table.lastTombstoneBefore(limit)
	if revision == 0 {
		return nil
	}
	return s.write(ctx, entry{kind: forgetEntry, position: revision})
}

// compact appends a snapshot, and trims the log up to the snapshot before it, so
// that a node which is a little behind still finds every write.
func (s *Store) compact(ctx context.Context) error {
	snapshot, previous := s.table.snapshot()
	messages, err := snapshot.messages()
	if err != nil {
		return err
	}
	// The condition keeps a slow node's older snapshot from becoming the latest.
	last, err := s.records.append(ctx, messages, &condition{subject: snapshotSubject, last: previous})
	if errors.Is(err, ErrConflict) {
		return s.refresh(ctx)
	}
	if err != nil {
		return err
	}
	if err := s.catchUp(ctx, last); err != nil {
		return err
	}
	return s.records.trim(ctx, previous)
}

// loadSnapshot moves the table forward to the latest snapshot, if there is one.
func (s *Store) loadSnapshot(ctx context.Context) error {
	end, err := s.records.lastOn(ctx, snapshotSubject)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	p, err := decodePart(end.Data)
	if err != nil {
		return fmt.Errorf("message %d of the records: %w", end.Sequence, err)
	}
	var parts assembler
	err = s.records.read(ctx, end.Sequence-uint64(p.index), end.Sequence, func(_ uint64, message []byte) error {
		snapshot, complete, err := parts.add(message)
		if complete {
			s.table.jump(snapshot)
		}
		return err
	})
	if errors.As(err, new(trimmedError)) {
		return unavailable(err) // newer snapshots have replaced it meanwhile
	}
	return err
}
