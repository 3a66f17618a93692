package cluster

import (
	"encoding/json"
	"slices"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/store"
)

const (
	propagationDelay = 1500 * time.Millisecond

	// TransferDelay is how long a node sends nothing to devices that it has taken
	// from another, which needs that time to learn of it and stop. Otherwise one
	// node's retransmitted alert could follow the other's cancel. One that is cut
	// off meanwhile is out of touch by then, and so stops too.
	TransferDelay = silenceLimit
)

// A view is the membership at one moment.
type view struct {
	majority bool
	since    time.Time // when this node last gained its majority
	nodes    []Node    // sorted by name
}

// onViewChange takes a new view from the heartbeats.
func (c *replicated) onViewChange(seen store.View) {
	next := &view{majority: seen.Healthy}
	var names []string
	for _, member := range seen.Members {
		node := Node{Name: member.Node}
		_ = json.Unmarshal(member.Info, &node) // a node that says nothing readable is still alive
		next.nodes = append(next.nodes, node)
		names = append(names, node.Name)
	}
	if last := c.view.Load(); last != nil && last.majority && next.majority {
		next.since = last.since
	} else {
		next.since = time.Now()
		c.stale.Store(true)
	}
	c.view.Store(next)
	c.log.Info("cluster changed", "majority", next.majority, "nodes", names)
}

func (c *replicated) HasPeers() bool { return true }

func (c *replicated) Nodes() []Node {
	if v := c.view.Load(); v != nil {
		return v.nodes
	}
	return nil
}

func (c *replicated) IsAlive(node string) bool {
	return slices.ContainsFunc(c.Nodes(), func(n Node) bool { return n.Name == node })
}

func (c *replicated) IsPeer(node string) bool { return node != c.name }

func (c *replicated) IsLeader() bool {
	nodes := c.Nodes()
	return c.InSync() && len(nodes) > 0 && nodes[0].Name == c.name
}

func (c *replicated) Owns(registrar string, u mc.UserID) bool {
	return c.owner(registrar, u, nil) == c.name
}

// owner gives a device to its registrar while that is alive, and not excluded.
// Otherwise the user's ID chooses among the other nodes by rendezvous hashing, so
// that a node that comes or goes moves only its own share.
func (c *replicated) owner(registrar string, u mc.UserID, excluded []string) string {
	owner, highest := "", uint64(0)
	for _, node := range c.Nodes() {
		if slices.Contains(excluded, node.Name) {
			continue
		}
		if node.Name == registrar {
			return registrar
		}
		if weight := mix(mc.DeviceID(node.Name)<<32 ^ mc.DeviceID(string(u))); weight >= highest {
			owner, highest = node.Name, weight
		}
	}
	return owner
}

// mix is the finaliser of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func (c *replicated) PropagationDelay() time.Duration { return propagationDelay }
