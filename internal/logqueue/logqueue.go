// Package logqueue stands between a logger and its output, so that an output
// which is slow, full or closed costs log lines and nothing else.
package logqueue

import (
	"bytes"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxBytes bounds the lines that are queued or being written.
	maxBytes = 4 << 20
	// maxWrite is POSIX's PIPE_BUF on Linux: a write of up to that size is not
	// mixed with those of other processes on the same pipe.
	maxWrite = 4096
	// closeTimeout is the longest that Close waits for the output.
	closeTimeout = time.Second
)

// A Queue is a writer that never blocks. Each Write must be whole lines, and is
// passed on in order or dropped. It is safe for concurrent use.
type Queue struct {
	out     io.Writer
	report  func(w io.Writer, lines uint64)
	dropped atomic.Uint64
	done    chan struct{}

	mu      sync.Mutex
	changed *sync.Cond
	queued  []byte
	writing int // bytes taken from queued that are not written yet
	closed  bool
}

// New returns a queue that writes to out. When out takes lines again after some were
// dropped, report, which may be nil, is called to write a line about them to w.
func New(out io.Writer, report func(w io.Writer, lines uint64)) *Queue {
	q := &Queue{out: out, report: report, done: make(chan struct{})}
	q.changed = sync.NewCond(&q.mu)
	go q.run()
	return q
}

// Write queues p, or drops it if the queue is full or closed. It never fails.
func (q *Queue) Write(p []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed || q.writing+len(q.queued)+len(p) > maxBytes {
		q.drop(p)
	} else {
		q.queued = append(q.queued, p...)
		q.changed.Signal()
	}
	return len(p), nil
}

// Dropped returns how many lines have been dropped.
func (q *Queue) Dropped() uint64 { return q.dropped.Load() }

// Close waits until the queued lines are written, but for one second at most.
func (q *Queue) Close() {
	q.mu.Lock()
	q.closed = true
	q.changed.Signal()
	q.mu.Unlock()
	select {
	case <-q.done:
	case <-time.After(closeTimeout):
	}
}

func (q *Queue) drop(lines []byte) { q.dropped.Add(uint64(bytes.Count(lines, []byte("\n")))) }

func (q *Queue) run() {
	defer close(q.done)
	var reported uint64
	for lines := q.take(); len(lines) > 0; lines = q.take() {
		err := q.write(lines)
		dropped := q.Dropped()
		if err == nil && dropped > reported && q.report != nil {
			q.report(q.out, dropped-reported)
			reported = dropped
		}
	}
}

// take waits for lines and returns all of them. It returns none once the queue is closed and empty.
func (q *Queue) take() (lines []byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.writing = 0
	for len(q.queued) == 0 && !q.closed {
		q.changed.Wait()
	}
	lines, q.queued, q.writing = q.queued, nil, len(q.queued)
	return lines
}

// write passes lines on, several at a time. After an error it drops the rest.
func (q *Queue) write(lines []byte) error {
	for len(lines) > 0 {
		size := 0
		for line := range bytes.Lines(lines) {
			if size > 0 && size+len(line) > maxWrite {
				break
			}
			size += len(line)
		}
		n, err := q.out.Write(lines[:size])
		lines = lines[n:]
		if err != nil {
			q.drop(lines)
			return err
		}
	}
	return nil
}
