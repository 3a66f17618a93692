package journal

import (
	"context"
	"sync"
)

// A queue is a journal whose items wait in memory until they are flushed.
type queue[T any] struct {
	*journal[T]

	mu        sync.Mutex
	unwritten []T
}

// Add queues an item, unless too many are waiting.
func (q *queue[T]) Add(item T) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.unwritten) < maxUnwritten {
		q.unwritten = append(q.unwritten, item)
	} else {
		q.Metrics.JournalDropped.WithLabelValues(q.name).Inc()
	}
}

// Flush writes what is waiting, and reports whether it could. Calls must not overlap.
func (q *queue[T]) Flush(ctx context.Context) bool {
	q.mu.Lock()
	items := q.unwritten
	q.unwritten = nil
	q.mu.Unlock()

	ctx, cancel := context.WithTimeout(ctx, q.Timeout)
	defer cancel()
	rest, err := q.write(ctx, items, sleepBriefly)
	if err == nil {
		return true
	}
	q.writeFailed(ctx, err)
	q.mu.Lock()
	defer q.mu.Unlock()
	rest = append(rest, q.unwritten...)
	q.unwritten = rest[:min(len(rest), maxUnwritten)]
	q.Metrics.JournalDropped.WithLabelValues(q.name).Add(float64(len(rest) - len(q.unwritten)))
	return false
}
