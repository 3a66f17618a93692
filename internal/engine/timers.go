package engine

import (
	"context"
	"slices"
	"sync"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
)

const (
	tickInterval  = 100 * time.Millisecond
	sweepInterval = 2 * time.Second
	// settleAge is how old a notification must be before those who have it are
	// removed from it. By then every node knows of the devices that another has notified.
	settleAge = 3 * time.Second
	// emptyLife is how long the revision of a deleted incident is remembered,
	// which saves its next commit a conflict.
	emptyLife = 2 * time.Minute
)

// runTimers has the loop tick and sweep, until ctx ends.
func (l *loop) runTimers(ctx context.Context) {
	var both sync.WaitGroup
	both.Go(func() { l.tickDue.Run(ctx, tickInterval, func() { l.queueTick(ctx) }) })
	both.Go(func() {
		debounce.Every(ctx, sweepInterval, func() {
			settled := l.outbox.Settled(settleAge)
			l.inbox.call(func() { l.sweep(settled) })
		})
	})
	both.Wait()
}

// queueTick has the loop call tick, unless such a call is waiting already.
func (l *loop) queueTick(ctx context.Context) {
	if waiting := l.tickQueued.Swap(true); waiting {
		l.tickDue.Pull()
		return
	}
	l.inbox.call(func() {
		defer l.tickQueued.Store(false)
		l.tick(ctx)
	})
}

// tick ends emergencies whose time is up, and does whatever a fault has left undone.
func (l *loop) tick(ctx context.Context) {
	if len(l.emergencyEnds)+len(l.uncertain) > 0 {
		l.tickDue.Pull()
	}
	if l.cluster.NeedsReload() {
		l.resync(ctx)
	}
	if !l.cluster.InSync() {
		return
	}
	l.resolveUncertain(ctx)
	l.queueUnstored()
	l.probe(ctx)
	l.react(l.inbox.takeDueRechecks()) // on every node, since any one may die first
	if !l.cluster.IsLeader() {
		return
	}
	now := l.site.now()
	for key, end := range l.emergencyEnds {
		if !now.Before(end) {
			l.inbox.addInternal(key, procedures.Expire)
		}
	}
}

// resolveUncertain finds out what became of the commits that failed, and
// repeats the review that may have been among them.
func (l *loop) resolveUncertain(ctx context.Context) {
	if len(l.uncertain) == 0 || time.Since(l.lastResolved) < time.Second {
		return
	}
	l.lastResolved = time.Now()
	ctx, cancel := context.WithTimeout(ctx, l.cluster.CommitTimeout())
	defer cancel()
	for key := range l.uncertain {
		if err := l.reread(ctx, key); err != nil {
			return
		}
		delete(l.uncertain, key)
		l.review(key, procedures.Scope{})
		if key.Group == "" {
			l.informPartners(l.site.world(), event{user: key.From})
		}
	}
}

// sweep removes from the incidents what has been delivered or has expired, and so in the end deletes them.
func (l *loop) sweep(settled map[incident.Key]map[uint64]mc.Users) {
	now, isLeader := l.site.now(), l.cluster.IsLeader()
	for key, en := range l.incidents.entries {
		switch {
		case en.incident.Empty():
			if time.Since(en.since) > emptyLife {
				l.forget(key)
			}
		case !isLeader:
		case slices.ContainsFunc(en.incident.Notices, func(n incident.Notice) bool { return n.Expired(now) }):
			l.inbox.addInternal(key, procedures.Expire)
		case settled[key] != nil:
			l.inbox.addInternal(key, release(settled[key]))
		}
	}
	if isLeader {
		l.endCalls(func(node string) bool { return !l.cluster.IsAlive(node) })
	}
}

// release returns the procedure that removes users from the notifications with those Seqs.
func release(settled map[uint64]mc.Users) internalProcedure {
	return func(_ procedures.World, in incident.Incident) procedures.Decision {
		if changed := in.Release(func(n incident.Notice) mc.Users { return settled[n.Seq] }); !changed {
			return procedures.Decision{}
		}
		return procedures.Decision{Incident: &in}
	}
}

// endCalls ends the calls of nodes that no longer hold them. The groups' states stay.
func (l *loop) endCalls(gone func(node string) bool) {
	for key, en := range l.incidents.entries {
		call := en.incident.Call
		if call == nil || !gone(call.Node) {
			continue
		}
		req := procedures.Request{Method: procedures.CallEnded, Service: key.Service, Calling: procedures.Calling{Key: key, CallID: call.ID}}
		p, _ := procedures.Classify(l.site.world(), req)
		l.inbox.putFirst([]*task{{key: key, procedure: func(w procedures.World, in incident.Incident) procedures.Decision {
			return p.Decide(w, in, req)
		}}})
	}
}
