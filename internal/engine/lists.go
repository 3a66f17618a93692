package engine

import (
	"context"
	"reflect"
	"sync"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/delivery"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
)

// A participants list goes out once its group has been quiet for listQuiet, so
// that a burst of changes and its acknowledgements make one notification, but
// no later than listLatest after the first change.
const (
	listInterval = 100 * time.Millisecond
	listQuiet    = 400 * time.Millisecond
	listLatest   = 1500 * time.Millisecond
)

// participantLists tells those who may know who is in each ad hoc group, and who has not acknowledged.
type participantLists struct {
	site   *site
	outbox *delivery.Outbox
	due    debounce.Trigger

	mu      sync.Mutex
	touched map[incident.Key]burst // the groups whose list may have changed

	sent map[incident.Key]incident.Incident // each group's latest lists, as notifications; it belongs to run
}

// A burst is a run of changes to one group.
type burst struct{ first, last time.Time }

func newParticipantLists(s *site, outbox *delivery.Outbox) *participantLists {
	return &participantLists{site: s, outbox: outbox, due: debounce.NewTrigger(),
		touched: map[incident.Key]burst{}, sent: map[incident.Key]incident.Incident{}}
}

// run sends the lists until ctx ends.
func (l *participantLists) run(ctx context.Context) {
	l.due.Run(ctx, listInterval, func() {
		for _, key := range l.takeDue() {
			l.send(key)
		}
	})
}

// touch says that a group's list may have changed.
func (l *participantLists) touch(key incident.Key) {
	defer l.due.Pull()
	l.mu.Lock()
	defer l.mu.Unlock()
	b, known := l.touched[key]
	b.last = time.Now()
	if !known {
		b.first = b.last
	}
	l.touched[key] = b
}

// onReport has a list sent again when someone on it has acknowledged.
func (l *participantLists) onReport(r delivery.Report) {
	incidents := l.site.incidents
	if r.Outcome == delivery.Acknowledged && incidents.adHocGroups.Load() > 0 && incidents.get(r.Key).AdHoc != nil {
		l.touch(r.Key)
	}
}

func (l *participantLists) takeDue() []incident.Key {
	l.mu.Lock()
	defer l.mu.Unlock()
	var keys []incident.Key
	for key, b := range l.touched {
		if time.Since(b.last) >= listQuiet || time.Since(b.first) >= listLatest {
			keys = append(keys, key)
			delete(l.touched, key)
		} else {
			l.due.Pull()
		}
	}
	return keys
}

// send notifies each reader whose list differs from the last that it was sent.
func (l *participantLists) send(key incident.Key) {
	in, w, sent := l.site.incidents.get(key), l.site.world(), l.sent[key]
	previous := map[mc.UserID]incident.Notice{}
	for _, n := range sent.Notices {
		previous[n.To[0]] = n
	}
	known := sent.Seq
	var readers mc.Users
	for _, n := range procedures.ParticipantsLists(w, in, l.unacknowledged(in)) {
		readers = append(readers, n.To...)
		if !reflect.DeepEqual(previous[n.To[0]].Message, n.Message) {
			sent.Tell(n, w.Now)
		}
	}
	sent.Release(func(n incident.Notice) mc.Users { return n.To.Minus(readers) })
	sent.Key = key
	l.outbox.Update(delivery.Update{Incident: &sent, Added: sent.Since(known), Unstored: true})
	if len(sent.Notices) == 0 {
		delete(l.sent, key)
	} else {
		l.sent[key] = sent
	}
}

// unacknowledged returns the participants who have not acknowledged an ad hoc group's alert.
func (l *participantLists) unacknowledged(in incident.Incident) mc.Users {
	if in.AdHoc == nil {
		return nil
	}
	var users mc.Users
	for _, p := range l.outbox.Progress(in.Key, incident.AlertTopic(in.AdHoc.Initiator)) {
		if !p.Told() {
			users = append(users, p.User)
		}
	}
	return users
}
