// Package meaning decides what an info body says: an alert, a change of a
// group's state, the cancel of either, or a receipt. The procedures, the
// history, the trace and the tools all ask here, so that they agree.
package meaning

import (
	"cmp"

	"mcserver/internal/incident"
	"mcserver/xmlbody"
)

// A Kind is the main thing that a body says. The history stores these texts.
type Kind string

// The kinds.
const (
	None            Kind = ""
	Alert           Kind = "alert"
	AlertCancel     Kind = "alert-cancel"
	Peril           Kind = "imminent-peril"
	PerilCancel     Kind = "imminent-peril-cancel"
	Emergency       Kind = "emergency"
	EmergencyCancel Kind = "emergency-cancel"
	Receipt         Kind = "receipt"
	// PartnerUpdate is what one system says to another on its own account. Only OfNotification returns it.
	PartnerUpdate Kind = "partner-update"
	// AlertArea is the notice of entering or leaving an emergency alert area. Only OfNotification returns it.
	AlertArea Kind = "alert-area"
)

// A Meaning is the indicators of an info body, with their ordinary and ad hoc forms merged.
type Meaning struct {
	// Alert, Emergency and Peril are true if raised, false if cancelled, and nil if not mentioned.
	Alert, Emergency, Peril *bool
	// AdHocAlert is true if Alert comes from adhoc-alert-ind.
	AdHocAlert bool
	// Receipt is true if the body confirms a request to its sender (TS 24.379,
	// 6.3.3.1.20). The indicators then give the state that the request has left.
	Receipt bool
}

// Of reads an info body, which may be nil.
func Of(info *xmlbody.Info) Meaning {
	if info == nil {
		return Meaning{}
	}
	return Meaning{
		Alert:      cmp.Or(info.AdHocAlertInd, info.AlertInd),
		Emergency:  cmp.Or(info.EmergencyInd, info.AdHocEmergencyInd),
		Peril:      info.ImminentPerilInd,
		AdHocAlert: info.AdHocAlertInd != nil,
		Receipt:    cmp.Or(info.AlertIndRcvd, info.EmergencyIndRcvd, info.AdHocAlertIndRcvd, info.AdHocEmergencyIndRcvd) != nil,
	}
}

// WithoutReceipt returns the body without the elements that make it a receipt.
func WithoutReceipt(info xmlbody.Info) xmlbody.Info {
	info.AlertIndRcvd, info.EmergencyIndRcvd = nil, nil
	info.AdHocAlertIndRcvd, info.AdHocEmergencyIndRcvd = nil, nil
	return info
}

// Kind returns the main thing that the body says. Of several indicators the
// alert comes first, then imminent peril, then the emergency.
func (m Meaning) Kind() Kind {
	switch {
	case m.Receipt:
		return Receipt
	case m.Alert != nil:
		return choose(*m.Alert, Alert, AlertCancel)
	case m.Peril != nil:
		return choose(*m.Peril, Peril, PerilCancel)
	case m.Emergency != nil:
		return choose(*m.Emergency, Emergency, EmergencyCancel)
	}
	return None
}

func choose(isRaised bool, raised, cancelled Kind) Kind {
	if isRaised {
		return raised
	}
	return cancelled
}

// OfNotification returns the kind under which the history lists the delivery of a notification.
func OfNotification(n *incident.Notice) Kind {
	var info xmlbody.Info
	if n.Message != nil && n.Message.Info != nil {
		info = *n.Message.Info
	}
	switch {
	case info.AlertAreaInd != nil:
		return AlertArea
	case n.Aside && info.RequestURI != "":
		return PartnerUpdate
	case n.Aside:
		return Receipt
	}
	// A partner's receipt that is stored and forwarded is listed under what it
	// confirms, and a notification without any indicator as an emergency.
	info = WithoutReceipt(info)
	return cmp.Or(Of(&info).Kind(), Emergency)
}
