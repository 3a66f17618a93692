package cluster

import (
	"slices"
	"testing"
	"time"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
)

// An outage begins a fault. It returns the servers at which the button is then
// pressed, and a function that ends the fault and returns the servers that are left.
type outage func(t testing.TB, f *fleet.Fleet) (pressAt []*rig.Server, end func() []*rig.Server)

var outages = map[string]outage{
	"election": func(t testing.TB, f *fleet.Fleet) ([]*rig.Server, func() []*rig.Server) {
		c, leader := serving(t, f)
		c.nodes[leader].Kill()
		return c.without(leader), func() []*rig.Server { return c.without(leader) }
	},
	"no majority": func(t testing.TB, f *fleet.Fleet) ([]*rig.Server, func() []*rig.Server) {
		c, leader := serving(t, f)
		lone := (leader + 1) % 3
		c.network.cut[lone].Store(true)
		return c.nodes[lone:][:1], func() []*rig.Server {
			c.network.cut[lone].Store(false)
			return c.nodes
		}
	},
	"slow leader": func(t testing.TB, f *fleet.Fleet) ([]*rig.Server, func() []*rig.Server) {
		c, leader := serving(t, f)
		return c.nodes, endingWith(testkit.SlowDisk(t, c.nodes[leader].PID(), 800*time.Millisecond), c.nodes)
	},
	"stalled leader":   onStalledNode(0),
	"stalled follower": onStalledNode(1),
	"slow disk":        onOneNode(800 * time.Millisecond),
	"stalled disk":     onOneNode(time.Minute),
}

// serving returns a cluster with the radios registered at all its nodes, and the node that leads its store.
func serving(t testing.TB, f *fleet.Fleet) (c *cluster, leader int) {
	c = startCluster(t, f.Site())
	f.Register(c.nodes...)
	await(t, "a node leads", func() bool {
		leader = slices.IndexFunc(c.nodes, func(node *rig.Server) bool { return shows(node, "store_leader", 1) })
		return leader >= 0
	})
	return c, leader
}

// onStalledNode stalls the disk of the node that comes so many places after the leader.
func onStalledNode(afterLeader int) outage {
	return func(t testing.TB, f *fleet.Fleet) ([]*rig.Server, func() []*rig.Server) {
		c, leader := serving(t, f)
		return c.nodes, endingWith(testkit.SlowDisk(t, c.nodes[(leader+afterLeader)%3].PID(), time.Minute), c.nodes)
	}
}

func onOneNode(sync time.Duration) outage {
	return func(t testing.TB, f *fleet.Fleet) ([]*rig.Server, func() []*rig.Server) {
		only := []*rig.Server{rig.Serve(t, f.Site())}
		f.Register(only...)
		return only, endingWith(testkit.SlowDisk(t, only[0].PID(), sync), only)
	}
}

func endingWith(end func(), servers []*rig.Server) func() []*rig.Server {
	return func() []*rig.Server {
		end()
		return servers
	}
}

// pressThrough returns the longest that a press took to be heard. All are heard before the fault is ended.
func pressThrough(t testing.TB, begin outage, duration time.Duration) time.Duration {
	f := fleet.New(t, 9, fleet.UDP, fleet.UDP, fleet.TCP, fleet.Fixed)
	servers, end := begin(t, f)
	presses := f.Press(duration, servers...)
	worst := presses.AwaitHeard()
	presses.Finish(end()...)
	return worst
}

func TestEveryPressIsHeardThroughAnOutage(t *testing.T) {
	t.Parallel()
	for name, begin := range outages {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			within(t, "the slowest press was heard", pressThrough(t, begin, 5*time.Second), time.Second)
		})
	}
}

// BenchmarkOutage presses for long enough to outlast an election, and gives the worst delay.
func BenchmarkOutage(b *testing.B) {
	for name, begin := range outages {
		b.Run(name, func(b *testing.B) {
			var worst time.Duration
			for b.Loop() {
				worst = max(worst, pressThrough(b, begin, 13*time.Second))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(worst.Seconds(), "s-worst")
		})
	}
}
