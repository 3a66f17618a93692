package logbook

import (
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// A Kind says what was pressed.
type Kind string

// The kinds of record.
const (
	Group      Kind = "group"
	AdHoc      Kind = "adhoc"
	Individual Kind = "individual"
	Emergency  Kind = "emergency"
	Peril      Kind = "imminent-peril"
)

// A Type says what has happened.
type Type string

// The types of event. A record begins with Raised or Refused.
const (
	Raised         Type = "raised"
	Refused        Type = "refused"
	Repeated       Type = "repeated"
	Stored         Type = "stored"   // an alert that was sent unstored
	Answered       Type = "answered" // a partner's verdict, or the failure that an unstored alert was answered with
	Located        Type = "located"  // where it was raised is now known better
	Moved          Type = "moved"
	Criteria       Type = "criteria"
	Entered        Type = "entered"
	Left           Type = "left"
	Delivery       Type = "delivery"
	CancelDelivery Type = "cancel-delivery"
	Warning        Type = "warning"
	Escalated      Type = "escalated"
	Cancelled      Type = "cancelled"
	Ended          Type = "ended" // with nobody known to have asked for it
	Taken          Type = "taken"
	Note           Type = "note"
	Closed         Type = "closed"
)

// An Outcome is what a person has found an incident to be.
type Outcome string

// The outcomes.
const (
	Real     Outcome = "real"
	False    Outcome = "false"
	Exercise Outcome = "exercise"
)

// About says whose press it was, and for whom.
type About struct {
	Kind    Kind       `json:"kind"`
	Service mc.Service `json:"service"`
	User    mc.UserID  `json:"user"`
	Group   mc.GroupID `json:"group,omitempty"`
	Target  mc.UserID  `json:"target,omitempty"`
	Partner string     `json:"partner,omitempty"` // the domain that controls it, if not ours
}

// Content is what an alert says.
type Content struct {
	Alias        mc.Alias     `json:"alias,omitempty"`
	Organization string       `json:"organization,omitempty"`
	Position     *mc.Position `json:"position,omitempty"`
	Cells        []mc.Cell    `json:"cells,omitempty"`
	Criteria     string       `json:"criteria,omitempty"`
	Information  string       `json:"information,omitempty"`
}

// An Event is one thing that has happened. Its JSON is both the stored form and the API's.
type Event struct {
	ID       string    `json:"id,omitempty"` // its place in the stream, which is not stored
	Incident string    `json:"incident"`     // the ID of its record
	Time     time.Time `json:"time"`
	Type     Type      `json:"type"`
	About
	Content
	Pressed  time.Time   `json:"pressed,omitzero"` // of Raised, Refused and Repeated: the time that the alert bears
	Node     string      `json:"node,omitempty"`
	By       mc.UserID   `json:"by,omitempty"`
	Via      string      `json:"via,omitempty"`
	Unstored bool        `json:"unstored,omitempty"`
	Users    []mc.UserID `json:"users,omitempty"`
	State    string      `json:"state,omitempty"` // a delivery.Outcome
	Status   int         `json:"status,omitempty"`
	Text     string      `json:"text,omitempty"`
	Outcome  Outcome     `json:"outcome,omitempty"`
}

// A Subject is one alert or state in the live state. In time it may have many records.
type Subject struct {
	Key   incident.Key
	Topic incident.Topic
}

// Subject returns what the press is in the live state.
func (a About) Subject() Subject {
	key := incident.Key{Service: a.Service, Group: a.Group}
	if a.Group == "" {
		key.From, key.To = a.User, a.Target
	}
	switch a.Kind {
	case Emergency:
		return Subject{key, incident.EmergencyTopic}
	case Peril:
		return Subject{key, incident.PerilTopic}
	default:
		return Subject{key, incident.AlertTopic(a.User)}
	}
}
