package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/store"
	"mcserver/procedures"
)

// This file is how the loop takes in a version of an incident, wherever that comes from.

// An origin says how this node came by a version.
type origin uint8

const (
	committed origin = iota // it made the change
	watched                 // another node did, just now
	recovered               // versions before it, and attempts at their notifications, may have been missed
)

// install makes a version the entry's, and brings the loop's indexes up to date.
func (l *loop) install(en *entry, next incident.Incident, revision uint64) {
	previous, key := en.incident, next.Key
	l.incidents.put(en, next, revision)
	l.partners.onVersion(next)
	l.watches.follow(en, &previous, &next)

	delete(l.emergencyEnds, key)
	if next.Emergency != nil && !next.Emergency.Until.IsZero() {
		l.emergencyEnds[key] = next.Emergency.Until
		l.tickDue.Pull()
	}
	if previous.AdHoc != nil || next.AdHoc != nil {
		l.watches.move(en, participants(previous), participants(next))
		l.watches.set(en, procedures.NewWatch(l.site.world(), next))
		l.lists.touch(key)
	}
}

// publish hands an installed version to delivery, to the edge and to the observers.
func (l *loop) publish(en *entry, added []incident.Notice, from origin) {
	in := en.incident
	l.outbox.Update(delivery.Update{Incident: &in, Added: added, Recovered: from == recovered, Ours: from == committed})
	l.fallback.table.Observe(&in, added, from == recovered || !l.cluster.MaySend())
	l.unanswered.touch(in.Key)
	l.syncCall(en)
	l.edge.GroupChanged(in.Key.Group)
	l.observers.notify()
}

// syncCall tells the edge of an incident's call, if this node holds it or has until now.
func (l *loop) syncCall(en *entry) {
	in := &en.incident
	heldHere := l.recovered && in.Call != nil && in.Call.Node == l.site.node
	if !heldHere && !en.hadCall {
		return
	}
	en.hadCall = heldHere
	var call *procedures.Call
	if heldHere {
		call = procedures.CallOf(l.site.directory.Load(), *in)
	}
	key := in.Key
	l.edge.SyncCall(key, call, func(seqs []uint64, u mc.UserID, device uint64, ok bool) {
		l.outbox.Carried(key, seqs, u, device, ok)
	})
}

// adopt takes in a version that this node did not just commit.
func (l *loop) adopt(record store.Record, from origin) error {
	var key incident.Key
	if err := key.UnmarshalText([]byte(record.Key)); err != nil {
		return err
	}
	en := l.incidents.entry(key)
	if record.Revision <= en.revision {
		return nil
	}
	next, added, err := incident.Decode(key, record.Value)
	if err != nil {
		return err
	}
	known := en.incident.Seq
	added = slices.DeleteFunc(added, func(n incident.Notice) bool { return n.Seq <= known })
	if len(added) == 0 || from == recovered {
		added = next.Since(known)
	}
	next.Seq = max(next.Seq, known)
	l.recorder.logbook.onAdopt(en.incident, next)
	l.install(en, next, record.Revision)
	l.publish(en, added, from)
	return nil
}

// catchUp takes in the versions that other nodes have stored. One that cannot be read does not hold up those behind it.
func (l *loop) catchUp() {
	for _, v := range l.cluster.TakeVersions() {
		var err error
		switch {
		case v.Overtaken:
			err = l.observeOvertaken(v.Record)
		case v.AfterGap:
			err = l.adopt(v.Record, recovered)
		default:
			err = l.adopt(v.Record, watched)
		}
		if err != nil {
			l.metrics.StoreErrors.Inc()
			l.log.Error("another node's incident could not be read", "incident", v.Key, "error", err)
		}
	}
}

// observeOvertaken looks in a version that is too old to adopt for the cancel of an alert that is unstored here.
func (l *loop) observeOvertaken(record store.Record) error {
	var key incident.Key
	if err := key.UnmarshalText([]byte(record.Key)); err != nil || !l.fallback.table.Has(key) {
		return err
	}
	in, _, err := incident.Decode(key, record.Value)
	if err == nil {
		l.fallback.table.Observe(&in, in.Notices, true)
	}
	return err
}

// reread fetches the current version of an incident from the store.
func (l *loop) reread(ctx context.Context, key incident.Key) error {
	record, err := l.records.Get(ctx, key.String())
	if err != nil {
		return fmt.Errorf("read incident %s: %w", key, err)
	}
	if record.Revision == 0 {
		l.forget(key)
		return nil
	}
	// The versions before it come first, so that none of their notifications is skipped.
	if err := l.cluster.AwaitVersions(ctx, record.Revision); err != nil {
		return fmt.Errorf("read incident %s: %w", key, err)
	}
	l.catchUp()
	record.Key = key.String()
	return l.adopt(record, watched)
}

// forget drops an incident that the store does not have.
func (l *loop) forget(key incident.Key) {
	en := l.incidents.entries[key]
	if en == nil {
		return
	}
	if !en.incident.Empty() {
		l.install(en, incident.Incident{Key: key}, 0)
		l.publish(en, nil, recovered)
	}
	l.incidents.remove(key)
}

// load replaces what this node knows of incidents by what the store has.
func (l *loop) load(ctx context.Context) (position uint64, err error) {
	began := time.Now()
	records, position, err := l.records.Load(ctx)
	if err != nil {
		return 0, fmt.Errorf("load the incidents: %w", err)
	}
	l.cluster.Loaded(position, began)
	stored := make(map[string]bool, len(records))
	for _, record := range records {
		stored[record.Key] = true
		if err := l.adopt(record, recovered); err != nil {
			if !l.recovered { // damaged data stops the start
				return 0, err
			}
			l.log.Error("another node's incident could not be read", "incident", record.Key, "error", err)
		}
	}
	for key, en := range l.incidents.entries {
		if !stored[key.String()] && !en.incident.Empty() {
			l.install(en, incident.Incident{Key: key, Seq: en.incident.Seq}, en.revision)
			l.publish(en, nil, recovered)
		}
	}
	return position, nil
}

// recover loads the incidents at the start, and takes up where the last run stopped.
func (l *loop) recover(ctx context.Context) (position uint64, err error) {
	position, err = l.load(ctx)
	if err != nil {
		return 0, err
	}
	l.endCalls(func(node string) bool { return !l.cluster.IsPeer(node) }) // a call does not survive its node
	l.reviewAll(procedures.Scope{Recovered: true})
	l.recovered = true
	return position, nil
}

// resync loads the incidents again after a time without a majority, or out of touch.
func (l *loop) resync(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, l.cluster.CommitTimeout())
	defer cancel()
	l.catchUp()
	if _, err := l.load(ctx); err != nil {
		l.log.Warn("this node could not catch up", "error", err)
		return
	}
	l.outbox.Resume()
}
