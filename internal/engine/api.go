package engine

import (
	"context"

	"mcserver/internal/cluster"
	"mcserver/internal/delivery"
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/lastheard"
	"mcserver/internal/logbook"
	"mcserver/internal/mc"
	"mcserver/internal/unstored"
	"mcserver/procedures"
)

// This file is what the SIP edge and the HTTP API call. Each method passes the call to a part.

// Handle decides a request and calls respond once, perhaps later and on another
// goroutine, after any change is on disk. Only an alert is sent before that, if the store is slow.
// Requests about one incident are decided in the order of the calls. Respond must not block.
func (e *Engine) Handle(req procedures.Request, respond func(procedures.Answer)) {
	e.loop.handle(req, respond)
}

// Do is Handle for a caller that can wait.
func (e *Engine) Do(ctx context.Context, req procedures.Request) (procedures.Answer, error) {
	answered := make(chan procedures.Answer, 1)
	e.Handle(req, func(a procedures.Answer) { answered <- a })
	select {
	case a := <-answered:
		return a, nil
	case <-ctx.Done():
		return procedures.Answer{}, ctx.Err()
	}
}

// Unavailable returns the answer that every request gets while the engine is not ready.
func (e *Engine) Unavailable() (procedures.Answer, bool) { return e.loop.unavailable() }

// Unready returns why this node should be sent no requests, or "". A single node
// whose store is down is ready, since it still delivers alerts.
func (e *Engine) Unready() string {
	if answer, unavailable := e.Unavailable(); unavailable {
		return answer.Why
	}
	switch {
	case e.cluster.HasSilentPeer() && e.Unstored() > 0: // the heartbeat's lease would show it a second later
		return "a node has fallen silent, and the store does not commit"
	case e.loop.health.busyFor() > stoppedAfter:
		return "the request loop has stopped"
	case e.outbox.BusyFor() > stoppedAfter:
		return "delivery has stopped"
	}
	return ""
}

// Ready reports whether Unready has no reason.
func (e *Engine) Ready() bool { return e.Unready() == "" }

// IsAlerting reports whether a change of an incident is being stored or sent just now, so that other work should give way.
func (e *Engine) IsAlerting() bool { return e.loop.health.busyFor() > 0 || e.outbox.IsFanningOut() }

// StoreWritable reports whether a change could be stored now.
func (e *Engine) StoreWritable() bool { return !e.loop.health.isStuck() }

// Unstored returns how many alerts have been sent and are not stored yet.
func (e *Engine) Unstored() int { return e.loop.fallback.table.Count() }

// IsUnstored reports whether a user's alert in an incident is one of those.
func (e *Engine) IsUnstored(key incident.Key, owner mc.UserID) bool {
	return e.loop.fallback.table.IsPending(unstored.AlertID{Key: key, Owner: owner})
}

// Refused records a refusal that the edge gave by itself. The user is empty for an unauthenticated peer.
func (e *Engine) Refused(method string, u mc.UserID, a procedures.Answer) {
	e.recorder.refusal(method, u, a)
}

// Bind changes a user's registrations. It calls change, with the user's
// presence locked, for the bindings to replace, and then respond, before any
// device is sent what it has missed. Respond gets the presence as changed.
func (e *Engine) Bind(u mc.UserID, change func(*mc.Presence) []mc.Binding, respond func(*mc.Presence)) {
	e.users.bind(u, change, respond)
}

// Heard says that an authenticated request has come from a user. The hop leads
// back along its flow, and is zero if the request came through a proxy.
func (e *Engine) Heard(u mc.UserID, hop mc.Hop) {
	e.recorder.heard.Request(u, hop, e.site.now())
	e.outbox.SignOfLife(u, e.router.Heard(u, hop))
}

// KeepAlive says that a keep-alive has come from an ip:port.
func (e *Engine) KeepAlive(source string) {
	e.recorder.heard.KeepAlive(source, e.site.now())
	e.outbox.KeepAlive(source)
}

// LastHeard returns what this node has lately heard of each radio.
func (e *Engine) LastHeard() *lastheard.Table { return &e.recorder.heard }

