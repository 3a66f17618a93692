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
	"mcserver/procedures"
)

// The loop is the one writer of incidents. Other goroutines reach it through its inbox.
type loop struct {
	site      *site
	incidents *incidents
	cluster   cluster.Cluster
	records   Records
	router    *routing.Router
	outbox    *delivery.Outbox
	edge      Edge
	users     *users
	recorder  *recorder
	lists     *participantLists
	observers *observers
	partners  *partners
	metrics   *metrics.Metrics
	log       *slog.Logger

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
}

// A change is what one batch does to one incident.
type change struct {
	entry    *entry
	incident incident.Incident
	added    []incident.Notice
	edits    int // how many of the tasks changed it
	tasks    []*task

	// The result of the commit.
	revision uint64
	err      error
}

// run works through the inbox until ctx ends.
func (l *loop) run(ctx context.Context) {
	for ctx.Err() == nil {
		calls, events := l.inbox.takeCallsAndEvents()
		for _, call := range calls {
			call()
		}
		l.react(events)
		if tasks := l.inbox.takeBatch(l.cluster.InSync()); len(tasks) > 0 {
			l.runBatch(ctx, tasks)
			continue
		}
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
	l.apply(ctx, slices.DeleteFunc(slices.Clone(changes), func(c *change) bool { return c.err != nil }))
	var again []*task
	for _, c := range changes {
		if c.err == nil {
			continue
		}
		if errors.Is(c.err, store.ErrConflict) { // another node has changed the incident
			if err := l.reread(ctx, c.incident.Key); err == nil {
				again = append(again, c.tasks...)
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
		t.decision = l.runProcedure(t, w, c.incident)
		c.tasks = append(c.tasks, t)
		if next := t.decision.Incident; next != nil {
			if next.AdHoc != nil && c.incident.AdHoc == nil {
				w.AdHocGroups++
			}
			c.added = append(c.added, next.Since(c.incident.Seq)...)
			c.incident = *next
			c.edits++
		}
	}
	return changes, oldest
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
		l.users.journal.SaveUsers(ctx, enteredOrLeft)
	}
	start := time.Now()
	for i, result := range l.records.Commit(ctx, records) {
		written[i].revision, written[i].err = result.Revision, result.Err
	}
	l.metrics.Commit.Observe(time.Since(start).Seconds())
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
	if !slices.ContainsFunc(c.tasks, func(t *task) bool { return t.request != nil }) {
		return nil
	}
	return l.cluster.Confirm(ctx, c.incident.Key, c.entry.revision)
}

// apply puts stored changes in force: it answers the senders, and only then has the notifications sent.
func (l *loop) apply(ctx context.Context, changes []*change) {
	var events []event
	var mustBeSaved []mc.UserID // those whose presence must be stored before the answer
	for _, c := range changes {
		if c.edits > 0 {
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
		l.users.journal.SaveUsers(ctx, mustBeSaved)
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
		if t.request != nil {
			l.answer(t.request, t.decision)
		}
	}
	if c.edits > 0 {
		l.publish(c.entry, c.added, committed)
	}
	for _, t := range c.tasks {
		if t.request != nil {
			l.followUp(t.request, t.decision)
		}
	}
}

// giveUp answers for a change that could not be stored. It may have been stored
// all the same, so resolveUncertain reads the incident again, and then delivers it.
func (l *loop) giveUp(c *change) {
	l.metrics.StoreErrors.Inc()
	l.log.Error("an incident could not be stored", "incident", c.incident.Key.String(), "error", c.err)
	l.uncertain[c.incident.Key] = struct{}{}
	l.tickDue.Pull()
	answer := notStored
	if l.cluster.CommitFailure() == cluster.NoMajority {
		answer = noMajority
	}
	for _, t := range c.tasks {
		l.refuse(t.request, answer)
	}
}
