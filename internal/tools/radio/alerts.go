package radio

import (
	"slices"

	"mcserver/internal/mc"
)

// maxAlerts limits the alerts that a radio remembers. Past that the oldest go.
const maxAlerts = 4096

// An Alert is an emergency alert as one radio knows it.
type Alert struct {
	Service      mc.Service   `json:"service"`
	Group        string       `json:"group,omitempty"` // empty for an individual alert
	AdHoc        bool         `json:"adhoc,omitempty"`
	Target       string       `json:"target,omitempty"` // of an individual alert
	Originator   string       `json:"originator,omitempty"`
	Alias        string       `json:"alias,omitempty"`
	Organization string       `json:"organization,omitempty"`
	Position     *mc.Position `json:"position,omitempty"`
	Criteria     string       `json:"criteria,omitempty"`
	Information  string       `json:"information,omitempty"`
}

// Alerts returns the alerts that are active according to the server's notifications,
// oldest first. The user's own alerts are included once their receipt has come.
func (r *Radio) Alerts() []Alert {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.alerts)
}

// is reports whether other, which may be known only in part, means the same alert.
func (a Alert) is(other Alert) bool {
	switch {
	case a.Service != other.Service || a.Group != other.Group:
		return false
	case a.AdHoc: // an ad hoc group has only one alert
		return true
	}
	// When another user cancels an individual alert, the notification to its originator has no target.
	return a.Originator == other.Originator && (a.Target == other.Target || other.Target == "")
}

// apply returns the active alerts after e. It may change alerts.
func apply(alerts []Alert, e Event) []Alert {
	i := slices.IndexFunc(alerts, func(a Alert) bool { return a.is(e.Alert) })
	ownAlertConfirmed := e.Kind == Receipt && isTrue(e.Active) && e.Originator == e.By
	switch {
	case e.Kind == Cancelled, e.Kind == Receipt && e.Active != nil && !*e.Active:
		return slices.DeleteFunc(alerts, func(a Alert) bool { return a.is(e.Alert) })
	case i >= 0 && e.Kind == Alerted:
		alerts[i] = e.Alert
	case i >= 0 && e.Criteria != "":
		alerts[i].Criteria = e.Criteria
	case i < 0 && (e.Kind == Alerted || ownAlertConfirmed):
		return append(alerts[max(0, len(alerts)+1-maxAlerts):], e.Alert)
	}
	return alerts
}
