package engine

import (
	"context"
	"sync"
	"time"

	"mcserver/internal/cluster"
	"mcserver/procedures"
)

// A participant passes what happens in the cluster to the parts that it concerns.
type participant struct {
	site     *site
	edge     Edge
	loop     *loop
	users    *users
	recorder *recorder
}

func (p participant) Describe() cluster.Node {
	return cluster.Node{Contact: p.edge.Contact(), Directory: p.site.directory.Load().Fingerprint()}
}

func (p participant) Follow(ctx context.Context) {
	var both sync.WaitGroup
	both.Go(func() { p.recorder.ledger.Follow(ctx, p.recorder.recall) })
	both.Go(func() { p.users.journal.Follow(ctx, p.users.onChange) })
	both.Wait()
}

func (p participant) OnVersions() { p.loop.inbox.call(p.loop.catchUp) }

func (p participant) OnBroadcast(data []byte, late bool) { p.loop.fallback.onBroadcast(data, late) }

// OnPeersChange stands in for a node that has fallen silent, and tells one that is heard again what it may have missed.
func (p participant) OnPeersChange() {
	p.loop.outbox.WakeAll()
	p.loop.fallback.repeatPending()
}

func (p participant) OnTick(ctx context.Context) { p.loop.queueTick(ctx) }

// OnViewChange shares out the devices of a node that has gone, and does what that node may have left undone.
func (p participant) OnViewChange(majority bool) {
	l := p.loop
	l.outbox.WakeAll()
	l.fallback.repeatPending()
	if differing := p.site.differing(l.cluster.Nodes()); len(differing) > 0 {
		l.log.Warn("this node's directory differs from that of other nodes", "nodes", differing)
	}
	if !majority {
		return
	}
	// A dead node may have taken a change of presence, and not have acted on it.
	time.AfterFunc(l.cluster.PropagationDelay(), func() {
		l.inbox.call(func() {
			if l.cluster.IsLeader() {
				l.reviewAll(procedures.Scope{Recovered: true, Failover: true})
			}
		})
	})
}
