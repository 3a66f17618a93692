package api

import (
	"net/http"
	"slices"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

type groupView struct {
	ID       mc.GroupID                  `json:"id"`
	Name     string                      `json:"name,omitempty"`
	AdHoc    bool                        `json:"adhoc"`
	Disabled bool                        `json:"disabled"`
	Services map[mc.Service]groupService `json:"services"`
}

// A groupService is a group's state in one service.
type groupService struct {
	Members       int         `json:"members"`
	Alerts        []mc.UserID `json:"alerts"` // who has one outstanding
	Emergency     bool        `json:"emergency"`
	ImminentPeril bool        `json:"imminent_peril"`
	Call          bool        `json:"call"`
}

// viewGroup gives no services for a group that is neither provisioned nor in use.
func (a *API) viewGroup(dir *directory.Directory, id mc.GroupID) groupView {
	group := dir.Group(id)
	view := groupView{ID: id, Services: map[mc.Service]groupService{}}
	if group != nil {
		view.Name, view.Disabled = group.Name, group.Disabled
	}
	for _, s := range mc.Services {
		in := a.engine.Incident(incident.Key{Service: s, Group: id})
		state := groupService{Emergency: in.Emergency != nil, ImminentPeril: in.Peril != nil, Call: in.Call != nil,
			Alerts: viewAll(in.Alerts, func(alert incident.Alert) mc.UserID { return alert.User })}
		switch {
		case in.AdHoc != nil:
			view.AdHoc, state.Members = true, len(in.AdHoc.Participants)
		case group != nil && group.Offers[s]:
			state.Members = len(group.Members[s])
		case len(in.Alerts) == 0:
			continue
		}
		view.Services[s] = state
	}
	return view
}

func (a *API) listGroups(_ http.ResponseWriter, r *http.Request) (any, error) {
	dir := a.engine.Directory()
	ids := viewAll(dir.Groups(), func(g *directory.Group) mc.GroupID { return g.ID })
	for _, in := range a.engine.Incidents() {
		if in.AdHoc != nil || len(in.Alerts) > 0 {
			ids = append(ids, in.Key.Group)
		}
	}
	slices.Sort(ids)
	return paged(queryOf(r, "limit", "cursor"), slices.Compact(ids), func(id mc.GroupID) string { return string(id) },
		func(id mc.GroupID) groupView { return a.viewGroup(dir, id) })
}

func (a *API) getGroup(_ http.ResponseWriter, r *http.Request) (any, error) {
	dir := a.engine.Directory()
	for _, text := range idsInPath(r) {
		if view := a.viewGroup(dir, groupID(dir, text)); len(view.Services) > 0 || dir.Group(view.ID) != nil {
			return view, nil
		}
	}
	return nil, problem(http.StatusNotFound, "unknown-group", "there is no group %.200q", r.PathValue("id"))
}
