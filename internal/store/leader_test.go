package store

import (
	"slices"
	"testing"
)

func awaitLeadersTogether(t *testing.T, s *Store) {
	t.Helper()
	eventually(t, "one server leads every stream", func() bool {
		leader := s.records.cluster(t.Context()).Leader
		return leader != "" && !slices.ContainsFunc(journalNames, func(name string) bool {
			return s.Journal(name).stream.cluster(t.Context()).Leader != leader
		})
	})
}

func testJournalsFollowTheRecords(t *testing.T, stores []*Store) {
	s := stores[0]
	awaitLeadersTogether(t, s)
	before := s.records.cluster(t.Context()).Leader
	check(t, s.records.stepDown(t.Context(), nil))
	eventually(t, "another server leads the records", func() bool {
		now := s.records.cluster(t.Context()).Leader
		return now != "" && now != before
	})
	awaitLeadersTogether(t, s)
	for _, node := range stores {
		eventually(t, "IsLeader agrees with NATS", func() bool {
			return node.IsLeader() == (s.records.cluster(t.Context()).Leader == node.opts.Node)
		})
	}
}
