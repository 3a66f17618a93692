package directory

import (
	"cmp"
	"time"

	"mcserver/internal/mc"
)

// A Policy holds the settings that procedures consult and a reload may change.
type Policy struct {
	Always      string  // criteria added to every ad hoc alert
	LeaveMargin float64 // how many metres outside an area a participant must be to leave it
	// MaxAdHocGroups bounds the ad hoc groups that are active at once, and
	// MaxAdHocParticipants the size of each. Zero means no limit.
	MaxAdHocGroups, MaxAdHocParticipants int
	// EmergencyLimit ends the in-progress emergency of a group that has no limit
	// of its own, ad hoc groups included. Zero means never.
	EmergencyLimit       time.Duration
	RequireAuthorisation bool          // users must pass service authorisation with an access token
	MaxDevices           int           // for each user
	Reporting            *Reporting    // nil when clients are sent no location configuration
	ReportPeriod         time.Duration // how often a device is expected to report, whether or not it is told to
	// Priority holds the values of the Resource-Priority header.
	Priority struct{ Normal, Peril, Emergency string }
	// Core is the outbound proxy, with Hop and Path set, or nil without one.
	Core       *mc.Route
	Escalation Escalation `json:",omitzero"` // so that a site without it keeps its fingerprint
}

// Escalation says where an alert goes that nobody acknowledges. The zero value is none.
type Escalation struct {
	After time.Duration
	To    string // criteria
}

// Wait returns how long an alert may go unacknowledged before it is warned of, and escalated.
func (e Escalation) Wait() time.Duration { return cmp.Or(e.After, 10*time.Second) }

// Reporting says when clients are to report their position.
type Reporting struct {
	Period               time.Duration // between periodic reports
	MinInterval          time.Duration // the least time between two reports
	EmergencyMinInterval time.Duration // the same during an emergency
	Distance             int           // metres travelled that call for a report
}

// LocationReport returns a report for the whole user, with this site's settings in it. The position may be nil.
func (d *Directory) LocationReport(position *mc.Position, cells []mc.Cell) *mc.LocationReport {
	return &mc.LocationReport{Position: position, Cells: cells, Period: d.Policy().ReportPeriod, Listed: d.cells}
}
