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
// and its audience, so an alert that is wrongly delivered after its cancel cannot be taken for a new one.
type Alert struct {
	Topic
	Kind     Kind
	Audience []*Radio
	Criteria string // of an ad hoc alert

	fleet    *Fleet
	requests [2]*request // the alert and the cancel, once they have been sent
	// Guarded by the fleet's lock.
	raised, cancelled bool
}

// Alert returns a new alert, to every radio unless it is an individual one.
// When the site has no topic of that kind left, it is an ad hoc alert.
func (f *Fleet) Alert(kind Kind) *Alert {
	f.mu.Lock()
	defer f.mu.Unlock()
	groupTopicsUsedUp := kind == ToGroup && f.created[kind] == senders*groups
	userTopicsUsedUp := kind == ToUser && f.created[kind] == senders*len(f.Radios)
	if groupTopicsUsedUp || userTopicsUsedUp {
		kind = AdHoc
	}
	n := f.created[kind]
	f.created[kind]++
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
// which is 0 if none came within the timeout.
func (a *Alert) Try(s *rig.Server, raise bool, timeout time.Duration) int {
	requests := &a.requests[0]
	if !raise {
		requests = &a.requests[1]
	}
	repeat := *requests != nil
	if !repeat {
		*requests = new(newRequest("MESSAGE", a.Sender, a.body(raise)))
	}
	started := time.Now()
	status := a.fleet.senderSocket.transact(s, **requests, timeout).Status()
	// An ad hoc group is deleted once any copy of its cancel has been stored, even
	// if the 200 was lost. A 403 to a later copy therefore means that it succeeded.
	groupGone := !raise && a.Kind == AdHoc && status == 403
	sentBefore := repeat || time.Since(started) >= retransmitInterval
	if groupGone && sentBefore {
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
func (a *Alert) Raise(servers ...*rig.Server) *Alert { return a.sendUntilAccepted(true, servers) }

// Cancel sends the cancel until one of the servers accepts it.
func (a *Alert) Cancel(servers ...*rig.Server) *Alert { return a.sendUntilAccepted(false, servers) }

// sendUntilAccepted fails over as an IMS core does: after a timeout or a 5xx it tries
// the next server. It also retries after a 482, which means that an earlier try is still in progress.
func (a *Alert) sendUntilAccepted(raise bool, servers []*rig.Server) *Alert {
	f, wait := a.fleet, 2500*time.Millisecond
	if len(servers) == 1 { // there is no other to try
		wait = timeout
	}
	for i, start := rand.N(len(servers)), time.Now(); f.ctx.Err() == nil; i++ {
		status := a.Try(servers[i%len(servers)], raise, wait)
		if status == 200 {
			break
		}
		retryable := status == 0 || status == 482 || status >= 500
		if !retryable || time.Since(start) > timeout {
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
