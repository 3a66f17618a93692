// Package journal writes behind what need not be synced with an incident:
// presence, the ledger of acknowledgements, and the history. Each goes to the
// store as JSON lines, in a few large batches a second.
package journal

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/metrics"
)

// A Stream is the part of the store that holds one journal's batches.
type Stream interface {
	Append(ctx context.Context, data []byte) (uint64, error)
	Replay(ctx context.Context, since time.Time, fn func(uint64, []byte) error) (uint64, error)
	Follow(ctx context.Context, after uint64, fn func(uint64, []byte)) error
	Trim(ctx context.Context, before uint64) error
	Bytes(context.Context) (uint64, error)
}

// Options are what all the journals of a node share.
type Options struct {
	Node    string
	Timeout time.Duration // for one write
	Failed  func()        // is called after a write has failed
	Metrics *metrics.Metrics
	Log     *slog.Logger
}

const (
	batchBytes = 256 << 10
	// compactSlack is the bytes by which a journal may exceed twice its last compacted size.
	compactSlack = 4 << 20
	// maxUnwritten bounds the items that wait for a store that fails.
	maxUnwritten = 200_000
)

// A journal reads and writes one stream as items of type T.
type journal[T any] struct {
	Options
	name   string
	stream Stream
	header []byte // opens each batch, so that a node can pass over its own

	replayed  uint64 // the last batch that was read at the start
	following atomic.Bool
	followed  atomic.Uint64 // the last batch that follow has taken in
	compacted uint64        // bytes after the last compaction
}

func newJournal[T any](name string, stream Stream, options Options) *journal[T] {
	header, _ := json.Marshal(map[string]string{"node": options.Node})
	return &journal[T]{Options: options, name: name, stream: stream, header: append(header, '\n')}
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// write appends items. With an error it returns those that it has not written.
// It calls yield after every 16 kB, so that an alert never waits long for the processor.
func (j *journal[T]) write(ctx context.Context, items []T, yield func()) (rest []T, err error) {
	batch := buffers.Get().(*bytes.Buffer)
	defer buffers.Put(batch)
	batch.Reset()
	encoder := json.NewEncoder(batch)
	encoder.SetEscapeHTML(false)
	rest = items
	for i := range items {
		if batch.Len() == 0 {
			batch.Write(j.header)
		}
		before := batch.Len()
		if err := encoder.Encode(&items[i]); err != nil {
			return rest, err
		}
		if before>>14 != batch.Len()>>14 {
			yield()
		}
		if batch.Len() >= batchBytes || i == len(items)-1 {
			if _, err := j.stream.Append(ctx, batch.Bytes()); err != nil {
				return rest, err
			}
			batch.Reset()
			rest = items[i+1:]
		}
	}
	return nil, nil
}

// sleepBriefly leaves the processor idle for a moment. Only then does Go poll the
// sockets, so after a mere Gosched a response or an alert could wait there for 10 ms.
func sleepBriefly() { time.Sleep(100 * time.Microsecond) }

// writeFailed counts and logs an error, unless it is that the server is stopping.
func (j *journal[T]) writeFailed(ctx context.Context, err error) {
	if !errors.Is(ctx.Err(), context.Canceled) {
		j.Metrics.StoreErrors.Inc()
		j.Failed()
		j.Log.Warn("a batch could not be stored", "journal", j.name, "error", err)
	}
}

// decode returns the items of a batch.
func (j *journal[T]) decode(batch []byte) ([]T, error) {
	_, lines, _ := bytes.Cut(batch, []byte("\n"))
	var items []T
	for decoder := json.NewDecoder(bytes.NewReader(lines)); decoder.More(); {
		var item T
		if err := decoder.Decode(&item); err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

// replay passes each stored batch to take.
func (j *journal[T]) replay(ctx context.Context, take func([]T)) (err error) {
	j.replayed, err = j.stream.Replay(ctx, time.Time{}, func(_ uint64, batch []byte) error {
		items, err := j.decode(batch)
		take(items)
		return err
	})
	return err
}

// follow passes to take each batch that another node writes after those replayed, until ctx ends.
func (j *journal[T]) follow(ctx context.Context, take func([]T)) {
	j.following.Store(true)
	_ = j.stream.Follow(ctx, j.replayed, func(seq uint64, batch []byte) { // it returns when ctx ends
		defer j.followed.Store(seq)
		if bytes.HasPrefix(batch, j.header) {
			return
		}
		items, err := j.decode(batch)
		if err != nil {
			j.Log.Error("another node's batch could not be read", "journal", j.name, "error", err)
		}
		take(items)
	})
}

// compact shortens a journal that has grown well past what it stands for: it
// marks the end, has rewrite write everything again, and trims what came before the mark.
func (j *journal[T]) compact(ctx context.Context, rewrite func() bool) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	if size, err := j.stream.Bytes(ctx); err != nil || size <= 2*j.compacted+compactSlack {
		return
	}
	mark, err := j.stream.Append(ctx, j.header)
	if err == nil {
		err = j.awaitFollowed(ctx, mark) // what other nodes wrote must be among what is written again
	}
	if err == nil && rewrite() {
		err = j.trim(ctx, mark)
	}
	if err != nil {
		j.writeFailed(ctx, err)
	}
}

func (j *journal[T]) awaitFollowed(ctx context.Context, seq uint64) error {
	for j.following.Load() && j.followed.Load() < seq {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

func (j *journal[T]) trim(ctx context.Context, before uint64) (err error) {
	if err := j.stream.Trim(ctx, before); err != nil {
		return err
	}
	j.compacted, err = j.stream.Bytes(ctx)
	return err
}
