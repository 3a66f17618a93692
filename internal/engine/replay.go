package engine

import (
	"context"
	"slices"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/store"
	"mcserver/internal/unstored"
	"mcserver/procedures"
)

// This file is how the loop stores what the fallback has sent unstored.

// probeInterval is the pause between two probes while commits fail.
const probeInterval = 500 * time.Millisecond

// queueUnstored has each incident with something unstored settled in one of the next batches.
func (l *loop) queueUnstored() {
	if l.fallback.table.IsEmpty() {
		return
	}
	l.tickDue.Pull()
	if l.settling > 0 || l.health.failed.Load() { // probe finds out when that is over
		return
	}
	keys := l.fallback.table.Keys()
	l.settling = len(keys)
	tasks, now := make([]*task, len(keys)), l.fallback.table.Stamp()
	for i, key := range keys {
		tasks[i] = &task{key: key, settlesUpTo: now}
	}
	l.inbox.putLast(tasks)
}

// replay decides the unstored requests on an incident that came before a stamp,
// unless the batch has done so already. So a cancel always finds the alert that it is for.
func (l *loop) replay(c *change, w procedures.World, before time.Time) {
	if !l.cluster.InSync() { // they may have been cancelled elsewhere
		return
	}
	for _, p := range l.fallback.table.Pending(c.incident.Key) {
		if !p.At.Before(before) || c.hasDecided(p.Event) {
			continue
		}
		if p.Directory != l.site.directory.Load() { // the review after the reload has missed it
			l.review(c.incident.Key, procedures.Scope{})
		}
		w.Directory, w.Now, p.Admitted = p.Directory, p.At, true
		procedure, _ := procedures.Classify(w, p.Request.Request)
		t := &task{key: c.incident.Key, replays: &p.Event, procedure: func(w procedures.World, in incident.Incident) procedures.Decision {
			d := procedure.Decide(w, in, p.Request.Request)
			if d.Presence != nil { // its position is old by now
				d.Presence = &mc.Presence{Publications: d.Presence.Publications}
			}
			return d
		}}
		l.decideTask(c, t, w)
	}
}

// hasDecided reports whether a batch has decided the request behind an event, or a later one about the same alert.
func (c *change) hasDecided(ev unstored.Event) bool {
	return unstored.Shows(&c.incident, c.added, ev) || c.refused[ev]
}

// isObsolete reports whether an alert that was sent unstored while it waited need
// not be decided: another node has stored it meanwhile, or even its cancel.
func (l *loop) isObsolete(c *change, sent unstored.Event) bool {
	if alert, outstanding := c.incident.AlertOf(sent.Owner); outstanding {
		return !alert.At.Before(sent.At)
	}
	return l.fallback.table.IsCancelled(sent)
}

// dropCancelledAlert takes the alert out of a call, if that was sent unstored while the call waited, and has been cancelled since.
func (l *loop) dropCancelledAlert(r *request) {
	if sent := l.fallback.sentAs(r); sent != nil && l.fallback.table.IsCancelled(sent.Event) {
		info := *r.Body.Info
		info.AlertInd, info.AdHocAlertInd = nil, nil
		r.Body.Info = &info
	}
}

// settle decides a task that stores all that is unstored of its incident.
func (l *loop) settle(c *change, t *task, w procedures.World) {
	l.settling--
	l.replay(c, w, t.settlesUpTo) // later ones may follow a cancel that is still queued
	t.procedure = func(w procedures.World, in incident.Incident) (d procedures.Decision) {
		d, t.settlement = l.fallback.table.Settle(w, in, c.hasDecided)
		return d
	}
	l.decideTask(c, t, w)
}

// afterReplay tells the table what has come of a change that is stored.
func (l *loop) afterReplay(c *change) {
	for _, t := range c.tasks {
		if t.replays != nil && t.decision.Instead != nil {
			l.raiseUnderAnotherID(*t.replays, *t.decision.Instead)
		}
	}
	for ev := range c.refused {
		l.fallback.table.Refused(ev)
	}
	for _, t := range c.tasks {
		if t.settlement != nil {
			t.settlement.Done()
			l.observers.notify()
		}
	}
}

// raiseUnderAnotherID deals with an unstored ad hoc alert whose group ID another
// node has given to another alert. Its recipients get it again as a new group.
func (l *loop) raiseUnderAnotherID(sent unstored.Event, again procedures.Request) {
	isItsCancel := func(p unstored.Pending) bool { return p.Event.Cancelled && p.Event.AlertID == sent.AlertID }
	if !slices.ContainsFunc(l.fallback.table.Pending(sent.Key), isItsCancel) {
		l.handle(again, func(procedures.Answer) {})
	}
}

// probeKey is an incident that never exists. Deleting it is the least that can be committed.
var probeKey = incident.Key{Group: "sip:probe@mcserver.invalid"}

// probe finds out whether a store that has failed takes writes again, when nothing else would show it.
func (l *loop) probe(ctx context.Context) {
	if !l.health.needsProbe() {
		return
	}
	l.tickDue.Pull()
	if time.Since(l.lastProbed) < probeInterval {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, l.cluster.CommitTimeout())
	defer cancel()
	l.write(ctx, []store.Record{{Key: probeKey.String()}})
	l.lastProbed = time.Now()
}
