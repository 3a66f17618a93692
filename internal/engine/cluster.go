package engine

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/internal/store"
	"mcserver/procedures"
)

const (
	// stallLimit is the longest that the process may stand still and go on trusting what it knows.
	stallLimit = time.Second
	// recheckDelay is long enough for every node to have heard of a change of presence.
	recheckDelay = 1500 * time.Millisecond
)

// cluster is what this node knows of the others. A single node is a cluster in
// which it is always current, leads, and owns every device.
type cluster struct {
	on      bool
	started atomic.Bool
	view    atomic.Pointer[view]
	stale   atomic.Bool  // versions may have been missed, so the incidents must be loaded again
	pulsed  atomic.Int64 // when the process was last seen to run, since boot

	arrivals arrivals

	mu       sync.Mutex
	watched  []version
	floor    uint64 // the position at which the incidents were last loaded
	reached  uint64 // the revision of the last record that was watched
	rechecks []recheck
}

var boot = time.Now()

type view struct {
	healthy bool
	joined  time.Time // when it last became healthy
	nodes   []Node    // sorted by name
}

// A Node is a live member of the cluster.
type Node struct {
	Name      string `json:"-"`
	Contact   string `json:"contact"`   // its SIP URI
	Directory string `json:"directory"` // the fingerprint of its directory
}

// A version is a record that the watcher has passed on.
type version struct {
	store.Record
	origin origin
}

type recheck struct {
	event
	due time.Time
}

// join starts to follow what the other nodes write.
func (e *Engine) join(position, presenceEnd, ledgerEnd uint64) {
	c, header := &e.cluster, e.batchHeader()
	follow := func(name string, j Journal, known *extent, after uint64, take func([]byte) error) {
		e.tasks.Go(func() {
			_ = j.Follow(e.ctx, after, func(seq uint64, batch []byte) { // it returns when the engine closes
				if !bytes.HasPrefix(batch, header) {
					if err := take(batch); err != nil {
						e.log.Error("another node's batch could not be read", "journal", name, "error", err)
					}
				}
				known.followed.Store(seq)
			})
		})
	}
	follow("ledger", e.options.Ledger, &e.journals.ledger, ledgerEnd, e.recall)
	follow("presence", e.options.Presence, &e.journals.presence, presenceEnd, func(batch []byte) error {
		entries, err := read[presence.Entry](batch)
		e.mergePresence(entries, func(u mc.UserID, changes presence.Changes) { e.changed(u, changes, true) })
		return err
	})
	e.tasks.Go(func() {
		_ = e.options.Records.Watch(e.ctx, position, func(record store.Record, gap bool) {
			v := version{record, watched}
			if gap || !e.current() { // others may have been sending to our devices meanwhile
				v.origin = recovered
			}
			c.mu.Lock()
			c.watched, c.reached = append(c.watched, v), record.Revision
			first := len(c.watched) == 1
			c.mu.Unlock()
			if first {
				e.inbox.later(e.adoptWatched)
			}
		})
	})
	e.tasks.Go(func() {
		e.options.Records.Heartbeat(e.ctx, func() []byte {
			info, _ := json.Marshal(Node{Contact: e.edge.Contact(), Directory: e.Directory().Fingerprint()})
			return info
		}, e.see)
	})
}

func (e *Engine) adoptWatched() {
	if err := e.catchUp(); err != nil {
		e.log.Error("another node's incident could not be read", "error", err)
	}
}

// takeWatched leaves out what a load has overtaken. An old version of an
// incident that has since been deleted would otherwise bring its alerts back.
func (c *cluster) takeWatched() []version {
	c.mu.Lock()
	defer c.mu.Unlock()
	versions := c.watched
	c.watched = nil
	return slices.DeleteFunc(versions, func(v version) bool { return v.Revision <= c.floor })
}

func (c *cluster) loaded(position uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.floor = position
}

// awaitWatched returns once every version before a revision has been queued.
// The store has them all by then, so the watcher is a moment behind at most.
func (c *cluster) awaitWatched(ctx context.Context, revision uint64) error {
	for c.on {
		c.mu.Lock()
		reached := max(c.reached, c.floor)
		c.mu.Unlock()
		if reached >= revision {
			break
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(100 * time.Microsecond):
		}
	}
	return nil
}

