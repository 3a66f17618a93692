package cluster

import (
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// notifiedSince waits until each radio has been sent a topic after the given time, and returns how long the last took.
func notifiedSince(t testing.TB, since time.Time, topic fleet.Topic, radios []*fleet.Radio) (longest time.Duration) {
	t.Helper()
	for _, r := range radios {
		await(t, r.User+" is told by a survivor", func() bool {
			notifications := r.Notifications(topic)
			i := slices.IndexFunc(notifications, func(n fleet.Notification) bool { return n.At.After(since) })
			if i >= 0 {
				longest = max(longest, notifications[i].At.Sub(since))
			}
			return i >= 0
		})
	}
	return longest
}

// killInMidFanOut kills a node that has every radio and no acknowledgement of an alert.
func (c *cluster) killInMidFanOut(f *fleet.Fleet, i int) (a *fleet.Alert, killed time.Time) {
	f.Mute.Store(true)
	a = f.Alert(fleet.ToGroup).Raise(c.nodes[i])
	notifiedSince(c.t, time.Time{}, a.Topic, f.Radios)
	c.nodes[i].Kill()
	killed = time.Now()
	f.Mute.Store(false)
	return a, killed
}

// Node a comes first by name, so it is the leader, which runs the timers and rechecks positions.
func TestTheSurvivorsTakeOverFromADeadNode(t *testing.T) {
	t.Parallel()
	f := fleet.New(t, 5, fleet.Hidden, fleet.UDP, fleet.TCP, fleet.UDP, fleet.TCP)
	hidden, walker, others := f.Radios[0], f.Radios[1], f.Radios[1:]
	const timed, untimed = 60, 61
	c := startCluster(t, strings.Replace(f.Site(), fleet.Group(timed)+", auto", fleet.Group(timed)+", emergency_time_limit: 8s, auto", 1))
	a, b := c.nodes[0], c.nodes[1]
	f.Register(a)

	watch := f.Alert(fleet.AdHoc)
	watch.Criteria, watch.Audience = "circle:51/0/500", []*fleet.Radio{walker}
	watch.Raise(a)
	for _, group := range []int{untimed, timed} {
		if answer := f.Call(a, 0, xmlbody.Info{RequestURI: fleet.Group(group), EmergencyInd: new(true)}); answer.Status() != 200 {
			t.Fatalf("the emergency call got\n%s", answer)
		}
	}
	join := xmlbody.Info{RequestURI: fleet.Group(untimed)}
	if answer := f.Call(b, 1, join); answer.Status() != 302 || !strings.Contains(answer.Header("Contact"), a.Host) {
		t.Errorf("a call at another node got\n%s", answer)
	}

	alert, killed := c.killInMidFanOut(f, 0)
	within(t, "the dead node's fan-out is finished", notifiedSince(t, killed, alert.Topic, others), 15*time.Second)
	awaitView(t, c.without(0))
	await(t, "the gauge shows a copy missing", func() bool { return shows(b, "store_copies", 2) })
	hidden.Register(b)
	f.Move(c.nodes[2], walker.User, 51)
	f.Settle()

	await(t, "the emergency with a time limit has ended", func() bool {
		notifications := walker.Notifications(fleet.Topic{Group: fleet.Group(timed)})
		return len(notifications) > 0 && !notifications[len(notifications)-1].Raised
	})
	await(t, "the other emergency is told to the radio that reconnected", func() bool {
		notifications := hidden.Notifications(fleet.Topic{Group: fleet.Group(untimed)})
		return len(notifications) > 0 && notifications[len(notifications)-1].Raised && notifications[len(notifications)-1].From == b.Host
	})
	await(t, "the dead node's call has ended, so that another can start", func() bool {
		answer := f.Call(b, 1, join)
		return answer.Status() == 200 && !strings.Contains(answer.Header("Warning"), "already exists")
	})
}

func TestACutOffNodeStandsDownAndRevivesNothing(t *testing.T) {
	t.Parallel()
	f := fleet.New(t, 6, fleet.UDP, fleet.TCP)
	c := startCluster(t, f.Site())
	lone := c.nodes[1]
	f.Register(lone)

	// The node is cut off while it still retransmits these, and has them to retry.
	f.Mute.Store(true)
	var alerts []*fleet.Alert
	for _, kind := range fleet.Kinds {
		a := f.Alert(kind).Raise(lone)
		notifiedSince(t, time.Time{}, a.Topic, a.Audience)
		alerts = append(alerts, a)
	}
	c.network.cut[1].Store(true)
	cut := time.Now()
	unready := make(chan time.Duration, 1)
	go func() {
		for ready(lone) && t.Context().Err() == nil {
			time.Sleep(20 * time.Millisecond)
		}
		unready <- time.Since(cut)
	}()
	for _, what := range []string{"a request at the moment of the cut", "the next"} {
		asked := time.Now()
		if status := f.Alert(fleet.ToGroup).Try(lone, true, rig.Timeout); status != 503 {
			t.Fatalf("%s got %d", what, status)
		}
		within(t, what+" gets 503", time.Since(asked), 2*time.Second)
	}
	await(t, "the node is unready", func() bool { return len(unready) > 0 })
	within(t, "the node is unready", <-unready, 2*time.Second)

	f.Mute.Store(false)
	for _, a := range alerts {
		a.Cancel(c.without(1)...)
	}
	f.Settle()
	awaitView(t, c.without(1))
	if fleet.Long() { // wait until the others have deleted the incidents, so the node must infer the cancels from the missing records
		time.Sleep(8 * time.Second)
	}
	c.network.cut[1].Store(false)
	healed := time.Now()
	c.awaitHealthy()
	t.Logf("the node is back after %.2f s", time.Since(healed).Seconds())
	f.Register(lone) // a registration makes the node retry at once whatever it believes is undelivered
	f.Alert(fleet.ToGroup).Raise(lone)
	t.Log(f.Settle())
}

// BenchmarkTakeover kills each node in turn in mid fan-out, and times how long
// it is until the survivors have notified the last of its 100 radios.
func BenchmarkTakeover(b *testing.B) {
	f := fleet.New(b, 100, fleet.UDP)
	c := startCluster(b, f.Site())
	var times []float64
	for i := 0; b.Loop(); i = (i + 1) % 3 {
		f.Register(c.nodes[i])
		a, killed := c.killInMidFanOut(f, i)
		times = append(times, notifiedSince(b, killed, a.Topic, f.Radios).Seconds())
		a.Cancel(c.without(i)...)
		f.Settle()
		c.nodes[i].Launch()
		c.awaitHealthy()
	}
	slices.Sort(times)
	b.Logf("seconds: %.1f", times)
	b.ReportMetric(0, "ns/op") // which would include the restart
	b.ReportMetric(times[0], "s-best")
	b.ReportMetric(times[len(times)/2], "s-median")
	b.ReportMetric(times[len(times)-1], "s-worst")
}
