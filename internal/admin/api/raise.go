package api

import (
	"net/http"

	"mcserver/internal/engine"
	"mcserver/internal/incident"
	"mcserver/internal/logbook"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// readAlert returns the request that raises the alert which a body describes.
func (a *API) readAlert(w http.ResponseWriter, r *http.Request) (procedures.Request, error) {
	var body struct {
		acting
		Group       string     `json:"group"`
		Criteria    string     `json:"criteria"`
		Information string     `json:"information"`
		Service     mc.Service `json:"service"`
	}
	if err := readStrictly(w, r, &body); err != nil {
		return procedures.Request{}, err
	}
	info := xmlbody.Info{AdditionalInformation: body.Information}
	switch {
	case (body.Group == "") == (body.Criteria == ""):
		return procedures.Request{}, problem(http.StatusBadRequest, "bad-body", `an alert needs either "group" or "criteria"`)
	case len(body.Information) > maxText:
		return procedures.Request{}, problem(http.StatusBadRequest, "bad-body", `"information" may be %d bytes long at most`, maxText)
	case body.Criteria != "":
		info.AdHocAlertInd, info.Criteria = new(true), body.Criteria
	default:
		dir := a.engine.Directory()
		group := groupID(dir, body.Group)
		if dir.Group(group) == nil && dir.Partner(mc.Domain(group)) == nil {
			return procedures.Request{}, problem(http.StatusNotFound, "unknown-group", "there is no group %.200q", body.Group)
		}
		info.AlertInd, info.RequestURI = new(true), string(group)
	}
	return a.request(r, body.acting, body.Service, info)
}

type raised struct {
	ID         string     `json:"id"`
	Incident   string     `json:"incident,omitempty"`
	By         mc.UserID  `json:"by"`
	Group      mc.GroupID `json:"group"`
	Recipients int        `json:"recipients"`
}

func (a *API) raiseAlert(w http.ResponseWriter, r *http.Request) (any, error) {
	req, err := a.readAlert(w, r)
	if err != nil {
		return nil, err
	}
	if err := a.do(r.Context(), req); err != nil {
		return nil, err
	}
	_, key := procedures.Classify(a.engine.World(), req)
	in, topic := a.engine.Incident(key), incident.AlertTopic(req.From)
	result := raised{ID: idOf(key, topic), By: req.From, Group: key.Group, Recipients: len(in.Recipients(topic))}
	if book, err := a.engine.Logbook(r.Context()); err == nil {
		record, _ := book.Find(logbook.Subject{Key: key, Topic: topic}, a.engine.World().Now)
		if record.Active {
			result.Incident = record.ID
		}
	}
	return result, nil
}

type preview struct {
	By          mc.UserID   `json:"by"`
	Recipients  []mc.UserID `json:"recipients"`
	Unreachable []mc.UserID `json:"unreachable"`
	Warning     string      `json:"warning,omitempty"`
	Names       Names       `json:"names,omitempty"`
}

// previewAlert runs the procedure on a snapshot, and throws its decision away.
func (a *API) previewAlert(w http.ResponseWriter, r *http.Request) (any, error) {
	req, err := a.readAlert(w, r)
	if err != nil {
		return nil, err
	}
	world := a.engine.World()
	procedure, key := procedures.Classify(world, req)
	decision := procedure.Decide(world, a.engine.Incident(key), req)
	if decision.Incident == nil {
		return nil, refusal(decision.Answer, req.From)
	}
	recipients := decision.Incident.Recipients(incident.AlertTopic(req.From))
	unreachable := recipients.Where(func(u mc.UserID) bool { return !a.isReachable(world, req.Service, u) })
	result := preview{By: req.From, Recipients: append([]mc.UserID{}, recipients...), Unreachable: append([]mc.UserID{}, unreachable...)}
	result.Names = a.names("", recipients...)
	if len(recipients) == 0 {
		result.Warning = engine.WhyNoRecipient(world, decision.Incident)
	}
	return result, nil
}
