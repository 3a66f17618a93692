// Package incident holds the state that is synced to disk before a request is
// answered, and its stored form.
package incident

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A Key names an incident: a group's in one service, or that between a sender and a target.
type Key struct {
	Service  mc.Service
	Group    mc.GroupID
	From, To mc.UserID
}

// String returns the service and the identities, separated by spaces.
func (k Key) String() string {
	if k.Group != "" {
		return k.Service.String() + " " + string(k.Group)
	}
	return k.Service.String() + " " + string(k.From) + " " + string(k.To)
}

// MarshalText returns what String does.
func (k Key) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads what String returns.
func (k *Key) UnmarshalText(text []byte) error {
	words := strings.Split(string(text), " ")
	switch len(words) {
	case 2:
		*k = Key{Group: mc.GroupID(words[1])}
	case 3:
		*k = Key{From: mc.UserID(words[1]), To: mc.UserID(words[2])}
	default:
		return fmt.Errorf("%q is not the key of an incident", text)
	}
	return k.Service.UnmarshalText([]byte(words[0]))
}

// An Incident is the unit of change: the alerts, states and call under one key,
// and the notifications still to be delivered. What it points to is never
// changed in place, so a copy is a snapshot.
type Incident struct {
	Key       Key      `json:"-"`
	Alerts    []Alert  `json:"alerts,omitempty"`
	Emergency *State   `json:"emergency,omitempty"`
	Peril     *State   `json:"peril,omitempty"`
	AdHoc     *AdHoc   `json:"adhoc,omitempty"`
	Call      *Call    `json:"call,omitempty"`
	Awaiting  *Alert   `json:"awaiting,omitempty"` // an individual alert, while it awaits a fresh report
	Notices   []Notice `json:"-"`                  // by rising Seq
	Seq       uint64   `json:"seq"`                // of the latest notification or call update
	// Edition is that of the directory against which everyone was last checked, or zero if that is not known.
	Edition uint64 `json:"edition,omitempty"`
}

// An Alert is one user's outstanding emergency alert.
type Alert struct {
	User         mc.UserID       `json:"user"`
	At           time.Time       `json:"at"`
	Organization string          `json:"org,omitempty"`
	Alias        mc.Alias        `json:"alias,omitempty"`
	Client       string          `json:"client,omitempty"`
	Location     *xmlbody.Report `json:"location,omitempty"` // where it was raised
	// Information is an operator's text in a group alert.
	Information string `json:"information,omitempty"`
	// Partner is the domain of the system that the alert has come from, or is meant for, if that is not ours.
	Partner string `json:"partner,omitempty"`

	Reporter mc.Reporter `json:"reporter,omitzero"` // the device that raised it
	// Awaits, if set, is until when a fresh report from that device completes the alert.
	Awaits time.Time `json:"awaits,omitzero"`
	// Heard is the stamp of the sender's last report that the alert has taken account of.
	Heard  int64           `json:"heard,omitempty"`
	Latest *xmlbody.Report `json:"latest,omitempty"` // where the sender has moved to, if anywhere
	Track  []mc.Position   `json:"track,omitempty"`  // the last positions on the way there, oldest first
}

// LastReport returns where the sender was last known to be, or nil.
func (a Alert) LastReport() *xmlbody.Report { return cmp.Or(a.Latest, a.Location) }

// Position returns where the alert was raised, or nil.
func (a Alert) Position() *mc.Position {
	if a.Location == nil {
		return nil
	}
	return a.Location.Position
}

// Cells returns the serving cells in which the alert was raised, if they are known.
func (a Alert) Cells() []mc.Cell {
	if a.Location == nil {
		return nil
	}
	return a.Location.Cells
}

// A State is a group's in-progress emergency or imminent peril.
type State struct {
	Users []mc.UserID `json:"users"` // those who declared it, in that order
	Since time.Time   `json:"since"`
	Until time.Time   `json:"until,omitzero"` // zero means until cancelled
}

// AdHoc is what defines an ad hoc group. For a group that a partner controls
// it is the part that this server evaluates for the partner.
type AdHoc struct {
	Initiator   mc.UserID    `json:"initiator,omitempty"`
	Request     string       `json:"request,omitempty"` // the ID of the request that raised it
	Criteria    string       `json:"criteria"`
	Information string       `json:"information,omitempty"`
	Origin      *mc.Position `json:"origin,omitempty"`  // the centre of "near"
	Partner     string       `json:"partner,omitempty"` // the domain that controls the group, if not ours
	// DataWords is true if that partner has asked in MCData's own words, and so is answered in them.
	DataWords bool `json:"data_words,omitempty"`
	// CallOnly marks a group that a call made, with no alert. Without Criteria, its participants were listed.
	CallOnly bool `json:"call_only,omitempty"`

	Definitions Definitions `json:"definitions,omitzero"`

	Participants mc.Users `json:"-"` // those to whom the alert applies, the initiator included
	Reported     mc.Users `json:"-"` // those of them whom a partner has named
}

// A Call records that a call is in progress. Its dialogs and media live in the memory of Node.
type Call struct {
	ID     string    `json:"id"`
	Node   string    `json:"node,omitempty"`
	Caller mc.UserID `json:"caller"`
	Guests mc.Users  `json:"-"`              // the users who should be in the call
	Chat   bool      `json:"chat,omitempty"` // nobody is invited, and Guests are those who have joined
	Update *Update   `json:"update,omitempty"`
	Alert  *Alert    `json:"alert,omitempty"` // the caller's individual alert, which is piggybacked on a private call
}

// An Update is the latest change of state that is sent to a call's participants by re-INVITE.
type Update struct {
	Seq  uint64        `json:"seq"`
	By   mc.UserID     `json:"by,omitempty"`
	Body *xmlbody.Body `json:"body"`
	// Carries lists the notifications that a participant who accepts it need not be sent.
	Carries []uint64 `json:"carries,omitempty"`
}

// Empty reports whether there is nothing left to keep.
func (in *Incident) Empty() bool {
	hasAlert := len(in.Alerts) > 0 || in.AdHoc != nil
	hasState := in.Emergency != nil || in.Peril != nil
	return !hasAlert && !hasState && in.Call == nil && len(in.Notices) == 0
}

// AlertOf returns a user's outstanding alert.
func (in *Incident) AlertOf(u mc.UserID) (Alert, bool) {
	if i := slices.IndexFunc(in.Alerts, func(a Alert) bool { return a.User == u }); i >= 0 {
		return in.Alerts[i], true
	}
	return Alert{}, false
}

// Followed returns the alerts that follow their senders' reports.
func (in *Incident) Followed() []Alert {
	if in.Awaiting != nil {
		return []Alert{*in.Awaiting}
	}
	return in.Alerts
}

// NextSeq returns a new sequence number. It starts from the time so that an
// incident that was deleted and begins again repeats no number in the ledger.
func (in *Incident) NextSeq(now time.Time) uint64 {
	in.Seq = max(in.Seq+1, uint64(now.UnixMicro()))
	return in.Seq
}
