package cluster

import (
	"context"
	"encoding/json"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/mc"
)

// Heartbeats go through the store, so they stop when it does, and take three
// seconds to show that a node has died. Nodes therefore also ping each other
// directly. Pings never change who owns a device: they only let another node
// stand in for a silent owner, and only to send alerts.

// silenceLimit is how long a node may go unheard. It pings at each tick.
const silenceLimit = 400 * time.Millisecond

// The first byte of a broadcast.
const (
	pingMessage = 'p'
	dataMessage = 'd'
)

type ping struct {
	Node   string `json:"node"`
	InSync bool   `json:"in_sync"`
}

// peers holds the other nodes' latest pings. A node of a release that sends none is never in it.
type peers struct {
	hearing atomic.Pointer[hearing]

	mu    sync.Mutex
	heard map[string]heardPing
}

type heardPing struct {
	ping
	at time.Time
}

// A hearing sums up the pings.
type hearing struct {
	silent, audible []string // sorted
	anyOutOfSync    bool     // of the audible ones
}

func (c *replicated) listen(ctx context.Context, node Participant) {
	_ = c.store.Listen(ctx, func(data []byte) { // it returns when ctx ends
		var p ping
		switch {
		case len(data) == 0:
		case data[0] == dataMessage:
			node.OnBroadcast(data[1:])
		case data[0] == pingMessage && json.Unmarshal(data[1:], &p) == nil:
			c.peers.mu.Lock()
			defer c.peers.mu.Unlock()
			c.peers.heard[p.Node] = heardPing{p, time.Now()}
		}
	})
}

// exchangePings sends this node's ping, and reports whether the nodes that it can hear have changed.
func (c *replicated) exchangePings() bool {
	own, _ := json.Marshal(ping{c.name, c.InSync()})
	c.store.Broadcast(append([]byte{pingMessage}, own...))

	c.peers.mu.Lock()
	defer c.peers.mu.Unlock()
	next := &hearing{}
	for name, p := range c.peers.heard {
		switch {
		case time.Since(p.at) < silenceLimit:
			next.audible = append(next.audible, name)
			next.anyOutOfSync = next.anyOutOfSync || !p.InSync
		case c.IsAlive(name):
			next.silent = append(next.silent, name)
		default: // it may come back as a release that does not ping
			delete(c.peers.heard, name)
		}
	}
	slices.Sort(next.audible)
	slices.Sort(next.silent)
	return !slices.Equal(c.peers.hearing.Swap(next).audible, next.audible)
}

func (c *replicated) Broadcast(data []byte) { c.store.Broadcast(append([]byte{dataMessage}, data...)) }

func (c *replicated) HearsMajority() bool {
	nodes := len(c.Nodes())
	return 2*(nodes-len(c.peers.hearing.Load().silent)) > nodes
}

func (c *replicated) HasSilentPeer() bool { return len(c.peers.hearing.Load().silent) > 0 }

func (c *replicated) HasPeerOutOfSync() bool { return c.peers.hearing.Load().anyOutOfSync }

func (c *replicated) StandIn(registrar string, u mc.UserID) mc.StandIn {
	silent := c.peers.hearing.Load().silent
	switch {
	case len(silent) == 0 || c.owner(registrar, u, silent) != c.name:
		return mc.NoStandIn
	case c.HearsMajority():
		return mc.StandInForAll
	default: // it may be this node that is cut off, and the others may have cancelled a stored alert
		return mc.StandInForUnstored
	}
}
