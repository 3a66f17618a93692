package store

import (
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// IsLeader reports whether this node leads the records' stream, as of 100 ms ago at most.
// It never blocks. A single node always leads, and a node on an outside cluster never does.
func (s *Store) IsLeader() bool { return !s.Clustered() || s.isLeader.Load() }

// trackLeadership keeps IsLeader up to date, since asking NATS can block.
func (s *Store) trackLeadership() {
	defer s.isLeader.Store(false)
	for {
		s.isLeader.Store(s.embedded.leads(recordsName))
		if !pause(s.lifetime, 100*time.Millisecond) {
			return
		}
	}
}

func (e *embedded) leads(stream string) bool {
	srv := e.server.Load()
	return srv != nil && srv.JetStreamIsStreamLeader(server.DEFAULT_GLOBAL_ACCOUNT, streamName(stream))
}
