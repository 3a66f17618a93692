package limit

import (
	"sync"

	"golang.org/x/time/rate"
)

// Buckets holds a token bucket for each recent key. It is safe for concurrent
// use, and the zero value is ready.
type Buckets[K comparable] struct {
	mu     sync.Mutex
	recent Recent[K, *rate.Limiter]
}

// Of returns a key's bucket, which starts full. If burst has changed, a new
// bucket replaces it.
func (b *Buckets[K]) Of(key K, limit rate.Limit, burst int) *rate.Limiter {
	b.mu.Lock()
	defer b.mu.Unlock()
	bucket, ok := b.recent.Get(key)
	if !ok || bucket.Burst() != burst {
		bucket = rate.NewLimiter(limit, burst)
		b.recent.Put(key, bucket)
	}
	return bucket
}
