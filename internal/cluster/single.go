package cluster

import (
	"context"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// single is a cluster of one node, which is always in sync, leads, and owns every device.
type single struct{}

// An IMS core gives an application server five seconds to answer.
const singleCommitTimeout = 4 * time.Second

func (single) HasPeers() bool                  { return false }
func (single) Nodes() []Node                   { return nil }
func (single) IsAlive(string) bool             { return true }
func (single) IsPeer(string) bool              { return false }
func (single) IsLeader() bool                  { return true }
func (single) Owns(string, mc.UserID) bool     { return true }
func (single) PropagationDelay() time.Duration { return 0 }

func (single) StandIn(string, mc.UserID) mc.StandIn { return mc.NoStandIn }
func (single) HearsMajority() bool                  { return true }
func (single) HasSilentPeer() bool                  { return false }
func (single) HasPeerHolding() bool                 { return false }
func (single) IsTakenOver() bool                    { return false }
func (single) Broadcast([]byte)                     {}

func (single) Run(context.Context, uint64, Participant) {}

func (single) InSync() bool                  { return true }
func (single) MaySend() bool                 { return true }
func (single) WasPausedSince(time.Time) bool { return false }
func (single) NeedsReload() bool             { return false }
func (single) Loaded(uint64, time.Time)      {}
func (single) CaughtUp()                     {}

func (single) TakeVersions() []Version                             { return nil }
func (single) AwaitVersions(context.Context, uint64) error         { return nil }
func (single) Confirm(context.Context, incident.Key, uint64) error { return nil }

func (single) ForOthers([]incident.Notice) []incident.Notice { return nil }
func (single) CommitTimeout() time.Duration                  { return singleCommitTimeout }
func (single) CommitFailure() Failure                        { return DiskFailure }
