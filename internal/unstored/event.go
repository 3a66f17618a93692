package unstored

import (
	"slices"
	"strings"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/meaning"
)

// An AlertID names one user's alert in an incident.
type AlertID struct {
	Key   incident.Key `json:"key"`
	Owner mc.UserID    `json:"owner"`
}

func (id AlertID) topic() incident.Topic { return incident.AlertTopic(id.Owner) }

// An Event is the raising or cancelling of an alert, as a stored incident shows it.
type Event struct {
	AlertID
	At        time.Time `json:"at"` // the stamp of its request
	Cancelled bool      `json:"cancelled,omitempty"`
}

// ownerOf returns the user whose alert a notification is about, or "".
func ownerOf(n *incident.Notice) mc.UserID {
	owner, isAlert := strings.CutPrefix(string(n.Topic), string(incident.AlertTopic("")))
	if !isAlert {
		return ""
	}
	return mc.UserID(owner)
}

// eventOf returns what a notification of an incident shows to have happened, if anything.
func eventOf(in *incident.Incident, n *incident.Notice) (Event, bool) {
	id := AlertID{in.Key, ownerOf(n)}
	if id.Owner == "" {
		return Event{}, false
	}
	if alert, outstanding := in.AlertOf(id.Owner); outstanding { // a cancel is then only for someone who has left
		return Event{AlertID: id, At: alert.At}, true
	}
	if n.Inherited { // it bears the time of the rename, not that of its event
		return Event{}, false
	}
	if n.Kind == incident.Opening {
		return Event{AlertID: id, At: n.At}, true
	}
	if n.Kind.Raises() || n.Message == nil {
		return Event{}, false
	}
	says := meaning.Of(n.Message.Info).Alert
	return Event{id, n.At, true}, says != nil && !*says
}

// Shows reports whether notifications that have been added to an incident show an event, or a later one of the same alert.
func Shows(in *incident.Incident, added []incident.Notice, ev Event) bool {
	for i := range added {
		if added[i].Topic != ev.topic() {
			continue
		}
		if other, ok := eventOf(in, &added[i]); ok && !other.At.Before(ev.At) {
			return true
		}
	}
	return false
}

// Cancels returns the cancels that notifications which have been added to an incident show.
func Cancels(in *incident.Incident, added []incident.Notice) []Event {
	var cancels []Event
	for i := range added {
		if ev, ok := eventOf(in, &added[i]); ok && ev.Cancelled && !slices.Contains(cancels, ev) {
			cancels = append(cancels, ev)
		}
	}
	return cancels
}

// recentEvents remembers the latest event of each alert, for a request that
// reaches this node late. It keeps two generations, and drops the older when the newer is full.
type recentEvents struct{ newer, older map[AlertID]moment }

type moment struct {
	at        int64 // in Unix microseconds
	cancelled bool
}

const eventsInGeneration = 20_000

func (r *recentEvents) latest(id AlertID) (Event, bool) {
	m, known := r.newer[id]
	if !known {
		m, known = r.older[id]
	}
	return Event{id, time.UnixMicro(m.at).UTC(), m.cancelled}, known
}

func (r *recentEvents) add(ev Event) {
	if known, ok := r.latest(ev.AlertID); ok && known.At.After(ev.At) {
		return
	}
	if r.newer == nil || len(r.newer) >= eventsInGeneration {
		r.older, r.newer = r.newer, map[AlertID]moment{}
	}
	r.newer[ev.AlertID] = moment{ev.At.UnixMicro(), ev.Cancelled}
}
