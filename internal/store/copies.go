package store

import (
	"context"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// maxSilence is how long a follower may be silent and still count as up to date:
// two of NATS's heartbeats. NATS's own Current flag stays set for ten, even on a
// leader that has been cut off from its followers.
const maxSilence = 2 * time.Second

// Copies returns how many servers are up to date on the stream that has the
// fewest, or 0 if one has no leader that answers. A node can serve from the other
// two well before its own replicas have caught up. It is safe to stop a node only
// when Copies is 3.
func (s *Store) Copies(ctx context.Context) int {
	if !s.Clustered() {
		return 1
	}
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout/2)
	defer cancel()
	fewest := s.records.copies(ctx)
	for _, j := range s.journals {
		fewest = min(fewest, j.stream.copies(ctx))
	}
	return fewest
}

// copies takes the best of several samples, since even a healthy follower is often one write behind.
func (st *stream) copies(ctx context.Context) int {
	most := st.upToDate(ctx)
	for samples := 1; samples < 4 && most < replicas && pause(ctx, 5*time.Millisecond); samples++ {
		most = max(most, st.upToDate(ctx))
	}
	return most
}

func (st *stream) upToDate(ctx context.Context) int {
	cluster := st.cluster(ctx)
	if cluster.Leader == "" {
		return 0
	}
	copies := 1
	for _, follower := range cluster.Replicas {
		if isUpToDate(follower) {
			copies++
		}
	}
	return copies
}

func isUpToDate(follower *jetstream.PeerInfo) bool {
	return follower.Current && !follower.Offline && follower.Active < maxSilence
}
