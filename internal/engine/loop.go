package engine

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"mcserver/internal/cluster"
	"mcserver/internal/debounce"
	"mcserver/internal/delivery"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/metrics"
	"mcserver/internal/presence"
	"mcserver/internal/routing"
	"mcserver/internal/store"
	"mcserver/internal/unstored"
	"mcserver/procedures"
)

// The loop is the one writer of incidents. Other goroutines reach it through its inbox.
type loop struct {
	site       *site
	incidents  *incidents
	cluster    cluster.Cluster
	records    Records
	router     *routing.Router
	outbox     *delivery.Outbox
	edge       Edge
	users      *users
	recorder   *recorder
	lists      *participantLists
	observers  *observers
	partners   *partners
	fallback   *fallback
	unanswered *unanswered
	health     *storeHealth
	metrics    *metrics.Metrics
	log        *slog.Logger

	inbox      *inbox
	draining   atomic.Bool
	tickDue    debounce.Trigger
	tickQueued atomic.Bool

	// The rest belongs to the goroutine of run.
	recovered     bool // the store has been read
	watches       watches
	emergencyEnds map[incident.Key]time.Time
	uncertain     map[incident.Key]struct{} // a commit failed, and yet may have been made
	lastResolved  time.Time                 // when those were last looked into
	settling      int                       // the tasks of queueUnstored that have not been decided
	lastProbed    time.Time
}

// A change is what one batch does to one incident.
type change struct {
	entry    *entry
	incident incident.Incident
	added    []incident.Notice
	edits    int // how many of the tasks changed it
	tasks    []*task
	refused  map[unstored.Event]bool // the unstored requests that changed nothing

	// The result of the commit.
	revision uint64
	err      error
}

// run works through the inbox until ctx ends.
func (l *loop) run(ctx context.Context) {
	for ctx.Err() == nil {
		l.health.beginRound()
		calls, events := l.inbox.takeCallsAndEvents()
		for _, call := range calls {
			call()
		}
		l.react(events)
		if tasks := l.inbox.takeBatch(l.cluster.InSync()); len(tasks) > 0 {
			l.runBatch(ctx, tasks)
			continue
		}
		l.health.idle()
		select {
		case <-l.inbox.wakeup:
		case <-ctx.Done():
		}
	}
	for _, t := range l.inbox.close() {
		l.refuse(t.request, shuttingDown)
	}
}

// runBatch decides tasks, stores their changes together, and then applies them.
func (l *loop) runBatch(ctx context.Context, tasks []*task) {
	changes, oldest := l.decide(tasks)
	ctx, cancel := context.WithDeadline(ctx, oldest.Add(l.cluster.CommitTimeout()))
	defer cancel()
	l.commit(ctx, changes)

	// What was stored is applied first, because reading an incident again also
	// takes in whatever has been watched: these very versions, and later ones.
	l.apply(slices.DeleteFunc(slices.Clone(changes), func(c *change) bool { return c.err != nil }))
	var again []*task
	for _, c := range changes {
		if c.err == nil {
			continue
		}
		if errors.Is(c.err, store.ErrConflict) { // another node has changed the incident
			if err := l.reread(ctx, c.incident.Key); err == nil {
				again = append(again, slices.DeleteFunc(c.tasks, (*task).isAboutUnstored)...)
				continue
			}
		}
		l.giveUp(c)
	}
	if len(again) > 0 {
		l.inbox.putFirst(again)
	}
}

