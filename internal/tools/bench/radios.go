package bench

import (
	"bytes"
	"crypto/rand"
	"hash/maphash"
	"sync"
	"time"
)

// Radios plays a site's users. Loads on different fleets may run at once.
type Radios struct {
	site       Site
	shared     link
	own        map[string]ownLink // by the name of the member
	late       *delayer           // nil if answers are instant
	id         string             // keeps this run's Call-IDs and branches apart from another's
	seed       maphash.Seed
	fleets     map[string]*fleet // by name
	groups     map[string]*group // by the name of the sender
	closing    chan struct{}
	challenged chan struct{} // tells runTimers that there are requests to repeat
	ticking    sync.WaitGroup

	mu       sync.Mutex // also guards the fleets, their groups and their events
	serial   int
	requests map[int]*transaction
	logins   map[string]*login // by the name of the user
	repeats  []*transaction    // challenged, and to be sent again with credentials
	muted    bool
}

type fleet struct {
	Fleet
	groups     []*group
	duplicates int
}

type group struct {
	fleet   *fleet
	index   int
	event   *event        // the one in progress, or nil
	counted []lastCounted // by member
}

// A lastCounted is the last delivery of each kind that was counted for a member.
type lastCounted [2]struct {
	event  *event
	callID uint64 // a hash
}

// Listen starts to play a site's users. They answer every request with 200.
func Listen(site Site) (*Radios, error) {
	if err := site.check(); err != nil {
		return nil, err
	}
	r := &Radios{site: site, id: rand.Text()[:10], seed: maphash.MakeSeed(), closing: make(chan struct{}), challenged: make(chan struct{}, 1),
		fleets: map[string]*fleet{}, groups: map[string]*group{}, requests: map[int]*transaction{},
		own: map[string]ownLink{}, logins: map[string]*login{}}
	for _, described := range site.Fleets {
		f := &fleet{Fleet: described}
		r.fleets[f.Name] = f
		for i := range f.Groups {
			g := &group{fleet: f, index: i, counted: make([]lastCounted, f.Members)}
			f.groups, r.groups[f.sender(i)] = append(f.groups, g), g
		}
	}
	if site.AnswerDelay.Max > 0 {
		r.late = newDelayer(site.AnswerDelay)
		r.ticking.Go(func() { r.late.run(r.closing) })
	}
	if err := r.openLinks(); err != nil {
		r.Close()
		return nil, err
	}
	r.ticking.Go(r.runTimers)
	return r, nil
}

// Close sends the answers that are held back, and closes the sockets. No other call may be in progress.
func (r *Radios) Close() {
	close(r.closing)
	r.ticking.Wait()
	if r.shared != nil {
		r.shared.close()
	}
	for _, own := range r.own {
		own.close()
	}
}

// Mute has every user ignore requests, as if out of coverage, or hear them again.
func (r *Radios) Mute(muted bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.muted = muted
}

func (r *Radios) receive(dst []byte, m *message, now time.Time) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case m.start == nil:
	case m.status() != 0:
		r.answered(m, now)
	case !r.muted && r.countDelivery(m, now):
		return m.appendOK(dst)
	}
	return dst
}

// countDelivery counts a request if it is a delivery, and reports whether its recipient is alive.
func (r *Radios) countDelivery(m *message, now time.Time) bool {
	sender, k := m.alertIndication()
	name, n := m.addressee()
	g := r.groups[string(sender)]
	if g == nil || n < 0 || bytes.Contains(name, []byte(senderInfix)) {
		return true // a receipt, or a location request or configuration
	}
	f := g.fleet
	// mcserver addresses members by their number in the whole fleet. The Kamailio
	// baseline keeps no groups, and already numbers each group's members from 0.
	if bytes.HasPrefix(name, []byte(f.Name)) {
		n -= g.index * f.Members
	}
	switch {
	case n < 0 || n >= f.Members:
		return true // not a member of this group: the member who should have had it will count as missing
	case f.dead(n):
		return false
	}
	// The Call-ID distinguishes a late retransmission from the next event of its kind.
	e, last, callID := g.event, &g.counted[n][k], maphash.Bytes(r.seed, m.callID)
	expected := e != nil && e.kind == k
	repeated := last.event == e || last.callID == callID
	if !expected || repeated {
		f.duplicates++
		return true
	}
	last.event, last.callID = e, callID
	e.delivered++
	e.lastDelivery = now
	e.endIfComplete()
	return true
}
