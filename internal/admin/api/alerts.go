package api

import (
	"net/http"
	"slices"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// The kinds of alert.
const (
	groupAlert      = "group"
	adHocAlert      = "adhoc"
	individualAlert = "individual"
)

// An Alert is an active alert, as the API shows it.
type Alert struct {
	ID            string        `json:"id"`
	Kind          string        `json:"kind"`
	Service       mc.Service    `json:"service"`
	User          mc.UserID     `json:"user"`
	Alias         mc.Alias      `json:"alias,omitempty"`
	Organization  string        `json:"organization,omitempty"`
	Group         mc.GroupID    `json:"group,omitempty"`
	Target        mc.UserID     `json:"target,omitempty"` // of an individual alert
	Raised        time.Time     `json:"raised"`
	Position      *mc.Position  `json:"position,omitempty"`
	Cells         []mc.Cell     `json:"cells,omitempty"` // these two say where it was raised
	Current       *Location     `json:"current,omitempty"`
	Track         []mc.Position `json:"track,omitempty"`
	Criteria      string        `json:"criteria,omitempty"`
	Information   string        `json:"information,omitempty"`
	Warning       string        `json:"warning,omitempty"` // why nobody has it
	Emergency     bool          `json:"emergency"`
	ImminentPeril bool          `json:"imminent_peril"`
	Call          bool          `json:"call"`
	Stored        bool          `json:"stored"` // false while it has been sent, and the store does not have it yet
	Tally
	Names Names `json:"names,omitempty"`
}

// An activeAlert is an alert in its incident.
type activeAlert struct {
	subject
	incident.Alert
}

func (al activeAlert) kind() string {
	switch {
	case al.in.Key.Group == "":
		return individualAlert
	case al.in.AdHoc != nil:
		return adHocAlert
	}
	return groupAlert
}

// alertsIn returns the active alerts, and the individual alerts that have not yet reached their target.
func (a *API) alertsIn(incidents []incident.Incident) []activeAlert {
	var all []activeAlert
	for i := range incidents {
		in := &incidents[i]
		for _, alert := range in.Alerts {
			all = append(all, activeAlert{subject{in, incident.AlertTopic(alert.User), alert.At}, alert})
		}
		if alert, pending := a.pendingIn(in); pending {
			all = append(all, alert)
		}
	}
	return all
}

// pendingIn returns an incident's individual alert, unless its target has it.
func (a *API) pendingIn(in *incident.Incident) (activeAlert, bool) {
	alert, n, kept := in.IndividualAlert()
	targetHasIt := func(p delivery.Progress) bool { return p.User == in.Key.To && p.Told() }
	if !kept || slices.ContainsFunc(a.engine.Progress(in.Key, n.Topic), targetHasIt) {
		return activeAlert{}, false
	}
	return activeAlert{subject{in, n.Topic, n.At}, alert}, true
}

func (a *API) alertWithID(id string) (activeAlert, error) {
	return withID(a.alertsIn(a.engine.Incidents()), id, "alert")
}

func (a *API) viewAlert(al activeAlert) Alert {
	in := al.in
	view := Alert{ID: al.id(), Kind: al.kind(), Service: in.Key.Service, User: al.User, Alias: al.Alias,
		Organization: al.Organization, Group: in.Key.Group, Target: in.Key.To, Raised: al.At, Position: al.Position(),
		Cells: al.Cells(), Current: a.senderLocation(al), Track: al.Track,
		Emergency: in.Emergency != nil, ImminentPeril: in.Peril != nil, Call: in.Call != nil, Tally: a.tally(al.subject)}
	view.Information, view.Warning = al.Information, a.engine.Warning(in.Key, al.topic)
	view.Names = a.names(in.Key.Group, al.User, in.Key.To)
	view.Stored = !a.engine.IsUnstored(in.Key, al.User)
	if in.AdHoc != nil {
		view.Criteria, view.Information = in.AdHoc.Criteria, in.AdHoc.Information
	}
	return view
}

func (a *API) listAlerts(_ http.ResponseWriter, r *http.Request) (any, error) {
	q, dir := queryOf(r, "user", "group", "limit", "cursor"), a.engine.Directory()
	user, group := q.user(dir), q.group(dir)
	alerts := slices.DeleteFunc(a.alertsIn(a.engine.Incidents()), func(al activeAlert) bool {
		otherUser := user != "" && al.User != user
		otherGroup := group != "" && al.in.Key.Group != group
		return otherUser || otherGroup
	})
	return paged(q, newestFirst(alerts), activeAlert.order, a.viewAlert)
}

func (a *API) getAlert(_ http.ResponseWriter, r *http.Request) (any, error) {
	alert, err := a.alertWithID(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	return a.viewAlert(alert), nil
}
