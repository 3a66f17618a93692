package cluster

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/mc"
)

// Heartbeats go through the store, so they stop when it does, and take three
// seconds to show that a node has died. Nodes therefore also ping each other
// directly. Pings never change who owns a device. They let another node stand in
// for a silent owner, in such a way that the two do not both send:
//
//   - A node stands in for another once a majority has not heard that one for silenceLimit.
//   - A node sends stored notifications only while it is in touch: it has heard from
//     a majority within touchLimit, and none of those pings has called it silent.
//   - A node that was out of touch loads the incidents again before it sends, so that
//     it knows all that its stand-in did.
//   - A node that comes back sends nothing on another's word while any ping still calls it dead.
//
// A link that has stalled delivers its old messages when it recovers, and so does a
// socket after a pause. Each ping therefore echoes the latest ping from each peer.
// After a gap, a peer's messages count as late until they echo a ping sent since.

const (
	touchLimit   = 400 * time.Millisecond
	silenceLimit = touchLimit + tickInterval // a node pings at each tick
	pingDelay    = 2 * time.Millisecond      // lets the late messages that come together share one answer

	forever = time.Duration(math.MaxInt64)
)

// A ping is the first line of every broadcast. Its times count from the boot of the node that they came from.
type ping struct {
	Node    string                   `json:"node"`
	Sent    time.Duration            `json:"sent"`
	Echoes  map[string]time.Duration `json:"echoes,omitempty"` // the Sent of each peer's latest ping
	Silent  []string                 `json:"silent,omitempty"` // the peers that it has not heard for silenceLimit
	Dead    []string                 `json:"dead,omitempty"`   // the peers that it hears, and does not yet count as alive
	MaySend bool                     `json:"may_send"`
}

// peers holds the other nodes' pings. A node of a release that sends none is never in it.
type peers struct {
	hearing atomic.Pointer[hearing]
	ownPing atomic.Pointer[[]byte] // the latest, as a line
	pingDue debounce.Trigger

	mu     sync.Mutex
	byName map[string]*peer
}

// A peer is a node that pings. Its times count from this node's boot.
type peer struct {
	ping  ping          // the latest that was not late
	heard time.Duration // when that came

	echo    time.Duration // the Sent of its latest ping, late or not
	arrived time.Duration // when its latest message came, late or not
	resumed time.Duration // when the last gap between its messages ended
	late    bool          // whether its latest message was late
}

// A hearing sums up the pings.
type hearing struct {
	silent   []string
	replaced []string // those that are silent to a majority, and so need a stand-in
	mutual   []string // those that hear this node, and are heard
	holding  []string // those that are heard, and may not send

	takenOver bool // see IsTakenOver

	// The present or latest period in which this node is in touch.
	inTouchSince, inTouchUntil time.Duration
	inTouch                    bool // when the hearing was made
}

func (h *hearing) differsFrom(other *hearing) bool {
	samePeers := slices.Equal(h.silent, other.silent) && slices.Equal(h.replaced, other.replaced) && slices.Equal(h.mutual, other.mutual)
	return !samePeers || h.inTouch != other.inTouch
}

func (c *replicated) Broadcast(data []byte) {
	if line := c.peers.ownPing.Load(); line != nil {
		c.store.Broadcast(slices.Concat(*line, data))
	}
}

func (c *replicated) listen(ctx context.Context, node Participant) {
	_ = c.store.Listen(ctx, func(message []byte) { // it returns when ctx ends
		line, data, _ := bytes.Cut(message, []byte("\n"))
		var p ping
		if json.Unmarshal(line, &p) != nil {
			return
		}
		late := c.takePing(p)
		if len(data) > 0 {
			node.OnBroadcast(data, late)
			return
		}
		if late || slices.Contains(p.Silent, c.name) { // its sender needs an echo
			c.peers.pingDue.Pull()
		}
		c.review(ctx, node)
	})
}

// review acts on any change in who hears whom.
func (c *replicated) review(ctx context.Context, node Participant) {
	if changed := c.reviewPeers(); changed {
		c.sendPing() // first, so that what follows bears its echoes
		node.OnPeersChange()
		node.OnTick(ctx)
	}
}

// takePing notes a message from a peer, and reports whether it is late.
func (c *replicated) takePing(p ping) (late bool) {
	c.peers.mu.Lock()
	defer c.peers.mu.Unlock()
	now, from := c.uptime(), c.peers.byName[p.Node]
	switch {
	case from == nil:
		from = &peer{ping: ping{MaySend: true}, heard: now, resumed: now}
		c.peers.byName[p.Node] = from
	case now-from.arrived > touchLimit || p.Sent < from.echo-touchLimit: // the latter has restarted
		from.resumed = now
	}
	from.arrived, from.echo = now, p.Sent
	from.late = p.Echoes[c.name] < from.resumed
	if !from.late {
		from.ping, from.heard = p, now
	}
	return from.late
}

