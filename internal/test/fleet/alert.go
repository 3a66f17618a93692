package fleet

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// A Topic names one alert to a radio. Group is empty for an individual alert,
// and Sender for a group's emergency state.
type Topic struct{ Group, Sender string }

// A Kind is a kind of alert.
type Kind int

// The kinds of alert.
const (
	ToGroup Kind = iota
	ToUser
	AdHoc
)

// Kinds lists them all.
var Kinds = []Kind{ToGroup, ToUser, AdHoc}

// An Alert is raised once and cancelled once at most. No other has its topic
// and its audience, so that a revival cannot be taken for a new alert.
type Alert struct {
	Topic
	Kind     Kind
	Audience []*Radio
	Criteria string // of an ad hoc alert

	fleet *Fleet
	asked [2]*request // the alert and the cancel, once they have been sent
	// Guarded by the fleet's lock.
	raised, cancelled bool
}

// Alert returns a new alert, to every radio unless it is an individual one.
// When the site has no topic of that kind left, it is an ad hoc alert.
func (f *Fleet) Alert(kind Kind) *Alert {
	f.mu.Lock()
	defer f.mu.Unlock()
	if kind == ToGroup && f.made[kind] == senders*groups || kind == ToUser && f.made[kind] == senders*len(f.Radios) {
		kind = AdHoc
	}
	n := f.made[kind]
	f.made[kind]++
	a := &Alert{Topic: Topic{Sender: Sender(n)}, Kind: kind, Audience: f.Radios, fleet: f}
	switch kind {
	case ToGroup:
		a.Group = Group(n / senders)
	case ToUser:
		a.Sender, a.Audience = Sender(n/len(f.Radios)), f.Radios[n%len(f.Radios):][:1]
	case AdHoc:
		a.Group, a.Criteria = fmt.Sprintf("sip:adhoc-%d@example.org", n), "role:radio"
	}
	f.alerts = append(f.alerts, a)
	return a
}

func (a *Alert) body(raise bool) *xmlbody.Body {
	info := &xmlbody.Info{RequestURI: a.Group, AlertInd: &raise}
	switch a.Kind {
	case ToUser:
		info.RequestURI = a.Audience[0].User
	case AdHoc:
		info.AlertInd, info.AdHocAlertInd, info.Criteria = nil, &raise, a.Criteria
	}
	return &xmlbody.Body{Info: info}
}

// Try sends the alert or its cancel to a server once, and returns the status,
// which is 0 if none came within the patience.
func (a *Alert) Try(s *rig.Server, raise bool, patience time.Duration) int {
	asked := &a.asked[0]
	if !raise {
		asked = &a.asked[1]
	}
	repeat := *asked != nil
	if !repeat {
		*asked = new(newRequest("MESSAGE", a.Sender, a.body(raise)))
	}
	started := time.Now()
	status := a.fleet.desk.ask(s, **asked, patience).Status()
	// An ad hoc group is gone once any copy of its cancel has been stored, answered or not.
	if gone := !raise && a.Kind == AdHoc && status == 403; gone && (repeat || time.Since(started) >= retransmit) {
		status = 200
	}
	if status == 200 {
		a.fleet.mu.Lock()
		defer a.fleet.mu.Unlock()
		a.raised, a.cancelled = true, !raise
	}
	return status
}

// Raise sends the alert until one of the servers accepts it.
func (a *Alert) Raise(servers ...*rig.Server) *Alert { return a.insist(true, servers) }

// Cancel sends the cancel until one of the servers accepts it.
func (a *Alert) Cancel(servers ...*rig.Server) *Alert { return a.insist(false, servers) }

// insist does as a core does: on silence or a 5xx it tries the next server. A
// 482 comes from one that is still at work on an earlier try.
func (a *Alert) insist(raise bool, servers []*rig.Server) *Alert {
	f, status, wait := a.fleet, 0, 2500*time.Millisecond
	if len(servers) == 1 { // there is no other to try
		wait = patience
	}
	for i, start := rand.N(len(servers)), time.Now(); f.life.Err() == nil; i++ {
		if status = a.Try(servers[i%len(servers)], raise, wait); status == 200 {
			break
		}
		if status != 0 && status != 482 && status < 500 || time.Since(start) > patience {
			f.t.Errorf("%v (raise: %v) is not accepted: status %d", a.Topic, raise, status)
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	return a
}

// Load has four senders raise alerts of every kind, each at that interval, and
// cancel three in four: some at once, some a few alerts later. The function
// that it returns ends it, once every request has been accepted.
func (f *Fleet) Load(interval time.Duration, servers ...*rig.Server) (stop func()) {
	stopped := make(chan struct{})
	var senders sync.WaitGroup
	for range 4 {
		senders.Go(func() {
			var later []*Alert
			for {
				a := f.Alert(Kinds[rand.N(len(Kinds))]).Raise(servers...)
				switch rand.N(4) {
				case 0:
				case 1:
					a.Cancel(servers...)
				default:
					later = append(later, a)
				}
				if len(later) > 2 {
					later[0].Cancel(servers...)
					later = later[1:]
				}
				select {
				case <-time.After(interval/2 + rand.N(interval)):
				case <-stopped:
					return
				}
			}
		})
	}
	stop = sync.OnceFunc(func() {
		close(stopped)
		senders.Wait()
	})
	f.t.Cleanup(stop)
	return stop
}
