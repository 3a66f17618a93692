// Package engine carries out what package procedures decides: store first,
// answer second, send third. SIP, the HTTP API and timers all enter here.
//
// [Engine] only builds the parts and passes calls to them. Each part owns its state:
//
//   - loop is the one goroutine that changes incidents. It decides the waiting
//     requests in order, and commits their changes with a single sync.
//   - fallback sends an alert that the loop cannot commit in time (package unstored).
//   - incidents is the table that the loop writes and everyone reads.
//   - users changes presence, and acts on such changes.
//   - recorder counts and logs requests, and writes the history and the ledger.
//   - logbookKeeper has the record of each press written (package logbook).
//   - unanswered warns of an alert that nobody acknowledges, and has it escalated.
//   - participantLists sends the lists of ad hoc groups.
//   - partners follows what is passed on to other systems, and stands in for one that is silent.
//
// Packages cluster, routing, journal and delivery are the other parts.
//
// # The way of an alert
//
//  1. [Engine.Handle] passes it to loop.handle, which queues it in the inbox.
//  2. loop.run takes it in a batch: loop.decide calls the procedure, and
//     loop.commit stores the changed incident.
//  3. loop.apply responds to the sender, and loop.publish gives the new
//     notifications to [delivery.Outbox.Update].
package engine

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"mcserver/internal/cluster"
	"mcserver/internal/debounce"
	"mcserver/internal/delivery"
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/journal"
	"mcserver/internal/logbook"
	"mcserver/internal/mc"
	"mcserver/internal/metrics"
	"mcserver/internal/presence"
	"mcserver/internal/routing"
	"mcserver/internal/store"
	"mcserver/internal/unstored"
	"mcserver/procedures"
)

// Records is the part of the store that holds incidents.
type Records interface {
	cluster.Store
	Commit(context.Context, []store.Record) []store.Result
	Load(context.Context) ([]store.Record, uint64, error)
}

// An Edge is the SIP side, as the engine needs it. Its methods never block. The server's is sip.Server.
type Edge interface {
	delivery.Sender
	// SyncCall says how the call of an incident should be, or with nil that there is none here.
	SyncCall(key incident.Key, call *procedures.Call, carried func(seqs []uint64, u mc.UserID, device uint64, ok bool))
	// StatusChanged says that a user's affiliations, aliases, bindings or authorisations may have changed; "" stands for everyone.
	StatusChanged(mc.UserID)
	// GroupChanged says that the state or the call of a group may have changed.
	GroupChanged(mc.GroupID)
	// Returned says that a user has made an initial registration.
	Returned(mc.UserID)
	// Contact returns the URI at which clients reach this node.
	Contact() string
}

// Options are what an Engine is made of. Only Node and Logbook may be left out.
type Options struct {
	Directory                 *directory.Directory
	Records                   Records
	Presence, Ledger, History journal.Stream
	Logbook                   logbook.Stream // the history's again
	Node                      string
	Now                       func() time.Time
	Metrics                   *metrics.Metrics
	Log                       *slog.Logger
}

// An Engine is safe for concurrent use.
type Engine struct {
	options   Options
	site      *site
	incidents *incidents
	cluster   cluster.Cluster
	router    *routing.Router
	observers *observers

	// These need the edge, and so are made by Start.
	outbox   *delivery.Outbox
	recorder *recorder
	users    *users
	loop     *loop

	ctx    context.Context
	cancel context.CancelFunc
	tasks  sync.WaitGroup
}

const compactInterval = 15 * time.Second

// New returns an engine that does nothing until Start.
func New(options Options) *Engine {
	e := &Engine{options: options, incidents: newIncidents(), observers: &observers{},
		cluster: cluster.New(options.Node, options.Records, options.Log)}
	e.site = &site{presence: presence.NewTable(), incidents: e.incidents, node: options.Node, now: options.Now}
	e.site.directory.Store(options.Directory)
	e.router = routing.New(&e.site.directory, e.site.presence, e.cluster, options.Now)
	e.ctx, e.cancel = context.WithCancel(context.Background())
	return e
}

// Start recovers what the store holds, and resumes its deliveries through the
// edge. If it fails, the engine needs no Close.
func (e *Engine) Start(ctx context.Context, edge Edge) error {
	e.assemble(edge)
	position, err := e.recover(ctx)
	if err != nil {
		e.cancel()
		e.outbox.Close()
		return fmt.Errorf("recover the stored state: %w", err)
	}
	e.tasks.Go(func() { e.cluster.Run(e.ctx, position, participant{e.site, edge, e.loop, e.users, e.recorder}) })
	e.tasks.Go(func() { e.loop.run(e.ctx) })
	e.tasks.Go(func() { e.loop.fallback.run(e.ctx) })
	e.tasks.Go(func() { e.loop.runTimers(e.ctx) })
	e.tasks.Go(func() { e.users.journal.Run(e.ctx) })
	e.tasks.Go(func() { e.loop.partners.run(e.ctx) })
	e.tasks.Go(func() { e.recorder.run(e.ctx) })
	e.tasks.Go(func() { e.recorder.reporters.run(e.ctx) })
	e.tasks.Go(func() { e.recorder.logbook.run(e.ctx, e.Incident) })
	e.tasks.Go(func() { e.loop.unanswered.run(e.ctx) })
	e.tasks.Go(func() { e.loop.lists.run(e.ctx) })
	e.tasks.Go(func() { debounce.Every(e.ctx, compactInterval, e.compact) })
	return nil
}

