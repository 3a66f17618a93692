package api

import (
	"net/http"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// An activeState is a group's in-progress emergency or imminent peril, in its incident.
type activeState struct {
	subject
	*incident.State
}

type stateView struct {
	ID      string      `json:"id"`
	Kind    string      `json:"kind"`
	Service mc.Service  `json:"service"`
	Group   mc.GroupID  `json:"group"`
	Users   []mc.UserID `json:"users"`
	Since   time.Time   `json:"since"`
	Until   time.Time   `json:"until,omitzero"`
	Call    bool        `json:"call"`
	Warning string      `json:"warning,omitempty"` // why nobody has it
	Tally
	Names Names `json:"names,omitempty"`
}

func statesIn(incidents []incident.Incident) []activeState {
	var all []activeState
	for i := range incidents {
		in := &incidents[i]
		if in.Key.Group == "" {
			continue
		}
		if in.Emergency != nil {
			all = append(all, activeState{subject{in, incident.EmergencyTopic, in.Emergency.Since}, in.Emergency})
		}
		if in.Peril != nil {
			all = append(all, activeState{subject{in, incident.PerilTopic, in.Peril.Since}, in.Peril})
		}
	}
	return all
}

func (a *API) stateWithID(id string) (activeState, error) {
	return withID(statesIn(a.engine.Incidents()), id, "state")
}

func (a *API) viewState(s activeState) stateView {
	kind := "emergency"
	if s.topic == incident.PerilTopic {
		kind = "imminent-peril"
	}
	return stateView{ID: s.id(), Kind: kind, Service: s.in.Key.Service, Group: s.in.Key.Group, Users: s.Users,
		Since: s.Since, Until: s.Until, Call: s.in.Call != nil, Tally: a.tally(s.subject),
		Warning: a.engine.Warning(s.in.Key, s.topic), Names: a.names(s.in.Key.Group, s.Users...)}
}

func (a *API) listStates(_ http.ResponseWriter, r *http.Request) (any, error) {
	return paged(queryOf(r, "limit", "cursor"), newestFirst(statesIn(a.engine.Incidents())), activeState.order, a.viewState)
}
