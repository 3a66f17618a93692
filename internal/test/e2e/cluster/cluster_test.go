package cluster

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
)

var names = [3]string{"a", "b", "c"}

// A cluster is three nodes.
type cluster struct {
	t       testing.TB
	nodes   []*rig.Server
	network *network
	copies  int       // of the store, when all is well
	section [3]string // each node's settings under "cluster"
}

// newCluster returns the nodes of an embedded cluster, neither configured nor running.
func newCluster(t testing.TB) *cluster {
	t.Helper()
	c := &cluster{t: t, network: newNetwork(t), copies: 3, nodes: []*rig.Server{rig.New(t), rig.New(t), rig.New(t)}}
	for i, node := range c.nodes {
		var peers []string
		for j, peer := range c.nodes {
			if j != i {
				peers = append(peers, c.network.relay(i, j, peer.Host+":6222"))
			}
		}
		c.section[i] = fmt.Sprintf("listen: '%s:6222', peers: ['%s'], secret: the-secret", node.Host, strings.Join(peers, "', '"))
	}
	return c
}

// startCluster returns a running embedded cluster.
func startCluster(t testing.TB, site string) *cluster {
	t.Helper()
	c := newCluster(t)
	c.start(site)
	return c
}

func (c *cluster) configure(i int, site string) {
	c.nodes[i].Configure(fmt.Sprintf("%scluster: {node: %s, %s}\n", site, names[i], c.section[i]))
}

func (c *cluster) start(site string) {
	c.t.Helper()
	for i, node := range c.nodes {
		c.configure(i, site)
		node.Launch()
	}
	c.awaitHealthy()
}

// without returns the other two nodes.
func (c *cluster) without(i int) []*rig.Server { return slices.Delete(slices.Clone(c.nodes), i, i+1) }

// awaitHealthy waits until the cluster can spare a node.
func (c *cluster) awaitHealthy() {
	c.t.Helper()
	awaitView(c.t, c.nodes)
	for _, node := range c.nodes {
		await(c.t, "every copy of the store is up to date", func() bool { return shows(node, "store_copies", c.copies) && ready(node) })
	}
}

// awaitView waits until each of the nodes is ready, and counts just those as alive.
func awaitView(t testing.TB, nodes []*rig.Server) {
	t.Helper()
	await(t, fmt.Sprint(len(nodes), " nodes are ready and see each other"), func() bool {
		return !slices.ContainsFunc(nodes, func(node *rig.Server) bool {
			return !ready(node) || !shows(node, "cluster_nodes", len(nodes))
		})
	})
}

func ready(node *rig.Server) bool {
	status, _ := node.HTTP("GET", "/readyz", "")
	return status == http.StatusOK
}

// shows reports whether a node's gauge has that value.
func shows(node *rig.Server, gauge string, value int) bool {
	_, metrics := node.HTTP("GET", "/metrics", "")
	return strings.Contains(metrics, fmt.Sprintf("\nmcserver_%s %d\n", gauge, value))
}

// await is rig.Eventually with time for several elections.
func await(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never came true that %s", what)
		}
	}
}

// within logs how long something took. Only the long run, which is meant for a quiet machine, fails if that exceeds the limit.
func within(t testing.TB, what string, took, limit time.Duration) {
	t.Helper()
	t.Logf("%s after %.2f s", what, took.Seconds())
	if took > limit && fleet.Long() {
		t.Errorf("the limit is %v", limit)
	}
}
