package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"
)

// A Record is one version of a key.
type Record struct {
	// Key is any text.
	Key string
	// Revision is the position of the write, so it grows with each one, and the
	// records of one commit share it. It is 0 for a key that was never written,
	// or was deleted more than some minutes ago.
	Revision uint64
	// Value is empty when the key is deleted.
	Value []byte
}

func (r Record) size() int { return len(r.Key) + len(r.Value) + overhead }

// clone keeps callers from changing the table's memory.
func (r Record) clone() Record {
	r.Value = bytes.Clone(r.Value)
	return r
}

// A Result is the outcome for one record of a commit: its new revision, or an error.
type Result struct {
	Revision uint64
	Err      error
}

// Commit writes each record whose key still has the record's Revision, and
// returns one result per record. The others get ErrConflict. All the records
// share one sync, on a majority in a cluster. Commit does not keep the values.
//
// It returns when ctx ends, whatever the disk does. A commit that failed with
// ErrUnavailable may still be applied, at any later time and even after later
// commits, but only to the keys that then still have the expected revision.
func (s *Store) Commit(ctx context.Context, records []Record) []Result {
	return s.commit(ctx, commitEntry, records)
}

func (s *Store) commit(ctx context.Context, kind entryKind, records []Record) []Result {
	if len(records) == 0 {
		return nil
	}
	id := s.table.expect()
	err := s.write(ctx, entry{kind: kind, id: id, records: records})
	results := s.table.collect(id)
	if results == nil {
		if err == nil {
			err = unavailable(errors.New("this node fell too far behind to learn the outcome"))
		}
		results = make([]Result, len(records))
		for i := range results {
			results[i].Err = err
		}
	}
	if s.table.needsSnapshot() {
		signal(s.compactSoon)
	}
	return results
}

// Get returns the current version of a key. It reflects every commit that had
// returned, on any node, when it was called.
func (s *Store) Get(ctx context.Context, key string) (Record, error) {
	if err := s.refresh(ctx); err != nil {
		return Record{}, err
	}
	return s.table.get(key).clone(), nil
}

// Load returns every record that is not deleted, as fresh as Get and in the
// order of writing, and the position from which Watch continues.
func (s *Store) Load(ctx context.Context) (records []Record, position uint64, err error) {
	if err := s.refresh(ctx); err != nil {
		return nil, 0, err
	}
	records, position = s.table.live()
	for i, r := range records {
		records[i] = r.clone()
	}
	return records, position, nil
}

// Watch calls fn with every write after a position, this node's included, in
// order. Gap is true if the key may have had versions that fn was not given: the
// watcher fell far behind, the record came from a backup, or this is a single
// node. Watch outlasts elections and partitions, and returns the context's error
// when ctx ends or the store closes.
func (s *Store) Watch(ctx context.Context, after uint64, fn func(r Record, gap bool)) error {
	ctx, done := s.join(ctx)
	defer done()
	for ctx.Err() == nil {
		_, advanced := s.table.progress()
		writes, position, gap := s.table.since(after)
		for _, r := range writes {
			fn(r.clone(), gap)
		}
		after = position
		select {
		case <-advanced:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// write appends an entry to the log, and returns once the table has applied it.
func (s *Store) write(ctx context.Context, e entry) error {
	messages, err := e.messages()
	if err != nil {
		return err
	}
	last, err := s.records.append(ctx, messages, nil)
	if err != nil {
		return err
	}
	first := last + 1 - uint64(len(messages))
	if err := s.catchUp(ctx, first-1); err != nil {
		return err
	}
	for i, message := range messages {
		if err := s.table.offer(first+uint64(i), message); err != nil {
			return err
		}
	}
	return nil
}

// refresh brings the table up to the end of the log. A leader that has been cut
// off still answers reads for some seconds, with stale data, so in a cluster only
// a write shows where the end is.
func (s *Store) refresh(ctx context.Context) error {
	if s.Clustered() {
		return s.write(ctx, entry{kind: commitEntry})
	}
	state, err := s.records.state(ctx)
	if err != nil {
		return err
	}
	return s.catchUp(ctx, state.LastSeq)
}

// feedWait is how long a writer waits for other nodes' messages to arrive on
// the feed before it fetches them.
const feedWait = 5 * time.Millisecond

// catchUp returns once the table has applied the log up to last.
func (s *Store) catchUp(ctx context.Context, last uint64) error {
	for {
		position, advanced := s.table.progress()
		if position >= last {
			return nil
		}
		if s.Clustered() {
			select {
			case <-advanced:
				continue
			case <-time.After(feedWait):
			}
		}
		err := s.records.read(ctx, position+1, last, s.table.offer)
		if errors.As(err, new(trimmedError)) {
			err = s.skipTrimmed(ctx, position)
		}
		if err != nil {
			return err
		}
	}
}

// skipTrimmed loads the latest snapshot when the table's next message is no longer in the log.
func (s *Store) skipTrimmed(ctx context.Context, position uint64) error {
	if err := s.loadSnapshot(ctx); err != nil {
		return err
	}
	if now, _ := s.table.progress(); now == position {
		return fmt.Errorf("%w: message %d of the records is gone, and no snapshot covers it", ErrDamaged, position+1)
	}
	return nil
}

// followRecords applies the other nodes' writes until the store closes.
func (s *Store) followRecords() {
	position := func() uint64 {
		position, _ := s.table.progress()
		return position
	}
	err := s.records.follow(s.lifetime, position, s.table.offer, func(trimmedError) error {
		return s.loadSnapshot(s.lifetime)
	})
	if s.lifetime.Err() == nil {
		s.reportBroken(err)
	}
}

// signal wakes whoever waits on c, which has a buffer of one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
