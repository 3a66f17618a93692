// Package cluster says which nodes are alive, which of them sends to a device,
// and whether this node has seen everything that the others have stored.
//
// There are two implementations: a single node, and a node of a replicated
// store. The rest of the server does not know which it has.
package cluster

import (
	"context"
	"log/slog"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/store"
)

// A Cluster is what one node knows of all the nodes. Its methods are safe for concurrent use.
type Cluster interface {
	Membership
	Replication
}

// Membership says who is alive, and how the work is shared out.
type Membership interface {
	// HasPeers reports whether there are other nodes, alive or not.
	HasPeers() bool
	// Nodes returns the live nodes sorted by name, or nil for a single node.
	Nodes() []Node
	// IsAlive reports whether a node is among them.
	IsAlive(node string) bool
	// IsPeer reports whether a name may be that of another node, alive or not.
	// What a single node finds in its store is its own, whatever name it bears.
	IsPeer(node string) bool
	// IsLeader reports whether timers and tidying fall to this node.
	IsLeader() bool
	// Owns reports whether this node sends to a user's device. The registrar is
	// the node that took the device's registration, or "" if it needs none.
	Owns(registrar string, u mc.UserID) bool
	// StandIn says what this node sends to a device that it does not own, because its owner is silent.
	StandIn(registrar string, u mc.UserID) mc.StandIn
	// HearsMajority reports whether most nodes can hear each other, so that an election can end.
	HearsMajority() bool
	// HasSilentPeer reports whether a node that still counts as alive cannot be heard.
	HasSilentPeer() bool
	// HasPeerHolding reports whether a live node can be heard that is holding back stored notifications: see MaySend.
	HasPeerHolding() bool
	// IsTakenOver reports whether another node still considers this one dead, and so sends to its devices.
	IsTakenOver() bool
	// Broadcast gives data to the other nodes' OnBroadcast, if they can be reached. It needs no store, and never blocks.
	Broadcast(data []byte)
	// PropagationDelay is long enough for every node to have heard of a change of presence.
	PropagationDelay() time.Duration
}

// Replication keeps this node's incidents the same as the store's.
type Replication interface {
	// Run follows the other nodes from a position in the records, until ctx ends.
	Run(ctx context.Context, position uint64, node Participant)

	// InSync reports whether this node knows the latest of every incident.
	InSync() bool
	// MaySend reports whether this node is in sync, no other is standing in for it, and it knows what any stand-in has sent.
	MaySend() bool
	// WasPausedSince reports whether the process has resumed from a long pause since
	// about then. What it had or read at that time may have been dealt with by another node.
	WasPausedSince(t time.Time) bool
	// NeedsReload reports whether this node may not send, and can now mend that by loading the incidents.
	NeedsReload() bool
	// Loaded says that the incidents have been loaded up to a position, and when that began.
	Loaded(position uint64, began time.Time)
	// CaughtUp says that what was loaded has been acted on, so this node is in sync again.
	CaughtUp()

	// TakeVersions returns, in order, the versions of incidents that have been stored since the last call.
	TakeVersions() []Version
	// AwaitVersions returns once TakeVersions can return every version up to a revision.
	AwaitVersions(ctx context.Context, revision uint64) error
	// Confirm returns store.ErrConflict if another node has stored a later revision of an incident.
	Confirm(ctx context.Context, key incident.Key, revision uint64) error

	// ForOthers returns those of a commit's notifications that must be stored for other nodes to deliver.
	ForOthers(added []incident.Notice) []incident.Notice
	// CommitTimeout is how long a request may take to be stored.
	CommitTimeout() time.Duration
	// CommitFailure is why a request is refused when it could not be stored.
	CommitFailure() Failure
}

// A Participant is the rest of a node, as Run needs it. Only Follow may block.
type Participant interface {
	// Describe returns what the other nodes are told about this one.
	Describe() Node
	// Follow takes in what the other nodes write to the journals, until ctx ends.
	Follow(ctx context.Context)
	// OnVersions is called when TakeVersions has something new.
	OnVersions()
	// OnViewChange is called when a node has come or gone, or this one has lost or regained its majority.
	OnViewChange(majority bool)
	// OnPeersChange is called when a node falls silent or is heard again, this one included.
	OnPeersChange()
	// OnBroadcast is given what another node has broadcast. It is late if a stalled link or a pause may have held it up.
	OnBroadcast(data []byte, late bool)
	// OnTick is called several times a second.
	OnTick(ctx context.Context)
}

// A Node is a live member of the cluster. Its JSON is the content of its heartbeat.
type Node struct {
	Name      string `json:"-"`
	Contact   string `json:"contact"`   // its SIP URI
	Directory string `json:"directory"` // the fingerprint of its directory
}

// A Version is an incident's record as some node stored it.
type Version struct {
	store.Record
	// AfterGap is true if this node may have missed earlier versions, or may not
	// have been the one that sent to its devices meanwhile.
	AfterGap bool
	// Overtaken is true if the incidents have been loaded since. Adopting it could bring back the alerts of one that was deleted.
	Overtaken bool
}

// A Failure is the usual cause of a commit that fails.
type Failure uint8

// The causes.
const (
	DiskFailure Failure = iota
	NoMajority
)

// Store is the part of the store that a cluster needs.
type Store interface {
	Clustered() bool
	Get(ctx context.Context, key string) (store.Record, error)
	Watch(ctx context.Context, after uint64, fn func(r store.Record, gap bool)) error
	Heartbeat(ctx context.Context, info func() []byte, fn func(store.View))
	Broadcast(data []byte)
	Listen(ctx context.Context, fn func(data []byte)) error
}

// New returns the cluster of the node with that name.
func New(name string, s Store, log *slog.Logger) Cluster {
	if !s.Clustered() {
		return single{}
	}
	c := &replicated{name: name, store: s, log: log, boot: time.Now()}
	c.peers.byName, c.peers.pingDue = map[string]*peer{}, debounce.NewTrigger()
	c.peers.hearing.Store(&hearing{inTouch: true, inTouchUntil: forever})
	return c
}