// decide runs each task on the incident as the tasks before it have left it.
// It also returns when the oldest of their requests was queued.
func (l *loop) decide(tasks []*task) (changes []*change, oldest time.Time) {
	oldest = time.Now()
	byKey, w := make(map[incident.Key]*change, len(tasks)), l.site.world()
	for _, t := range tasks {
		if t.request != nil {
			if time.Since(t.queued) > l.cluster.CommitTimeout()*3/4 {
				l.refuse(t.request, overloaded)
				continue
			}
			if t.queued.Before(oldest) {
				oldest = t.queued
			}
		}
		c := byKey[t.key]
		if c == nil {
			en := l.incidents.entry(t.key)
			c = &change{entry: en, incident: en.incident}
			byKey[t.key] = c
			changes = append(changes, c)
		}
		hadAdHoc := c.incident.AdHoc != nil
		switch {
		case !t.settlesUpTo.IsZero():
			l.settle(c, t, w)
		case t.request != nil:
			l.decideRequest(c, t, w)
		default:
			l.decideTask(c, t, w)
		}
		if !hadAdHoc && c.incident.AdHoc != nil {
			w.AdHocGroups++
		}
	}
	return changes, oldest
}

// decideRequest decides a request as of its arrival, after the unstored ones that came before it.
func (l *loop) decideRequest(c *change, t *task, w procedures.World) {
	r := t.request
	if r.stamp.IsZero() {
		l.decideTask(c, t, w)
		return
	}
	l.replay(c, w, r.stamp)
	if r.isAlert() && !r.isCall() {
		sent := l.fallback.sentAs(r)
		if sent != nil {
			r.Admitted = true
		}
		if sent != nil && l.isObsolete(c, sent.Event) {
			t.decision = procedures.Decision{Answer: sent.Decision.Answer, Sender: sent.Decision.Sender}
			c.tasks = append(c.tasks, t)
			return
		}
	}
	if r.isAlert() && r.isCall() {
		l.dropCancelledAlert(r)
	}
	w.Now = r.stamp
	l.decideTask(c, t, w)
}

// decideTask runs a task's procedure, and adds the result to its incident's change.
func (l *loop) decideTask(c *change, t *task, w procedures.World) {
	// Sequence numbers go by the present, even for a request that came long ago.
	in := c.incident
	in.Seq = max(in.Seq, uint64(l.site.now().UnixMicro())-1)
	t.decision = l.runProcedure(t, w, in)
	c.tasks = append(c.tasks, t)
	switch next := t.decision.Incident; {
	case next != nil:
		c.added = append(c.added, next.Since(in.Seq)...)
		c.incident = *next
		c.edits++
	case t.replays != nil:
		if c.refused == nil {
			c.refused = map[unstored.Event]bool{}
		}
		c.refused[*t.replays] = true
	}
}

// runProcedure keeps a panic in one procedure from stopping every other alert.
func (l *loop) runProcedure(t *task, w procedures.World, in incident.Incident) (d procedures.Decision) {
	defer func() {
		if fault := recover(); fault != nil {
			l.log.Error("a procedure failed", "incident", t.key.String(), "fault", fault, "stack", string(debug.Stack()))
			d = procedures.Decision{Answer: broken}
		}
	}()
	if t.procedure != nil {
		return t.procedure(w, in)
	}
	return t.request.procedure.Decide(w, in, t.request.Request)
}

// commit stores the changed incidents, and leaves the result in each change.
func (l *loop) commit(ctx context.Context, changes []*change) {
	var records []store.Record
	var written []*change
	var enteredOrLeft []mc.UserID
	for _, c := range changes {
		if c.edits == 0 {
			c.err = l.confirm(ctx, c)
			continue
		}
		var record store.Record
		record, c.err = l.encode(c)
		if c.err != nil {
			continue
		}
		if before, after := participants(c.entry.incident), participants(c.incident); after != nil {
			enteredOrLeft = append(enteredOrLeft, after.Minus(before)...)
			enteredOrLeft = append(enteredOrLeft, before.Minus(after)...)
		}
		records = append(records, record)
		written = append(written, c)
	}
	if len(records) == 0 {
		return
	}
	// The position that takes someone into or out of an alert is stored first,
	// so that no older one recovered after a crash can undo that.
	if len(enteredOrLeft) > 0 {
		l.savePresence(enteredOrLeft)
	}
	l.fallback.announceCancels(written)
	for i, result := range l.write(ctx, records) {
		written[i].revision, written[i].err = result.Revision, result.Err
	}
}