func (c *replicated) sendPing() {
	own := ping{Node: c.name, Echoes: map[string]time.Duration{}, MaySend: c.MaySend()}
	c.peers.mu.Lock()
	defer c.peers.mu.Unlock() // so that pings leave in order
	own.Sent = c.uptime()
	for name, p := range c.peers.byName {
		own.Echoes[name] = p.echo
		if own.Sent-p.heard >= silenceLimit {
			own.Silent = append(own.Silent, name)
		}
		if !c.IsAlive(name) {
			own.Dead = append(own.Dead, name)
		}
	}
	line, _ := json.Marshal(own)
	line = append(line, '\n')
	c.peers.ownPing.Store(&line)
	c.store.Broadcast(line)
}

// reviewPeers makes a new hearing, and reports whether it differs from the last.
func (c *replicated) reviewPeers() (changed bool) {
	c.peers.mu.Lock()
	defer c.peers.mu.Unlock()
	now, last, next := c.uptime(), c.peers.hearing.Load(), &hearing{}
	silentTo := map[string]int{} // how many other nodes say so
	for name, p := range c.peers.byName {
		switch {
		case now-p.heard < silenceLimit:
			if !p.ping.MaySend {
				next.holding = append(next.holding, name)
			} else if slices.Contains(p.ping.Dead, c.name) {
				next.takenOver = true
			}
			for _, silent := range p.ping.Silent {
				silentTo[silent]++
			}
			if !p.late && !slices.Contains(p.ping.Silent, c.name) {
				next.mutual = append(next.mutual, name)
			}
		case c.IsAlive(name):
			next.silent = append(next.silent, name)
		case now-p.arrived >= silenceLimit: // it may come back as a release that does not ping
			delete(c.peers.byName, name)
		}
	}
	slices.Sort(next.silent) // for differsFrom
	slices.Sort(next.mutual)
	for _, name := range next.silent {
		if c.isMajority(1 + silentTo[name]) {
			next.replaced = append(next.replaced, name)
		}
	}

	next.inTouchSince, next.inTouchUntil = last.inTouchSince, c.inTouchUntil()
	next.inTouch = now < next.inTouchUntil
	if now >= last.inTouchUntil {
		next.inTouchSince = now
	}
	c.peers.hearing.Store(next)
	if len(next.replaced) > len(last.replaced) {
		c.log.Warn("a node is silent, so the others send in its place", "nodes", next.replaced)
	}
	return next.differsFrom(last)
}

// inTouchUntil returns until when no majority can take this node for silent. The caller holds the peers' lock.
func (c *replicated) inTouchUntil() time.Duration {
	var until []time.Duration
	for _, node := range c.Nodes() {
		switch p := c.peers.byName[node.Name]; {
		case p == nil: // it is this node, or does not ping
			until = append(until, forever)
		case slices.Contains(p.ping.Silent, c.name):
			until = append(until, 0)
		default:
			until = append(until, p.heard+touchLimit)
		}
	}
	if len(until) == 0 {
		return forever
	}
	slices.Sort(until)
	return until[(len(until)-1)/2] // a majority lasts at least that long
}

func (c *replicated) isMajority(nodes int) bool { return 2*nodes > len(c.Nodes()) }

func (c *replicated) HearsMajority() bool {
	return c.isMajority(len(c.Nodes()) - len(c.peers.hearing.Load().silent))
}

func (c *replicated) HasSilentPeer() bool { return len(c.peers.hearing.Load().silent) > 0 }

func (c *replicated) HasPeerHolding() bool {
	return slices.ContainsFunc(c.peers.hearing.Load().holding, c.IsAlive)
}

func (c *replicated) IsTakenOver() bool { return c.peers.hearing.Load().takenOver }

func (c *replicated) StandIn(registrar string, u mc.UserID) mc.StandIn {
	switch h := c.peers.hearing.Load(); {
	case len(h.replaced) > 0 && c.owner(registrar, u, h.replaced) == c.name:
		return mc.StandInForAll
	case !c.HearsMajority() && c.owner(registrar, u, h.silent) == c.name:
		return mc.StandInForOwn // it may be this node that is cut off, and the others may have cancelled any other alert
	default:
		return mc.NoStandIn
	}
}
