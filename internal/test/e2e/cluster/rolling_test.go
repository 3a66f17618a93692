package cluster

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"mcserver/internal/test/fleet"
)

// A fault takes a node out of its cluster, and later lets it back.
type fault struct {
	name       string
	begin, end func(c *cluster, node int)
}

var (
	kill = fault{"killed",
		func(c *cluster, i int) { c.nodes[i].Kill() },
		func(c *cluster, i int) { c.nodes[i].Launch() }}
	pause = fault{"paused",
		func(c *cluster, i int) { c.nodes[i].Signal(syscall.SIGSTOP) },
		func(c *cluster, i int) { c.nodes[i].Signal(syscall.SIGCONT) }}
	partition = fault{"cut off",
		func(c *cluster, i int) { c.network.cut[i].Store(true) },
		func(c *cluster, i int) { c.network.cut[i].Store(false) }}
	restart = fault{"stopped",
		func(c *cluster, i int) { c.nodes[i].Stop() },
		func(c *cluster, i int) { c.nodes[i].Launch() }}
)

// injectFault puts a node through a fault. Meanwhile the other two must take an alert and bring it to every radio.
func (c *cluster) injectFault(f *fleet.Fleet, fault fault, i int) {
	c.t.Helper()
	began := time.Now()
	fault.begin(c, i)
	a := f.Alert(fleet.ToGroup).Raise(c.without(i)...)
	accepted := time.Since(began)
	for _, r := range f.Radios {
		await(c.t, r.User+" is alerted by the other nodes", func() bool { return r.Alerted(a.Topic) })
	}
	within(c.t, fmt.Sprintf("%s %s: an alert is accepted after %.2f s, and has reached every radio", names[i], fault.name, accepted.Seconds()),
		time.Since(began), 15*time.Second)
	a.Cancel(c.without(i)...)

	ended := time.Now()
	fault.end(c, i)
	c.awaitHealthy()
	c.t.Logf("%s is back after %.2f s", names[i], time.Since(ended).Seconds())
}

// underLoad runs injectFaults while alerts come and go at all three nodes, and then checks the radios.
func (c *cluster) underLoad(f *fleet.Fleet, injectFaults func()) {
	c.t.Helper()
	f.Register(c.nodes...)
	stop := f.Load(100*time.Millisecond, c.nodes...)
	time.Sleep(500 * time.Millisecond)
	injectFaults()
	stop()
	f.Settle()
	time.Sleep(2 * time.Second) // so that any stale notification from the last node to return can arrive
	c.t.Log(f.Settle())
}

func TestEachNodeFailsInTurnUnderLoad(t *testing.T) {
	t.Parallel()
	f := fleet.New(t, 18, fleet.UDP, fleet.TCP, fleet.Fixed, fleet.UDP)
	c := startCluster(t, f.Site())
	c.underLoad(f, func() {
		for faultIndex, fault := range []fault{kill, pause, partition} {
			for i := range c.nodes {
				if i == faultIndex || fleet.Long() {
					c.injectFault(f, fault, i)
				}
			}
		}
	})
}

func TestARollingRestartUnderLoadLosesNothing(t *testing.T) {
	t.Parallel()
	f := fleet.New(t, 18, fleet.UDP, fleet.TCP, fleet.Fixed, fleet.UDP)
	c := startCluster(t, f.Site())
	c.underLoad(f, func() {
		for i := range c.nodes {
			c.injectFault(f, restart, i)
		}
	})
}
