package radio

import (
	"cmp"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/xmlbody"
)

// A Kind says what an Event is.
type Kind string

// The kinds of event.
const (
	Alerted Kind = "alert"
	// Cancelled is also sent to a participant who no longer meets an ad hoc alert's criteria.
	Cancelled Kind = "cancel"
	// Receipt is the server's confirmation of the user's own request.
	Receipt Kind = "receipt"
	// StateChanged reports a group's emergency or imminent peril state, without an alert.
	StateChanged       Kind = "state"
	CriteriaChanged    Kind = "criteria"
	ParticipantsListed Kind = "participants"
	LocationRequested  Kind = "location-request"
	LocationConfigured Kind = "location-configuration"
	CallDeclined       Kind = "call"
	Disconnected       Kind = "disconnected" // registering failed, and is being retried
	Reconnected        Kind = "reconnected"
	Unknown            Kind = "unknown"
)

// An Event is a notification to the radio, or a change of its connection. Its
// texts are as they came: String is the form to print.
type Event struct {
	Kind Kind      `json:"kind"`
	At   time.Time `json:"at"`
	// Alert is the alert that the event is about, as far as the message describes it.
	Alert
	// By is who acted. It differs from Originator when another user cancels.
	By string `json:"by,omitempty"`
	// Active, Emergency and Peril say how the alert and the group's two states
	// now stand. Each is nil if the message does not say.
	Active    *bool `json:"active,omitempty"`
	Emergency *bool `json:"emergency,omitempty"`
	Peril     *bool `json:"peril,omitempty"`

	Participants    []string `json:"participants,omitempty"`
	NotAcknowledged []string `json:"not_acknowledged,omitempty"`
	Problem         string   `json:"problem,omitempty"` // of Disconnected and Unknown

	Body xmlbody.Body `json:"-"`
}

// eventOf reads a body that was sent to the user self.
func eventOf(body xmlbody.Body, self string) Event {
	info := cmp.Or(body.Info, &xmlbody.Info{})
	says := meaning.Of(info)
	e := Event{
		Kind: kindOf(info, body.Location), Body: body, By: identity(info.CallingUserID),
		Alert: Alert{
			Service: body.Service, Group: identity(info.CallingGroupID), Alias: info.Alias, Organization: info.Organization,
			AdHoc:    info.AdHocAlertInd != nil || info.AdHocEmergencyInd != nil || info.Criteria != "",
			Criteria: info.Criteria, Information: info.AdditionalInformation,
		},
		Active: says.Alert, Emergency: says.Emergency, Peril: says.Peril,
		Participants: info.Participants, NotAcknowledged: info.NotAcknowledged,
	}
	if e.Kind == Receipt {
		e.By = self
	}
	if e.Active != nil {
		e.Originator = cmp.Or(identity(info.OriginatedBy), e.By)
		if e.Group == "" {
			e.Target = identity(info.CalledPartyID)
			if e.Target == "" && e.Originator != self {
				e.Target = self
			}
		}
	}
	if body.Location != nil && body.Location.Report != nil {
		e.Position = body.Location.Report.Position
	}
	return e
}

func kindOf(info *xmlbody.Info, location *xmlbody.Location) Kind {
	switch kind := meaning.Of(info).Kind(); {
	case info.RespType == modification:
		return CriteriaChanged
	case kind == meaning.Receipt:
		return Receipt
	case kind == meaning.Alert:
		return Alerted
	case kind == meaning.AlertCancel && !isTrue(info.EmergencyInd): // beside a new emergency, false only says that there is no alert
		return Cancelled
	case kind != meaning.None:
		return StateChanged
	case info.Participants != nil || info.Criteria != "": // the server omits a list that is too long, but still sends the criteria
		return ParticipantsListed
	case location != nil && location.RequestID != "":
		return LocationRequested
	case location != nil && location.Configuration != nil:
		return LocationConfigured
	}
	return Unknown
}

func isTrue(indicator *bool) bool { return indicator != nil && *indicator }

// identity returns a URI in its normal form, or as it is if it has none.
func identity(uri string) string {
	if normal, err := mc.Normalize(uri); err == nil {
		return normal
	}
	return uri
}