// assemble builds the parts. Each is given only parts that were built before it.
func (e *Engine) assemble(edge Edge) {
	o := e.options
	inbox, reported, tickDue := newInbox(), debounce.NewTrigger(), debounce.NewTrigger()
	health := &storeHealth{cluster: e.cluster, checkDue: debounce.NewTrigger()}
	journals := journal.Options{Node: o.Node, Timeout: e.cluster.CommitTimeout(), Metrics: o.Metrics, Log: o.Log,
		Failed: func() {
			health.doubted.Store(true)
			tickDue.Pull()
		}}

	e.outbox = delivery.New(delivery.Options{Sender: edge, Router: e.router, Cluster: e.cluster,
		Reported: reported, FanoutSeconds: o.Metrics.LastDelivery})
	lists := newParticipantLists(e.site, e.outbox)
	e.recorder = &recorder{site: e.site, cluster: e.cluster, outbox: e.outbox, lists: lists, observers: e.observers,
		ledger: journal.NewLedger(o.Ledger, journals), history: journal.NewHistory(o.History, journals),
		due: reported, logbook: e.newLogbookKeeper(reported), metrics: o.Metrics, log: o.Log}
	e.users = &users{site: e.site, cluster: e.cluster, router: e.router, outbox: e.outbox, edge: edge, inbox: inbox, health: health,
		recorder: e.recorder, journal: journal.NewPresence(o.Presence, e.site.presence, &e.site.directory, journals)}
	e.recorder.reporters = newReporters(e.site)
	e.recorder.reporters.configure = e.users.configureReporting
	e.users.queries = &locationQueries{site: e.site, outbox: e.outbox, reporters: e.recorder.reporters, waiting: map[mc.UserID][]*locationQuery{}}
	e.loop = &loop{site: e.site, incidents: e.incidents, cluster: e.cluster, records: o.Records, router: e.router,
		outbox: e.outbox, edge: edge, inbox: inbox, users: e.users, recorder: e.recorder, lists: lists,
		observers: e.observers, metrics: o.Metrics, log: o.Log, tickDue: tickDue, health: health,
		emergencyEnds: map[incident.Key]time.Time{}, uncertain: map[incident.Key]struct{}{}}
	e.loop.fallback = &fallback{site: e.site, cluster: e.cluster, table: unstored.New(e.outbox, e.incidents.get, o.Now), health: health,
		outbox: e.outbox, users: e.users, observers: e.observers, log: o.Log, answer: e.loop.answer, onSent: e.loop.onSentUnstored,
		due: debounce.NewTrigger(), storeDue: tickDue}
	e.loop.partners = newPartners(e.loop)
	e.loop.unanswered = newUnanswered(e.loop)
	e.recorder.onOutcome = e.loop.unanswered.touch
}

func (e *Engine) newLogbookKeeper(checkpointDue debounce.Trigger) *logbookKeeper {
	o := e.options
	k := &logbookKeeper{site: e.site, cluster: e.cluster, metrics: o.Metrics, log: o.Log, checkpointDue: checkpointDue, flushDue: debounce.NewTrigger()}
	if o.Logbook == nil {
		return k
	}
	options := logbook.Options{Stream: o.Logbook, Node: o.Node, Now: o.Now, Dropped: o.Metrics.JournalDropped.WithLabelValues("history").Inc,
		HasDevice: func(s mc.Service, u mc.UserID) bool {
			return slices.ContainsFunc(e.Devices(s, u), func(d mc.Device) bool { return d.Route != nil })
		}}
	if o.Node != "" {
		options.PeerTimeout = peerWriteTimeout
	}
	k.writer = logbook.NewWriter(options)
	return k
}

// recover reads the store, and returns the position that the incidents were read up to.
func (e *Engine) recover(ctx context.Context) (uint64, error) {
	if err := e.users.journal.Replay(ctx); err != nil {
		return 0, err
	}
	e.users.adopt(e.Directory())
	for _, u := range e.site.presence.Users() {
		e.recorder.heard.Registered(e.site.presence.Of(u).Bindings)
	}
	if err := e.recorder.ledger.Replay(ctx, e.recorder.recall); err != nil {
		return 0, err
	}
	return e.loop.recover(ctx)
}

func (e *Engine) compact() {
	e.router.Tidy()
	e.recorder.heard.Tidy(e.site.now())
	if e.cluster.IsLeader() {
		e.users.journal.Compact(e.ctx, e.site.now)
		e.recorder.ledger.Compact(e.ctx, e.outbox)
	}
}

// Drain refuses new requests, and waits until those accepted are answered and
// their first attempts have concluded, or ctx ends. It returns what is left,
// which the next start resumes.
func (e *Engine) Drain(ctx context.Context) delivery.Counts {
	e.loop.draining.Store(true)
	for {
		idle := e.loop.inbox.idle() && e.Unstored() == 0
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
	e.loop.draining.Store(true)
	for _, id := range e.loop.fallback.table.IDs() {
		e.options.Log.Error("this node stops with an alert that it has sent and could not store", "incident", id.Key.String(), "user", id.Owner)
	}
	e.users.journal.SaveAll(e.ctx)
	e.Checkpoint()
	e.recorder.logbook.flush(e.ctx)
	e.cancel()
	e.tasks.Wait()
	e.outbox.Close()
}

// Reload puts a new directory in force, and checks every incident against it.
func (e *Engine) Reload(dir *directory.Directory) {
	e.users.adopt(dir)
	e.loop.inbox.call(e.loop.onReload)
	e.loop.edge.StatusChanged("")
}