// write commits records, and notes how the store has done.
func (l *loop) write(ctx context.Context, records []store.Record) []store.Result {
	start := time.Now()
	results := l.records.Commit(ctx, records)
	failed := slices.ContainsFunc(results, func(r store.Result) bool { return r.Err != nil && !errors.Is(r.Err, store.ErrConflict) })
	l.health.committed(time.Since(start), failed)
	l.metrics.Commit.Observe(time.Since(start).Seconds())
	return results
}

// presenceTimeout is the longest that an alert waits for the presence journal.
const presenceTimeout = 80 * time.Millisecond

// savePresence saves some users' presence. If that is slow, it goes on without being waited for.
func (l *loop) savePresence(users []mc.UserID) {
	select {
	case <-l.users.journal.SaveUsers(users):
	case <-time.After(presenceTimeout):
	}
}

// encode returns the record that replaces a changed incident. An empty incident has no value, which deletes it.
func (l *loop) encode(c *change) (record store.Record, err error) {
	record = store.Record{Key: c.incident.Key.String(), Revision: c.entry.revision}
	if c.incident.Empty() {
		return record, nil
	}
	var added []incident.Notice
	if c.edits > 1 { // a later edit may have replaced an earlier one's notifications, which must still be sent
		added = l.cluster.ForOthers(c.added)
	}
	record.Value, err = incident.Encode(c.incident, added)
	return record, err
}

// confirm checks that an answer which changes nothing did not rest on a stale incident.
func (l *loop) confirm(ctx context.Context, c *change) error {
	if !slices.ContainsFunc(c.tasks, func(t *task) bool { return t.request != nil || t.isAboutUnstored() }) {
		return nil
	}
	return l.cluster.Confirm(ctx, c.incident.Key, c.entry.revision)
}

// apply puts stored changes in force: it answers the senders, and only then has the notifications sent.
func (l *loop) apply(changes []*change) {
	var events []event
	var mustBeSaved []mc.UserID // those whose presence must be stored before the answer
	for _, c := range changes {
		if c.edits > 0 {
			l.recorder.logbook.onCommit(c)
			l.install(c.entry, c.incident, c.revision)
		}
		for _, t := range c.tasks {
			d := &t.decision
			if changed := l.users.applyDecision(d); changed != 0 {
				events = append(events, event{d.Sender, changed})
				if changed.Has(presence.Published) {
					mustBeSaved = append(mustBeSaved, d.Sender)
				}
			}
			registered := l.router.NoteHomeRegistrations(c.incident.Key.Service, d.Retell)
			for _, u := range d.Retell {
				events = append(events, event{u, registered})
				mustBeSaved = append(mustBeSaved, u)
			}
		}
	}
	if len(mustBeSaved) > 0 {
		l.savePresence(mustBeSaved)
	}
	for _, c := range changes {
		l.answerAndNotify(c)
	}
	for _, ev := range events {
		l.users.onLocalChange(ev.user, ev.changes)
	}
}

func (l *loop) answerAndNotify(c *change) {
	for _, t := range c.tasks {
		if r := t.request; r != nil {
			if r.isAlert() {
				l.fallback.onStored(r)
			}
			l.answer(r, t.decision)
		}
	}
	if c.edits > 0 {
		l.publish(c.entry, c.added, committed)
	}
	l.afterReplay(c)
	for _, t := range c.tasks {
		if t.request != nil {
			l.users.followUp(t.request, t.decision)
		}
	}
}

// giveUp answers for a change that could not be stored. It may have been stored
// all the same, so resolveUncertain reads the incident again, and then delivers it.
func (l *loop) giveUp(c *change) {
	l.metrics.StoreErrors.Inc()
	if _, again := l.uncertain[c.incident.Key]; !again || slices.ContainsFunc(c.tasks, func(t *task) bool { return t.request != nil }) {
		l.log.Error("an incident could not be stored", "incident", c.incident.Key.String(), "error", c.err)
	}
	l.uncertain[c.incident.Key] = struct{}{}
	l.tickDue.Pull()
	for _, t := range c.tasks {
		l.refuse(t.request, l.storeFailure())
	}
}
