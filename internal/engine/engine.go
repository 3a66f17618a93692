// Package engine carries out what package procedures decides: store first,
// answer second, send third. SIP, the HTTP API and timers all enter here.
//
// One goroutine owns the incidents. It decides whatever requests are waiting,
// in order, and commits their changes with a single sync.
package engine

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/metrics"
	"mcserver/internal/presence"
	"mcserver/internal/store"
	"mcserver/procedures"
)

// Records is the part of the store that holds incidents.
type Records interface {
	Commit(context.Context, []store.Record) []store.Result
	Get(ctx context.Context, key string) (store.Record, error)
	Load(context.Context) ([]store.Record, uint64, error)
	Watch(ctx context.Context, after uint64, fn func(r store.Record, gap bool)) error
	Clustered() bool
	Heartbeat(ctx context.Context, info func() []byte, fn func(store.View))
}

// A Journal is a part of the store that holds batches.
type Journal interface {
	Append(ctx context.Context, data []byte) (uint64, error)
	Replay(ctx context.Context, since time.Time, fn func(uint64, []byte) error) (uint64, error)
	Follow(ctx context.Context, after uint64, fn func(uint64, []byte)) error
	Trim(ctx context.Context, before uint64) error
	Bytes(context.Context) (uint64, error)
}

// An Edge is the SIP side, as the engine needs it. Its methods never block.
type Edge interface {
	delivery.Sender
	// SyncCall says how the call of an incident should be, or with nil that there is none here.
	SyncCall(key incident.Key, call *procedures.Call, told func(seqs []uint64, u mc.UserID, device uint64, ok bool))
	// StatusChanged says that a user's affiliations or aliases may have changed; "" stands for everyone.
	StatusChanged(mc.UserID)
	// Returned says that a user has registered afresh.
	Returned(mc.UserID)
	// Contact returns the URI at which clients reach this node.
	Contact() string
}

// Options are what an Engine is made of. Only Node may be left out.
type Options struct {
	Directory                 *directory.Directory
	Records                   Records
	Presence, Ledger, History Journal
	Node                      string
	Now                       func() time.Time
	Metrics                   *metrics.Metrics
	Log                       *slog.Logger
}

// An Engine is safe for concurrent use.
type Engine struct {
	options   Options
	log       *slog.Logger
	directory atomic.Pointer[directory.Directory]
	presence  *presence.Table
	users     userLocks
	edge      Edge
	outbox    *delivery.Outbox
	cluster   cluster
	journals  journals
	lists     lists
	feed      feed
	pacers    pacers

	configurations [mc.NumServices]atomic.Pointer[configuration]

	inbox    inbox
	draining atomic.Bool
	ticking  atomic.Bool  // a tick waits for its turn
	adHoc    atomic.Int64 // how many ad hoc groups there are

	mu        sync.RWMutex // held by the turn's goroutine to change entries, and by others to read them
	entries   map[incident.Key]*entry
	watches   watches
	timed     map[incident.Key]time.Time // when a group's emergency runs out
	uncertain map[incident.Key]struct{}  // a commit failed, and yet may have been made
	resolved  time.Time                  // when those were last looked into

	ctx    context.Context
	cancel context.CancelFunc
	tasks  sync.WaitGroup
}

// New returns an engine that does nothing until Start.
func New(options Options) *Engine {
	e := &Engine{options: options, log: options.Log, presence: presence.NewTable(),
		entries: map[incident.Key]*entry{}, timed: map[incident.Key]time.Time{}, uncertain: map[incident.Key]struct{}{}}
	e.ctx, e.cancel = context.WithCancel(context.Background())
	e.directory.Store(options.Directory)
	e.inbox.wakeup, e.pacers = make(chan struct{}, 1), newPacers()
	e.cluster.on = options.Records.Clustered()
	return e
}

// Start recovers what the store holds, and resumes its deliveries through the
// edge. If it fails, the engine needs no Close.
func (e *Engine) Start(ctx context.Context, edge Edge) error {
	e.edge = edge
	e.outbox = delivery.New(delivery.Options{Sender: edge, Devices: e.recipients, Current: e.current, Reported: e.pacers.checkpoint.due,
		Completed: func(d time.Duration) { e.options.Metrics.LastDelivery.Observe(d.Seconds()) }})
	if err := e.recover(ctx); err != nil {
		e.cancel()
		e.tasks.Wait()
		e.outbox.Close()
		return fmt.Errorf("recover the stored state: %w", err)
	}
	e.tasks.Go(e.takeTurns)
	e.pace(e.pacers.urgentPresence, 0, func() { e.savePresence(^presence.Moved) })
	e.pace(e.pacers.presence, presenceDelay, func() { e.savePresence(^presence.Moved) })
	e.pace(e.pacers.positions, positionDelay, func() { e.savePresence(presence.Moved) })
	e.pace(e.pacers.checkpoint, checkpointDelay, e.Checkpoint)
	e.pace(e.pacers.lists, listInterval, e.sendLists)
	if e.cluster.on {
		e.every(tickInterval, e.tick)
	} else {
		e.pace(e.pacers.tick, tickInterval, e.tick)
	}
	e.every(sweepInterval, e.sweep)
	e.every(compactInterval, e.compact)
	return nil
}

// Drain refuses new requests, and waits until those accepted are answered and
// their first attempts have concluded, or ctx ends. It returns what is left,
// which the next start resumes.
func (e *Engine) Drain(ctx context.Context) delivery.Counts {
	e.draining.Store(true)
	for {
		idle := e.inbox.idle()
		counts := e.outbox.Counts()
		if idle && counts.InFlight+counts.Busy == 0 {
			return counts
		}
		select {
		case <-ctx.Done():
			return counts
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// Close writes out what was still only in memory, and stops the engine.
func (e *Engine) Close() {
	e.draining.Store(true)
	e.savePresence(^presence.Changes(0))
	e.Checkpoint()
	e.cancel()
	e.tasks.Wait()
	e.outbox.Close()
}

// Ready reports whether requests are being taken.
func (e *Engine) Ready() bool { return !e.draining.Load() && e.current() }

// Directory returns the directory in force.
func (e *Engine) Directory() *directory.Directory { return e.directory.Load() }

// Reload puts a new directory in force, and checks every incident against it.
func (e *Engine) Reload(dir *directory.Directory) {
	e.directory.Store(dir)
	e.inbox.later(func() {
		for _, en := range e.entries {
			e.watches.set(en, procedures.NewWatch(e.World(), en.incident))
		}
		e.reviewAll(procedures.Scope{})
		e.outbox.WakeAll()
	})
	e.edge.StatusChanged("")
}

// World returns what procedures read, as of now.
func (e *Engine) World() procedures.World {
	return procedures.World{Directory: e.Directory(), Presence: e.presence, Now: e.options.Now(),
		Node: e.options.Node, AdHocGroups: int(e.adHoc.Load())}
}
