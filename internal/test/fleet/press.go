package fleet

import (
	"slices"
	"sync"
	"time"

	"mcserver/internal/test/rig"
)

// pressInterval is the time between two presses.
const pressInterval = 200 * time.Millisecond

// Presses are alerts that were each sent once, whatever the answer.
type Presses struct {
	fleet    *Fleet
	alerts   []*Alert
	at       []time.Time
	answered sync.WaitGroup
}

// Press raises an alert of each kind in turn, every 200 ms for that long, at the servers in turn. It waits for no answer.
func (f *Fleet) Press(duration time.Duration, servers ...*rig.Server) *Presses {
	p := &Presses{fleet: f}
	for i := range int(duration / pressInterval) {
		a := f.Alert(Kinds[i%len(Kinds)])
		p.alerts, p.at = append(p.alerts, a), append(p.at, time.Now())
		p.answered.Go(func() { a.Try(servers[i%len(servers)], true, rig.Timeout) })
		time.Sleep(pressInterval)
	}
	return p
}

// AwaitHeard waits until each press has reached all its audience, and returns the longest that one took.
func (p *Presses) AwaitHeard() (worst time.Duration) {
	p.fleet.t.Helper()
	for i, a := range p.alerts {
		for _, r := range a.Audience {
			rig.Eventually(p.fleet.t, r.User+" hears "+a.Sender+" "+a.Group, func() bool { return r.Alerted(a.Topic) })
			worst = max(worst, r.Notifications(a.Topic)[0].At.Sub(p.at[i]))
		}
	}
	return worst
}

// Finish waits until the servers have stored every press, cancels every other
// one, and checks that each radio ends up right.
func (p *Presses) Finish(servers ...*rig.Server) {
	f := p.fleet
	f.t.Helper()
	p.answered.Wait()
	for deadline := time.Now().Add(timeout); ; time.Sleep(50 * time.Millisecond) {
		if !slices.ContainsFunc(servers, func(s *rig.Server) bool {
			return s.Sample("mcserver_unstored_alerts") > 0 || s.Sample("mcserver_store_writable") == 0
		}) {
			break
		}
		if time.Now().After(deadline) {
			f.t.Fatal("the presses were never stored")
		}
	}
	for i, a := range p.alerts {
		f.mu.Lock()
		a.raised = true
		f.mu.Unlock()
		if i%2 == 0 {
			a.Cancel(servers...)
		}
	}
	f.Settle()

	// Only what is stored is sent again to a radio that has restarted.
	for _, r := range f.Radios {
		if r.Link != Fixed {
			r.Forget()
			r.Register(servers[0])
		}
	}
	f.Settle()
}
