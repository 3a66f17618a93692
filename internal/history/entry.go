// Package history defines the record of requests, verdicts and delivery outcomes.
package history

import (
	"time"

	"mcserver/internal/mc"
)

// The kinds of entry.
const (
	Request  = "request"
	Delivery = "delivery"
)

// An Entry is a request with its verdict, or one outcome of a notification for
// some recipients. The journal holds one per line, as JSON, so these names are
// part of the stored format.
type Entry struct {
	Time    time.Time  `json:"time"`
	Kind    string     `json:"kind"`
	Node    string     `json:"node,omitempty"`
	Service mc.Service `json:"service"`
	// Procedure is the request's, or for a delivery what was notified, such as "alert" or "alert-cancel".
	Procedure string     `json:"procedure"`
	User      mc.UserID  `json:"user,omitempty"` // who sent the request, or whose request caused the notification
	Group     mc.GroupID `json:"group,omitempty"`
	Target    mc.UserID  `json:"target,omitempty"` // of an individual alert, or the owner of a cancelled alert
	Status    int        `json:"status,omitempty"` // the SIP status of the answer

	Via      string `json:"via,omitempty"` // "operator", or the domain of a partner
	Reason   string `json:"reason,omitempty"`
	Why      string `json:"why,omitempty"`
	Criteria string `json:"criteria,omitempty"`

	Outcome    string      `json:"outcome,omitempty"`
	Recipients []mc.UserID `json:"recipients,omitempty"`
}
