package unstored

import (
	"cmp"
	"slices"
	"time"

	"mcserver/internal/incident"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// cancelLife is how long a cancel that Settle adds is retried, as for any other.
const cancelLife = 24 * time.Hour

// A Pending is a request that is still to be stored.
type Pending struct {
	Request
	Event Event
}

// Pending returns an incident's requests that are still to be stored, oldest first.
func (t *Table) Pending(key incident.Key) []Pending {
	t.mu.Lock()
	defer t.mu.Unlock()
	var all []Pending
	for _, a := range t.alerts[key] {
		if a.raise != nil {
			all = append(all, Pending{*a.raise, Event{a.AlertID, a.raise.At, false}})
		}
		if a.cancel != nil {
			all = append(all, Pending{*a.cancel, Event{a.AlertID, a.cancel.At, true}})
		}
	}
	slices.SortFunc(all, func(a, b Pending) int { return a.At.Compare(b.At) })
	return all
}

// Refused says that a pending request has changed nothing when decided on the
// stored incident. An alert is then taken back, unless the incident has it after all.
func (t *Table) Refused(ev Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	a := t.find(ev.AlertID)
	switch {
	case a == nil:
	case a.cancel != nil && a.cancel.At.Equal(ev.At):
		a.cancel = nil
	case a.raise != nil && a.raise.At.Equal(ev.At):
		a.raise, a.state, a.adHoc, a.cancelledAt = nil, nil, nil, ev.At
	}
}

// A Settlement is the last step of storing an incident's unstored alerts.
type Settlement struct {
	table    *Table
	versions map[*alert]int
}

// Settle returns the decision that gives everyone who was sent a provisional
// notification a place in the stored incident: as a recipient, as someone who has
// left, or with a cancel. It passes over an alert with a pending request
// that has not been decided on that incident. Once the decision is stored, Done must be called.
func (t *Table) Settle(w procedures.World, in incident.Incident, decided func(Event) bool) (procedures.Decision, *Settlement) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s, changed := &Settlement{t, map[*alert]int{}}, false
	for _, a := range t.alerts[in.Key] {
		if last := cmp.Or(a.cancel, a.raise); last != nil && !decided(Event{a.AlertID, last.At, last == a.cancel}) {
			continue
		}
		s.versions[a] = a.version
		changed = t.settle(w, &in, a) || changed
	}
	if !changed {
		return procedures.Decision{}, s
	}
	return procedures.Decision{Incident: &in}, s
}

// settle adds to an incident what one alert's provisional recipients are owed, and reports whether there was anything.
func (t *Table) settle(w procedures.World, in *incident.Incident, a *alert) (changed bool) {
	users := a.audience()
	if !a.missedCancel || !a.isOver(in) {
		users = users.Minus(a.coveredBy(in))
	}
	if len(users) == 0 {
		return false
	}
	// An added cancel bears the time of the first, so that it overtakes no alert that has been raised since.
	n, at := incident.Notice{Topic: a.topic(), To: users, AfterUnstored: true}, w.Now
	if a.isOver(in) {
		latest, _ := t.recent.latest(a.AlertID)
		at = cmp.Or(a.cancelledAt, latest.At)
	} else {
		if reviewed := procedures.Review(w, *in, procedures.Scope{Users: users}).Incident; reviewed != nil {
			*in = *reviewed
		}
		n.To = users.Minus(a.coveredBy(in))
	}
	switch {
	case len(n.To) == 0:
		return true
	case a.isOver(in) || in.AdHoc != nil:
		n.Kind, n.Message, n.Expires = incident.Closing, a.cancelMessage(), w.Now.Add(cancelLife)
	default: // they have left the group, and get the cancel when it comes
		n.Kind = incident.Dormant
	}
	in.NextSeq(w.Now)
	in.Tell(n, at)
	return true
}

// cancelMessage returns the message that takes back what was sent.
func (a *alert) cancelMessage() *xmlbody.Body {
	sent := a.sample.Message.Info
	info := xmlbody.Info{CallingUserID: string(a.Owner), CallingGroupID: sent.CallingGroupID, SessionType: sent.SessionType}
	if sent.AdHocAlertInd != nil {
		info.AdHocAlertInd = new(false)
	} else {
		info.AlertInd = new(false)
	}
	return &xmlbody.Body{Service: a.Key.Service, Info: &info}
}

// Done forgets the alerts that were settled, unless they have changed since.
func (s *Settlement) Done() {
	t := s.table
	t.mu.Lock()
	defer t.mu.Unlock()
	for a, version := range s.versions {
		allStored := a.raise == nil && a.cancel == nil
		if allStored && a.version == version && t.find(a.AlertID) == a {
			t.remove(a)
		}
	}
}