// see takes a new view. The devices of a node that has gone are then ours to share out.
func (e *Engine) see(seen store.View) {
	next := &view{healthy: seen.Healthy}
	var names []string
	for _, member := range seen.Members {
		node := Node{Name: member.Node}
		_ = json.Unmarshal(member.Info, &node) // a node that says nothing readable is still alive
		next.nodes, names = append(next.nodes, node), append(names, node.Name)
	}
	if last := e.cluster.view.Load(); last != nil && last.healthy && next.healthy {
		next.joined = last.joined
	} else {
		next.joined = time.Now()
		e.cluster.stale.Store(true)
	}
	e.cluster.view.Store(next)
	e.outbox.WakeAll()
	e.log.Info("cluster changed", "majority", next.healthy, "nodes", names)
	if differing := e.Differing(); len(differing) > 0 {
		e.log.Warn("this node's directory differs from that of other nodes", "nodes", differing)
	}
	if next.healthy { // a dead node may have taken a change of presence and not have acted on it
		time.AfterFunc(recheckDelay, func() {
			e.inbox.later(func() {
				if e.leads() {
					e.reviewAll(procedures.Scope{Recovered: true})
				}
			})
		})
	}
}

// Nodes returns the live nodes, or nil if there is no cluster.
func (e *Engine) Nodes() []Node {
	if v := e.cluster.view.Load(); v != nil {
		return v.nodes
	}
	return nil
}

// Differing returns the nodes whose directory is not the same as this one's.
func (e *Engine) Differing() []string {
	var names []string
	for _, node := range e.Nodes() {
		if node.Name != e.options.Node && node.Directory != "" && node.Directory != e.Directory().Fingerprint() {
			names = append(names, node.Name)
		}
	}
	return names
}

func (c *cluster) contactOf(name string) string {
	if v := c.view.Load(); v != nil {
		for _, node := range v.nodes {
			if node.Name == name {
				return node.Contact
			}
		}
	}
	return ""
}

// pulse notes that the process is running. After a pause, nothing that it knew can be trusted.
func (c *cluster) pulse() {
	if c.stalled() {
		c.stale.Store(true)
	}
	c.pulsed.Store(int64(time.Since(boot)))
}

func (c *cluster) stalled() bool { return time.Since(boot)-time.Duration(c.pulsed.Load()) > stallLimit }

// current reports whether this node knows the latest of every incident.
func (e *Engine) current() bool {
	c := &e.cluster
	if !c.on {
		return true
	}
	v := c.view.Load()
	return v != nil && v.healthy && !c.stalled() && !c.stale.Load()
}

// resync loads the incidents again after a time without a majority.
func (e *Engine) resync() {
	c := &e.cluster
	if v := c.view.Load(); v == nil || !v.healthy || !c.stale.Load() || time.Since(v.joined) < handover {
		return
	}
	ctx, cancel := e.writeContext()
	defer cancel()
	e.adoptWatched()
	if _, err := e.load(ctx); err != nil {
		e.log.Warn("this node could not catch up", "error", err)
		return
	}
	e.outbox.Resume(func() {
		if c.stale.Swap(false) {
			e.log.Info("this node has caught up")
		}
	})
}

// leads reports whether timers and tidying fall to this node.
func (e *Engine) leads() bool {
	return !e.cluster.on || e.current() && e.Nodes()[0].Name == e.options.Node
}

func (e *Engine) alive(name string) bool {
	return !e.cluster.on || slices.ContainsFunc(e.Nodes(), func(n Node) bool { return n.Name == name })
}

// owns reports whether this node sends to a user's device: it took the
// registration, or that node is gone and the user's ID draws this one.
func (e *Engine) owns(holder string, u mc.UserID) bool {
	if !e.cluster.on {
		return true
	}
	owner, best := "", uint64(0)
	for _, node := range e.Nodes() {
		if node.Name == holder {
			return holder == e.options.Node
		}
		// The highest draw wins, so a node that comes or goes moves only its own share.
		if draw := mix(mc.DeviceID(node.Name)<<32 ^ mc.DeviceID(string(u))); draw >= best {
			owner, best = node.Name, draw
		}
	}
	return owner == e.options.Node
}

// mix is the finaliser of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// recheck has an event looked at again shortly. The node that took it acted at
// once, but may not yet have known of an alert that another was raising.
func (c *cluster) recheck(ev event) {
	if !c.on || ev.changes == 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.rechecks = append(c.rechecks, recheck{ev, time.Now().Add(recheckDelay)})
}

func (c *cluster) dueRechecks() []event {
	c.mu.Lock()
	defer c.mu.Unlock()
	var events []event
	for now := time.Now(); len(c.rechecks) > 0 && !now.Before(c.rechecks[0].due); c.rechecks = c.rechecks[1:] {
		events = append(events, c.rechecks[0].event)
	}
	return events
}
