package api

import (
	"net/http"
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// modification is the req-type of a change of criteria (TS 24.379, F.1.3).
const modification = "ad-hoc-emergency-alert-participant-criteria-modification"

// A difference is what a change of criteria does to an ad hoc alert. Partners
// find their own users afterwards, so those are not in it.
type difference struct {
	By           mc.UserID   `json:"by"`
	Criteria     string      `json:"criteria"`
	Participants int         `json:"participants"` // afterwards, the initiator included
	Entering     []mc.UserID `json:"entering"`
	Leaving      []mc.UserID `json:"leaving"`
	Names        Names       `json:"names,omitempty"`
}

func (a *API) differenceOf(by mc.UserID, before, after *incident.AdHoc) difference {
	d := difference{By: by, Criteria: after.Criteria, Participants: len(after.Participants),
		Entering: append([]mc.UserID{}, after.Participants.Minus(before.Participants)...),
		Leaving:  append([]mc.UserID{}, before.Participants.Minus(after.Participants)...)}
	d.Names = a.names("", slices.Concat(d.Entering, d.Leaving)...)
	return d
}

// A change is a request to give an ad hoc alert other criteria.
type change struct {
	acting
	Criteria string `json:"criteria"`
	in       *incident.Incident
}

func (c change) info() xmlbody.Info {
	return xmlbody.Info{RequestURI: string(c.in.Key.Group), ReqType: modification, Criteria: c.Criteria}
}

func (a *API) readChange(w http.ResponseWriter, r *http.Request) (c change, err error) {
	if err := readStrictly(w, r, &c); err != nil {
		return c, err
	}
	alert, err := a.alertWithID(r.PathValue("id"))
	if err != nil {
		return c, err
	}
	c.in = alert.in
	if alert.kind() != adHocAlert {
		return c, problem(http.StatusConflict, "not-adhoc", "only an ad hoc alert has criteria")
	}
	return c, nil
}

// previewCriteria runs the procedure on a snapshot, and throws its decision away.
func (a *API) previewCriteria(w http.ResponseWriter, r *http.Request) (any, error) {
	c, err := a.readChange(w, r)
	if err != nil {
		return nil, err
	}
	req, err := a.request(r, c.acting, c.in.Key.Service, c.info())
	if err != nil {
		return nil, err
	}
	world := a.engine.World()
	procedure, _ := procedures.Classify(world, req)
	decision := procedure.Decide(world, *c.in, req)
	if decision.Incident == nil {
		return nil, refusal(decision.Answer, req.From)
	}
	return a.differenceOf(req.From, c.in.AdHoc, decision.Incident.AdHoc), nil
}

func (a *API) modifyCriteria(w http.ResponseWriter, r *http.Request) (any, error) {
	c, err := a.readChange(w, r)
	if err != nil {
		return nil, err
	}
	by, err := a.act(r, c.acting, c.in.Key.Service, c.info())
	if err != nil {
		return nil, err
	}
	after := a.engine.Incident(c.in.Key).AdHoc
	if after == nil { // it has been cancelled since
		after = &incident.AdHoc{Criteria: c.Criteria}
	}
	return a.differenceOf(by, c.in.AdHoc, after), nil
}
