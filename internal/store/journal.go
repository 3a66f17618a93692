package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const historyName = "history"

var (
	journalNames = []string{"presence", "ledger", historyName}
	streamNames  = append([]string{recordsName}, journalNames...)
)

// A Journal is a sequence of batches, numbered from 1, that grows at its end and
// is trimmed at its start. Callbacks may keep the data that they are given.
type Journal struct {
	store  *Store
	stream *stream
}

// Journal returns "presence", "ledger" or "history", and panics on any other
// name. The history trims itself to the age and size in the Options.
func (s *Store) Journal(name string) *Journal {
	j, ok := s.journals[name]
	if !ok {
		panic("store: there is no journal named " + name)
	}
	return j
}

// Append adds a batch of up to 768 KiB, and returns once it is synced. The
// history refuses batches while the disk is nearly full, which leaves the rest
// of it to the records.
func (j *Journal) Append(ctx context.Context, data []byte) (seq uint64, err error) {
	if len(data) > maxBatch {
		return 0, fmt.Errorf("a batch of %d bytes is too large for the %s: the limit is %d", len(data), j.stream.name, maxBatch)
	}
	if j.stream.name == historyName && j.store.embedded != nil && nearlyFull(j.store.opts.Dir) {
		return 0, unavailable(errors.New("the disk is nearly full, and what is left is kept for incidents"))
	}
	return j.stream.append(ctx, [][]byte{pack(data)}, nil)
}

// Replay calls fn, in order, with the batches stored at or after since; the zero
// time means all. It stops at fn's first error. Follow continues from last.
func (j *Journal) Replay(ctx context.Context, since time.Time, fn func(seq uint64, data []byte) error) (last uint64, err error) {
	state, err := j.stream.state(ctx)
	if err != nil {
		return 0, err
	}
	first := max(state.FirstSeq, 1)
	if !since.IsZero() {
		first, err = j.stream.firstSince(ctx, since)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return state.LastSeq, nil
		}
		if err != nil {
			return 0, err
		}
	}
	for {
		err := j.stream.read(ctx, first, state.LastSeq, j.unpacking(fn))
		if !errors.As(err, new(trimmedError)) {
			return state.LastSeq, err
		}
		// The journal was trimmed during the replay. The batches that replace the
		// trimmed ones were appended first, so go on from the new start to the new end.
		if state, err = j.stream.state(ctx); err != nil {
			return 0, err
		}
		first = state.FirstSeq
	}
}

// Backwards calls fn with the batches before a sequence, newest first, for as
// long as fn returns true. A before of 0 means from the end.
func (j *Journal) Backwards(ctx context.Context, before uint64, fn func(seq uint64, data []byte) (more bool)) error {
	// Batches are read this many at a time, which bounds the memory, and the
	// reading that is wasted when fn stops early.
	const window = 16

	state, err := j.stream.state(ctx)
	if err != nil {
		return err
	}
	start, last := max(state.FirstSeq, 1), state.LastSeq
	if before > 0 {
		last = min(last, before-1)
	}
	for last >= start {
		first := last - min(last-start, window-1)
		var batches []storedMessage
		err := j.stream.read(ctx, first, last, j.unpacking(func(seq uint64, data []byte) error {
			batches = append(batches, storedMessage{seq, data})
			return nil
		}))
		if trimmed, ok := errors.AsType[trimmedError](err); ok {
			start = trimmed.first
			continue
		}
		if err != nil {
			return err
		}
		for _, batch := range slices.Backward(batches) {
			if !fn(batch.Sequence, batch.Data) {
				return nil
			}
		}
		last = first - 1
	}
	return nil
}

// Bounds returns the first and the last batch that are kept. First is the greater if there are none.
func (j *Journal) Bounds(ctx context.Context) (first, last uint64, err error) {
	state, err := j.stream.state(ctx)
	return max(state.FirstSeq, 1), state.LastSeq, err
}

// Read calls fn, in order, with the batches from first to last, which must have been stored. It passes over those that have been trimmed.
func (j *Journal) Read(ctx context.Context, first, last uint64, fn func(seq uint64, data []byte)) error {
	for {
		err := j.stream.read(ctx, first, last, j.unpacking(func(seq uint64, data []byte) error {
			fn(seq, data)
			return nil
		}))
		trimmed, ok := errors.AsType[trimmedError](err)
		if !ok {
			return err
		}
		first = trimmed.first
	}
}

// Follow calls fn with every batch after a sequence, this node's included, in
// order, passing over those trimmed meanwhile. It outlasts elections and
// partitions, and returns the context's error when ctx ends or the store closes.
func (j *Journal) Follow(ctx context.Context, after uint64, fn func(seq uint64, data []byte)) error {
	ctx, done := j.store.join(ctx)
	defer done()
	if err := ctx.Err(); err != nil {
		return err
	}
	visit := j.unpacking(func(seq uint64, data []byte) error {
		fn(seq, data)
		after = seq
		return nil
	})
	return j.stream.follow(ctx, func() uint64 { return after }, visit, func(trimmed trimmedError) error {
		after = trimmed.first - 1
		return nil
	})
}

// Trim removes the batches before a sequence.
func (j *Journal) Trim(ctx context.Context, before uint64) error {
	state, err := j.stream.state(ctx)
	if err != nil {
		return err
	}
	return j.stream.trim(ctx, min(before, state.LastSeq+1))
}

// Bytes returns the journal's size as stored, which is after compression.
func (j *Journal) Bytes(ctx context.Context) (uint64, error) {
	state, err := j.stream.state(ctx)
	return state.Bytes, err
}

func (j *Journal) unpacking(fn func(seq uint64, data []byte) error) visitor {
	return func(seq uint64, message []byte) error {
		data, err := unpack(message)
		if err != nil {
			return fmt.Errorf("batch %d of the %s: %w", seq, j.stream.name, err)
		}
		return fn(seq, data)
	}
}