// IsSilent reports whether a binding has let a notification time out since it was last refreshed.
func (e *Engine) IsSilent(u mc.UserID, b *mc.Binding) bool { return e.router.IsSilent(u, b) }

// BehindNAT returns one share, of presence.NATSlots, of the hops to which this node must send keep-alives.
func (e *Engine) BehindNAT(slot int) []mc.Hop { return e.router.BehindNAT(slot) }

// Locate takes a position, which is 0,0 without a fix, and any serving cells from
// a tracking system. It reports false if that changes nothing, as when a later position is known.
func (e *Engine) Locate(u mc.UserID, position mc.Position, cells ...mc.Cell) bool {
	return e.users.locate(u, position, cells)
}

// BoundTo returns the user to whom service authorisation has bound a public identity, or "".
func (e *Engine) BoundTo(s mc.Service, public string) mc.UserID {
	return e.site.presence.BoundTo(s, public, e.site.now())
}

// Devices returns the devices at which a user is notified in a service.
func (e *Engine) Devices(s mc.Service, u mc.UserID) []mc.Device { return e.router.Devices(nil, s, u) }

// Directory returns the directory in force.
func (e *Engine) Directory() *directory.Directory { return e.site.directory.Load() }

// World returns what procedures read, as of now.
func (e *Engine) World() procedures.World { return e.site.world() }

// Incident returns the latest version of an incident, with its unstored alerts. It is empty if there is none.
func (e *Engine) Incident(key incident.Key) incident.Incident { return e.loop.fallback.table.View(key) }

// Incidents returns every incident that is not empty, in no order.
func (e *Engine) Incidents() []incident.Incident { return e.loop.fallback.incidents() }

// Progress returns, by user, how far the recipients of an alert or a state are.
func (e *Engine) Progress(key incident.Key, topic incident.Topic) []delivery.Progress {
	return e.outbox.Progress(key, topic)
}

// Deliveries returns the totals of what is being delivered.
func (e *Engine) Deliveries() delivery.Counts { return e.outbox.Counts() }

// Changed returns a channel that is closed at the next change of an incident or of a delivery.
func (e *Engine) Changed() <-chan struct{} { return e.observers.next() }

// Checkpoint writes the outcomes since the last one to the ledger and the
// history. It also runs by itself, up to four times a second.
func (e *Engine) Checkpoint() { e.recorder.checkpoint(e.ctx) }

// Logbook returns the record of presses, with all that this node has done so far.
// While the store is down it returns what has been read of it.
func (e *Engine) Logbook(ctx context.Context) (*logbook.Book, error) {
	k := e.recorder.logbook
	book := k.writer.Book()
	if book.Loaded() && !e.StoreWritable() {
		return book, nil
	}
	e.Checkpoint()
	k.flush(ctx)
	if err := k.sync(ctx); err != nil && !book.Loaded() {
		return nil, err
	}
	return book, nil
}

// Record stores what a person has done to the record of a press: see [logbook.Writer.Act].
func (e *Engine) Record(ctx context.Context, id string, event logbook.Event) (logbook.Record, error) {
	if _, err := e.Logbook(ctx); err != nil {
		return logbook.Record{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, logbookTimeout)
	defer cancel()
	return e.recorder.logbook.writer.Act(ctx, id, event)
}

// Warning returns why an alert or a state has no recipient, or has not been acknowledged in time, or "".
func (e *Engine) Warning(key incident.Key, topic incident.Topic) string {
	return e.loop.unanswered.warning(logbook.Subject{Key: key, Topic: topic})
}

// Unanswered returns how many alerts and states have a Warning.
func (e *Engine) Unanswered() int { return e.loop.unanswered.count() }

// Nodes returns the live nodes, or nil if there is no cluster.
func (e *Engine) Nodes() []cluster.Node { return e.cluster.Nodes() }

// Differing returns the nodes whose directory is not the same as this one's.
func (e *Engine) Differing() []string { return e.site.differing(e.cluster.Nodes()) }
