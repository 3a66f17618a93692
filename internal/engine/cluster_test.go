package engine_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"mcserver/internal/directory"
)

// A cluster is three nodes on one disk, of which one at a time may be away.
type cluster struct {
	network *network
	dice    *rand.Rand
	nodes   []*node
	away    *node
}

func newClusterNetwork(t *testing.T, seed uint64, dir *directory.Directory, loss float64) *network {
	a := &network{t: t, dir: dir, disk: newDisk(), chance: rand.New(rand.NewPCG(seed, 1)), loss: loss}
	a.cluster = &cluster{network: a, dice: rand.New(rand.NewPCG(seed, 4))}
	for _, name := range []string{"a", "b", "c"} {
		a.cluster.nodes = append(a.cluster.nodes, a.cluster.boot(name))
	}
	time.Sleep(2 * time.Second)
	return a
}

// newClusterWithBen returns a cluster that has settled, Ben's radio, and the node at which that is registered.
func newClusterWithBen(t *testing.T, dir *directory.Directory) (a *network, ben *radio, owner *node) {
	a = newClusterNetwork(t, 1, dir, 0)
	ben = a.addRadio(userID("ben"))
	owner = a.node
	time.Sleep(3 * time.Second)
	return a, ben, owner
}

func (c *cluster) boot(name string) *node {
	a := c.network
	return startNode(a.t, a.dir, &mount{disk: a.disk, latency: time.Millisecond, node: name, lag: func() (lag time.Duration) {
		a.locked(func() {
			lag = pick(a.chance, time.Millisecond, time.Millisecond, 20*time.Millisecond, 300*time.Millisecond)
		})
		return lag
	}}, a.transmit)
}

// choose has the next request go to any node that will do, and waits for there to be one.
func (c *cluster) choose(fit func(*node) bool) {
	time.Sleep(time.Microsecond) // two nodes order a user's requests by their clocks
	for !slices.ContainsFunc(c.nodes, fit) {
		time.Sleep(100 * time.Millisecond)
	}
	for c.network.node = pick(c.dice, c.nodes...); !fit(c.network.node); {
		c.network.node = pick(c.dice, c.nodes...)
	}
}

func (c *cluster) serving(n *node) bool { return n != c.away && n.Ready() }

// disturb kills a node or cuts it off, or brings back the one that is away.
func (c *cluster) disturb() {
	if c.away != nil {
		c.heal()
		return
	}
	n, kill := pick(c.dice, c.nodes...), c.dice.IntN(2) == 0
	c.network.locked(func() { c.network.logf("%s is away; killed: %v", n.mount.node, kill) })
	fault := time.Now()
	if c.away = n; kill {
		c.network.kill(n)
	} else {
		n.mount.setCut(true)
	}
	c.network.registerAgain(fault)
}

func (c *cluster) heal() {
	n := c.away
	if c.away = nil; n == nil {
		return
	}
	c.network.locked(func() { c.network.logf("%s is back", n.mount.node) })
	if !n.dead.Load() {
		n.mount.setCut(false)
		return
	}
	c.network.node = c.boot(n.mount.node)
	c.nodes[slices.Index(c.nodes, n)] = c.network.node
}

func (c *cluster) close() {
	for _, n := range c.nodes {
		if !n.dead.Load() {
			n.crash()
		}
	}
}
