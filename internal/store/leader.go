package store

import (
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// NATS elects a leader for each stream, and keeps it for as long as it is alive. That has two
// costs, which this file removes. Every commit waits for the leader's disk, however slow. And
// with the leaders spread out, the death of any node starts an election.

const (
	steeringInterval = 250 * time.Millisecond
	// slowRounds is how many rounds in a row the leader's disk must be the slow one.
	slowRounds = 3

	// An outside cluster's disks cannot be compared. Its leader is asked to step down when
	// heartbeats take longer than slowCommit for slowFor, but only once in stepDownInterval,
	// since the next leader may be as slow.
	slowCommit       = 250 * time.Millisecond
	slowFor          = 3 * time.Second
	stepDownInterval = 5 * time.Minute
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

// steerEmbeddedLeaders acts while this node leads the records. It hands over if its disk
// is slow and both others are fast, and otherwise takes the lead of the journals too.
// With two slow disks every majority includes one, so no other leader would do better.
func (s *Store) steerEmbeddedLeaders() {
	rounds := 0
	for pause(s.lifetime, steeringInterval) {
		if !s.IsLeader() {
			rounds = 0
			continue
		}
		took := s.timeOwnDisk()
		if took < slowSync || !s.otherDisksSyncWithin(took/4) {
			rounds = 0
			s.takeJournals()
			continue
		}
		rounds++
		if rounds == slowRounds {
			rounds = 0
			s.log.Warn("this node's disk is slow, so it transfers leadership of the store to another", "sync_at_least", took.Round(time.Millisecond))
			s.embedded.stepDown()
		}
	}
}

func (s *Store) takeJournals() {
	for name, j := range s.journals {
		if !s.embedded.leads(name) && s.embedded.leads(recordsName) {
			s.moveLeader(j.stream, s.embedded.options.ServerName)
		}
	}
}

// steerOutsideLeaders does for an outside cluster what steerEmbeddedLeaders does. The
// live node whose name sorts first acts for all.
func (s *Store) steerOutsideLeaders() {
	lastFast := time.Now()
	var lastStepDown time.Time
	for pause(s.lifetime, 4*steeringInterval) {
		members := s.table.members()
		switch {
		case len(members) == 0 || members[0].Node != s.opts.Node:
			lastFast = time.Now()
		case time.Duration(s.heartbeatTook.Load()) < slowCommit:
			lastFast = time.Now()
			s.gatherOutsideLeaders()
		case time.Since(lastFast) > slowFor && time.Since(lastStepDown) > stepDownInterval:
			ctx, cancel := context.WithTimeout(s.lifetime, callTimeout)
			err := s.records.stepDown(ctx, nil)
			cancel()
			if err == nil {
				s.log.Warn("commits are slow, so the NATS server that led the store was asked to step down")
				lastStepDown = time.Now()
			}
			lastFast = time.Now()
		}
	}
}

func (s *Store) gatherOutsideLeaders() {
	ctx, cancel := context.WithTimeout(s.lifetime, attemptTimeout)
	defer cancel()
	if leader := s.records.cluster(ctx).Leader; leader != "" {
		for _, j := range s.journals {
			s.moveLeader(j.stream, leader)
		}
	}
}

// moveLeader asks a stream's leader to hand over to a server, if that is an up-to-date follower.
func (s *Store) moveLeader(st *stream, to string) {
	ctx, cancel := context.WithTimeout(s.lifetime, attemptTimeout)
	defer cancel()
	for _, follower := range st.cluster(ctx).Replicas {
		if follower.Name != to || !isUpToDate(follower) {
			continue
		}
		if err := st.stepDown(ctx, &server.Placement{Preferred: to}); err != nil {
			s.log.Debug("a stream's leader did not step down", "stream", st.name, "error", err)
		}
		// Close waits for this. If the new leader stopped before it had won, the stream would wait for an election.
		time.Sleep(50 * time.Millisecond)
	}
}

// cluster returns a stream's leader and followers, or nothing if no leader answers.
func (st *stream) cluster(ctx context.Context) jetstream.ClusterInfo {
	var info struct{ Cluster jetstream.ClusterInfo }
	if st.ask(ctx, "INFO", struct{}{}, &info) != nil || info.Cluster.Leader == "" {
		return jetstream.ClusterInfo{}
	}
	return info.Cluster
}

// stepDown asks the leader to hand over. It asks once, as a repeat could depose the next leader.
func (st *stream) stepDown(ctx context.Context, to *server.Placement) error {
	data, err := json.Marshal(server.JSApiLeaderStepdownRequest{Placement: to})
	if err != nil {
		return err
	}
	return st.request(ctx, &nats.Msg{Subject: st.apiSubject("LEADER.STEPDOWN"), Data: data}, new(struct{}))
}

func (e *embedded) leads(stream string) bool {
	srv := e.server.Load()
	return srv != nil && srv.JetStreamIsStreamLeader(server.DEFAULT_GLOBAL_ACCOUNT, streamName(stream))
}

// stepDown hands over every stream that this node leads. It calls the server directly: a request
// takes the Raft log's lock several times more, and waits for a slow sync each time.
func (e *embedded) stepDown() {
	srv := e.server.Load()
	if srv == nil {
		return
	}
	var streams sync.WaitGroup
	for _, name := range streamNames {
		streams.Go(func() {
			if err := srv.JetStreamStepdownStream(server.DEFAULT_GLOBAL_ACCOUNT, streamName(name)); err != nil {
				e.log.Debug("a stream's leader did not step down", "stream", name, "error", err)
			}
		})
	}
	streams.Wait()
}
