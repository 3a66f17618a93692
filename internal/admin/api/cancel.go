package api

import (
	"net/http"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// cancelled says who cancelled, and which of the group's states are still in force.
type cancelled struct {
	By            mc.UserID `json:"by"`
	Emergency     bool      `json:"emergency"`
	ImminentPeril bool      `json:"imminent_peril"`
}

func (a *API) cancel(r *http.Request, who acting, key incident.Key, info xmlbody.Info) (any, error) {
	by, err := a.act(r, who, key.Service, info)
	if err != nil {
		return nil, err
	}
	in := a.engine.Incident(key)
	return cancelled{by, in.Emergency != nil, in.Peril != nil}, nil
}

func (a *API) cancelAlert(w http.ResponseWriter, r *http.Request) (any, error) {
	var body struct {
		acting
		EndEmergency bool `json:"end_emergency"`
	}
	if err := readStrictly(w, r, &body); err != nil {
		return nil, err
	}
	alert, err := a.alertWithID(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	key := alert.in.Key
	info := xmlbody.Info{RequestURI: string(key.Group), OriginatedBy: string(alert.User)}
	switch alert.kind() {
	case adHocAlert:
		info.AdHocAlertInd = new(false)
	case individualAlert:
		info.AlertInd, info.SessionType, info.RequestURI = new(false), "private", string(key.To)
	default:
		info.AlertInd = new(false)
	}
	if body.EndEmergency && key.Group != "" {
		info.EmergencyInd = new(false)
	}
	return a.cancel(r, body.acting, key, info)
}

func (a *API) cancelState(w http.ResponseWriter, r *http.Request) (any, error) {
	var who acting
	if err := readStrictly(w, r, &who); err != nil {
		return nil, err
	}
	state, err := a.stateWithID(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	info := xmlbody.Info{RequestURI: string(state.in.Key.Group)}
	if state.topic == incident.PerilTopic {
		info.ImminentPerilInd = new(false)
	} else {
		info.EmergencyInd = new(false)
	}
	return a.cancel(r, who, state.in.Key, info)
}
