package procedures

import (
	"time"

	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

const (
	maxLocated = 1000 // users in one request
	// defaultFreshness is the age at which a report is stale, if clients are not told when to report.
	defaultFreshness = time.Minute
)

var (
	mayNotLocate = &refusal{status: 403, reason: "no-right",
		warning: "193 user not authorized to request location information", others: map[mc.Service]string{
			mc.MCData: "245 user not authorized to request location information"}}
	badLocationTargets = &refusal{status: 403, reason: "bad-location-targets",
		why:     "the request needs a resource list of at most 1000 users, with one of this system among them",
		warning: "192 invalid location request target client list", others: map[mc.Service]string{
			mc.MCData: "244 invalid location request target client list"}}
)

// A LocationQuery is an accepted request for the location of other users.
// The sender is owed a LocationAnswer about each of them.
type LocationQuery struct {
	ID    string   // the RequestId
	Known mc.Users // those to answer about at once
	Stale mc.Users // those to ask for a report first
}

// locationQuery decides an authorised user's request for the location of others (13.2.3.2).
func (d *draft) locationQuery() Decision {
	// The user must be authorised, and name the users in a resource list.
	if why := d.sender.whyNot(mc.MayLocate); why != "" {
		return d.refuse(mayNotLocate.because(why))
	}
	list := d.req.Body.List
	if list == nil || len(list.URIs) > maxLocated {
		return d.refuse(badLocationTargets)
	}
	var named []mc.UserID
	for _, uri := range list.URIs {
		if u := d.userNamed(uri); u != "" {
			named = append(named, u)
		}
	}
	targets := mc.SetOf(named...)
	ours := targets.Where(func(u mc.UserID) bool { return d.serves(d.req.Service, u) })
	if len(ours) == 0 {
		return d.refuse(badLocationTargets)
	}

	// A user whose report is stale is asked for a new one, as everyone is with "refresh".
	request, freshness := d.req.Body.Location, defaultFreshness
	if reporting := d.Directory.Policy().Reporting; reporting != nil && reporting.Period > 0 {
		freshness = reporting.Period
	}
	stale := ours.Where(func(u mc.UserID) bool {
		position := d.Presence.Of(u).Latest().Position
		return request.Refresh || position == nil || d.Now.Sub(position.At) > freshness
	})
	d.result.Query = &LocationQuery{ID: clip(request.RequestID, maxClientID), Known: targets.Minus(stale), Stale: stale}
	return d.accept()
}

// serves reports whether a user is one of ours, and has the service.
func (w World) serves(s mc.Service, u mc.UserID) bool { return w.local(u) && w.profile(s, u) != nil }

// LocationAnswer returns the report on one user that answers the query with that ID.
// It has the last known location with its time, or no coordinate if there is none.
func LocationAnswer(w World, s mc.Service, id string, about mc.UserID) *xmlbody.Body {
	report := &xmlbody.Report{ID: id, ReportingURI: string(about)}
	if u := w.current(about); w.serves(s, u) {
		location := w.Presence.Of(u).Latest()
		report.Position, report.Cells = location.Position, location.Cells
	}
	return &xmlbody.Body{Service: s, Info: &xmlbody.Info{}, Location: &xmlbody.Location{Report: report}}
}
