package logbook

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/mc"
	"mcserver/procedures"
)

// A Record is the summary of a press: what its events have come to.
type Record struct {
	ID string `json:"id"`
	About
	Content
	Raised time.Time    `json:"raised"`
	Latest *mc.Position `json:"latest,omitempty"` // where the sender has last moved to
	// Active is true while the alert or state is in force. An individual alert is until its target has it.
	Active    bool      `json:"active"`
	Ended     time.Time `json:"ended,omitzero"`
	EndedBy   mc.UserID `json:"ended_by,omitempty"`
	Refused   string    `json:"refused,omitempty"` // why
	Unstored  bool      `json:"unstored,omitempty"`
	Warning   string    `json:"warning,omitempty"`
	Escalated bool      `json:"escalated,omitempty"`
	Taken     time.Time `json:"taken,omitzero"`
	TakenBy   mc.UserID `json:"taken_by,omitempty"`
	Open      bool      `json:"open"`
	Closed    time.Time `json:"closed,omitzero"`
	ClosedBy  mc.UserID `json:"closed_by,omitempty"`
	Outcome   Outcome   `json:"outcome,omitempty"`

	lastPressed  time.Time
	lastLocated  time.Time // when Position or Latest was recorded
	cancelled    bool
	acknowledged bool // by anyone, since it was last pressed
}

// idOf returns the ID of the record that an event begins. Every node finds the same.
func idOf(e *Event) string {
	s := e.Subject()
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %s %s %d", e.Type, s.Key, s.Topic, e.Pressed.UnixNano()))
	return hex.EncodeToString(sum[:10])
}

func (e *Event) beginsRecord() bool { return e.Type == Raised || e.Type == Refused }

func newRecord(e *Event) Record {
	r := Record{ID: e.Incident, About: e.About, Content: e.Content, Raised: e.Pressed, lastPressed: e.Pressed, lastLocated: e.Pressed,
		Active: e.Type == Raised, Unstored: e.Unstored, Open: true}
	if e.Type == Refused {
		r.Refused = e.Text
	}
	return r
}

// repeats reports whether an event says only what the record has already, as when two nodes have written it.
func (r *Record) repeats(e *Event) bool {
	switch e.Type {
	case Raised, Refused:
		return true
	case Repeated:
		return !e.Pressed.After(r.lastPressed)
	case Stored:
		return !r.Unstored
	case Warning:
		return r.acknowledged || e.Text == r.Warning
	case Cancelled:
		return r.cancelled
	case Ended:
		return !r.Active
	case Closed:
		return !r.Open
	default:
		return false
	}
}

// apply adds a later event to the summary.
func (r *Record) apply(e *Event) {
	switch e.Type {
	case Repeated:
		r.lastPressed, r.Unstored, r.acknowledged = e.Pressed, e.Unstored, false
		if r.Position == nil {
			r.Position, r.Cells = e.Position, e.Cells
		}
	case Stored:
		r.Unstored = false
	case Answered:
		r.onAnswer(e)
	case Located:
		r.Position, r.Cells, r.Latest, r.lastLocated = e.Position, e.Cells, nil, e.Time
	case Moved:
		r.Latest, r.lastLocated = cmp.Or(e.Position, r.Latest), e.Time
	case Criteria:
		r.Criteria = e.Criteria
	case Delivery:
		r.onDelivery(e)
	case Warning:
		r.Warning = e.Text
	case Escalated:
		r.Escalated = true
	case Cancelled, Ended:
		r.Active, r.Ended, r.EndedBy, r.cancelled = false, e.Time, e.By, e.Type == Cancelled
	case Taken:
		r.Taken, r.TakenBy = e.Time, e.By
	case Closed:
		r.Open, r.Closed, r.ClosedBy, r.Outcome = false, e.Time, e.By, e.Outcome
	default: // the others are only in the timeline
	}
}

func (r *Record) onAnswer(e *Event) {
	if r.Partner == "" || !procedures.IsVerdict(e.Status) {
		return
	}
	accepted := e.Status/100 == 2
	switch {
	case accepted:
		r.Warning = "" // its recipients are now the partner's to count
		r.Active = r.Active && r.Kind != Individual
	case r.lastPressed.Equal(r.Raised): // a refused repeat leaves the first press standing
		r.Active, r.Refused = false, fmt.Sprintf("%s refused it with %d", r.Partner, e.Status)
	}
}

func (r *Record) onDelivery(e *Event) {
	state := delivery.Outcome(e.State)
	if state == delivery.Acknowledged {
		r.Warning, r.acknowledged = "", true
	}
	concluded := state == delivery.Acknowledged || state == delivery.Expired
	if r.Kind == Individual && concluded && slices.Contains(e.Users, r.Target) {
		r.Active = false
	}
}
