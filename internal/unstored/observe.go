package unstored

import (
	"slices"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// Observe takes in a stored version of an incident, just after delivery has been
// given it. Delivery then goes by the stored notifications for whoever they cover.
// Late says that this node may not have been sending when the version was new.
func (t *Table) Observe(in *incident.Incident, added []incident.Notice, late bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := range added {
		if ev, ok := eventOf(in, &added[i]); ok {
			t.onEvent(ev, late)
		}
	}
	if late { // later versions may follow at once, so what each user is owed is left to Settle
		return
	}
	for _, a := range t.alerts[in.Key] {
		if a.raise != nil || a.missedCancel {
			continue
		}
		if rest := without(a.notices, a.coveredBy(in)); len(a.notices) > 0 {
			t.setNotices(a, rest)
		}
	}
}

// InOrder returns those of another node's events whose stamps can be compared with this
// node's. One from a clock that is far ahead may have come before anything that this node knows.
func (t *Table) InOrder(events []Event) []Event {
	return slices.DeleteFunc(events, func(ev Event) bool { return t.clock.isFarAhead(ev.At) })
}

// OnEvent takes in a stored event that another node has told of.
func (t *Table) OnEvent(ev Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.onEvent(ev, true)
}

func (t *Table) onEvent(ev Event, late bool) {
	ev.At = t.clock.observe(ev.At)
	t.recent.add(ev)
	a := t.find(ev.AlertID)
	if a == nil || (a.raise != nil && ev.At.Before(a.raise.At)) {
		return
	}
	if latest, _ := t.recent.latest(ev.AlertID); latest.At.After(ev.At) {
		return
	}
	a.raise, a.state, a.adHoc = nil, nil, nil
	if a.cancel != nil && !ev.At.Before(a.cancel.At) {
		a.cancel = nil
	}
	if ev.Cancelled {
		t.stopSending(a, ev.At, late)
	} else {
		a.cancelledAt, a.missedCancel = time.Time{}, false
	}
}

// stopSending stops the retries of an alert that is over. Its recipients are remembered until a cancel is stored for them.
func (t *Table) stopSending(a *alert, cancelledAt time.Time, late bool) {
	wasSending := a.cancelledAt.IsZero()
	a.cancelledAt = cancelledAt
	if !wasSending {
		return
	}
	a.missedCancel = late
	if audience := a.audience(); late && len(audience) > 0 {
		a.version++
		t.notify(a, incident.Notice{Topic: a.topic(), Kind: incident.Dormant, At: cancelledAt, To: audience})
	}
}

// isOver reports whether the stored incident no longer has the alert. An individual alert leaves no state to go by.
func (a *alert) isOver(in *incident.Incident) bool {
	if a.sample.Kind == incident.Opening {
		return !a.cancelledAt.IsZero()
	}
	_, outstanding := in.AlertOf(a.Owner)
	return !outstanding
}

// coveredBy returns those for whom the stored incident has the alert's current state.
func (a *alert) coveredBy(in *incident.Incident) mc.Users {
	switch topic := a.topic(); {
	case a.isOver(in):
		return in.Audience(topic, incident.Closing).Plus(in.Audience(topic, incident.Final))
	case a.sample.Kind == incident.Opening:
		return a.audience()
	default:
		return in.Audience(topic, incident.Standing).Plus(in.Audience(topic, incident.Dormant))
	}
}
