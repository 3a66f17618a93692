package unstored

import (
	"cmp"
	"errors"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
)

// ErrNothingToKeep means that a request is refused, or neither raises an alert nor cancels a pending one.
var ErrNothingToKeep = errors.New("the request changes no unstored alert")

// An Added is what a request has come to.
type Added struct {
	Event                        // the alert, and what the request does to it
	Decision procedures.Decision // on the last known state; its Incident is not set
	// Overtaken, if set, is the stored event that has made the request obsolete. Nothing has been sent.
	Overtaken *Event
}

// Add decides a request on the last known state. If it raises an alert, that is
// sent and is pending. If it cancels a pending alert, it is kept, to be stored after that.
func (t *Table) Add(w procedures.World, req Request) (Added, error) {
	req.At = t.clock.observe(req.At)
	w.Now, w.Incidents, req.Directory = req.At, t.view, w.Directory
	t.mu.Lock()
	defer t.mu.Unlock()

	d, before := t.decide(w, &req)
	if d.Incident == nil {
		return t.repeated(before, req, d)
	}
	after := d.Incident
	d.Incident = nil
	added := after.Since(before.Seq)
	for i := range added {
		ev, ok := eventOf(after, &added[i])
		if !ok || !ev.At.Equal(req.At) {
			continue
		}
		result := Added{Event: ev, Decision: d, Overtaken: t.overtaking(ev.AlertID, req.At)}
		switch {
		case result.Overtaken != nil:
			return result, nil
		case ev.Cancelled:
			return result, t.keepCancel(ev.AlertID, req)
		default:
			return result, t.raise(ev.AlertID, req, after, added)
		}
	}
	return Added{}, ErrNothingToKeep
}

// decide runs a request's procedure, and returns the incident that it ran on.
// An ad hoc alert whose group ID is taken becomes one under another.
func (t *Table) decide(w procedures.World, req *Request) (procedures.Decision, incident.Incident) {
	for {
		procedure, key := procedures.Classify(w, req.Request)
		if key == (incident.Key{}) {
			return procedures.Decision{}, incident.Incident{}
		}
		in := t.view(key)
		d := procedure.Decide(w, in, req.Request)
		if d.Instead == nil {
			return d, in
		}
		req.Request = *d.Instead
	}
}

// repeated deals with a request that changes nothing. A second copy of an ad hoc alert shares the fate of the first.
func (t *Table) repeated(in incident.Incident, req Request, d procedures.Decision) (Added, error) {
	if d.Answer.Status != 200 || in.AdHoc == nil || in.AdHoc.Request != req.ID || len(in.Alerts) == 0 {
		return Added{}, ErrNothingToKeep
	}
	result := Added{Event: Event{AlertID: AlertID{in.Key, in.AdHoc.Initiator}, At: in.Alerts[0].At}, Decision: d}
	if a := t.find(result.AlertID); a == nil || a.raise == nil {
		result.Overtaken = &result.Event
	}
	return result, nil
}

// overtaking returns the stored event that is the request with that stamp, or is later than it, or nil.
func (t *Table) overtaking(id AlertID, stamp time.Time) *Event {
	if ev, known := t.recent.latest(id); known && !ev.At.Before(stamp) {
		return &ev
	}
	return nil
}

// IsStored reports whether the store shows an event, or a later one of the same alert.
func (t *Table) IsStored(ev Event) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.overtaking(ev.AlertID, ev.At) != nil
}

// IsCancelled reports whether the store shows a cancel that is later than an event.
func (t *Table) IsCancelled(ev Event) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	later := t.overtaking(ev.AlertID, ev.At)
	return later != nil && later.Cancelled
}

func (t *Table) keepCancel(id AlertID, req Request) error {
	a := t.find(id)
	if a == nil || a.raise == nil || req.At.Before(a.raise.At) {
		return ErrNothingToKeep
	}
	if a.cancel == nil || req.At.After(a.cancel.At) {
		a.cancel = &req
		a.version++
	}
	return nil
}

func (t *Table) raise(id AlertID, req Request, after *incident.Incident, added []incident.Notice) error {
	if a := t.find(id); a != nil {
		if latest := cmp.Or(a.cancel, a.raise); latest != nil && !req.At.After(latest.At) {
			return nil // this node has had it before, or has a later one
		}
	}
	alerting := raising(added, id.Owner)
	audience := 0
	for _, n := range alerting {
		audience += len(n.To)
	}
	if !t.fits(id, audience) {
		return ErrFull
	}

	a := t.findOrAdd(id)
	a.version++
	a.raise, a.cancel, a.adHoc = &req, nil, nil
	a.cancelledAt, a.missedCancel = time.Time{}, false
	if state, ok := after.AlertOf(id.Owner); ok {
		a.state = &state
	}
	if after.AdHoc != nil && after.AdHoc.Request == req.ID {
		a.adHoc = after.AdHoc
	}
	a.owed = procedures.OwedRequests(incident.Incident{Notices: added})
	t.setNotices(a, a.notices) // which counts its memory, even if nobody is to be notified
	for _, n := range alerting {
		t.notify(a, n)
	}
	return nil
}

// raising returns the notifications that alert others to a user's alert. A receipt is not one: it waits for the store.
func raising(notices []incident.Notice, owner mc.UserID) []incident.Notice {
	var found []incident.Notice
	for _, n := range notices {
		if ownerOf(&n) == owner && n.Kind.Raises() && !n.Aside {
			found = append(found, n)
		}
	}
	return found
}

// AddLatecomers sends an incident's alerts, stored or not, to those whom they have
// come to concern, such as someone who has entered the area. It takes nobody out.
func (t *Table) AddLatecomers(w procedures.World, key incident.Key) {
	before := t.View(key)
	if len(before.Alerts) == 0 {
		return
	}
	after := procedures.Review(w, before, procedures.Scope{}).Incident // without the lock, since it may be long
	if after == nil {
		return
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.view(key)
	for _, state := range now.Alerts {
		id := AlertID{key, state.User}
		if a := t.find(id); a != nil && !a.cancelledAt.IsZero() {
			continue
		}
		for _, n := range raising(after.Since(before.Seq), state.User) {
			n.At, n.To = state.At, n.To.Minus(now.Audience(n.Topic, incident.Standing))
			if len(n.To) > 0 && t.fits(AlertID{}, len(n.To)) {
				a := t.findOrAdd(id)
				a.version++
				t.notify(a, n)
			}
		}
	}
}
