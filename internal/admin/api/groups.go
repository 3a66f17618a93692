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
	Registered    int         `json:"registered"`
	Affiliated    int         `json:"affiliated"`
	Reachable     int         `json:"reachable"`          // of those who are affiliated
	Doubtful      int         `json:"doubtful,omitempty"` // of those who are reachable
}

func (g groupView) reachesAnyone() bool {
	return inAnyService(func(s mc.Service) bool { return g.Services[s].Reachable > 0 })
}

// viewGroup gives no services for a group that is neither provisioned nor in use.
func (a *API) viewGroup(dir *directory.Directory, id mc.GroupID) groupView {
	group, w := dir.Group(id), a.engine.World()
	view := groupView{ID: id, Services: map[mc.Service]groupService{}}
	if group != nil {
		view.Name, view.Disabled = group.Name, group.Disabled
	}
	for _, s := range mc.Services {
		in := a.engine.Incident(incident.Key{Service: s, Group: id})
		state := groupService{Emergency: in.Emergency != nil, ImminentPeril: in.Peril != nil, Call: in.Call != nil,
			Alerts: viewAll(in.Alerts, func(alert incident.Alert) mc.UserID { return alert.User })}
		var members, affiliated mc.Users
		switch {
		case in.AdHoc != nil:
			view.AdHoc, members, affiliated = true, in.AdHoc.Participants, in.AdHoc.Participants
		case group != nil && group.Offers[s]:
			members, affiliated = group.Members[s], w.Affiliates(s, id)
		case len(in.Alerts) == 0:
			continue
		}
		state.Members, state.Affiliated = len(members), len(affiliated)
		state.Registered = len(members.Where(func(u mc.UserID) bool { return isRegistered(w, u) }))
		var chances [likely + 1]int
		for _, u := range affiliated {
			chances[a.reachOf(w, s, u).chance]++
		}
		state.Reachable, state.Doubtful = chances[likely]+chances[doubtful], chances[doubtful]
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
	q := queryOf(r, "q", "reachable", "limit", "cursor")
	reachable := q.meets("reachable")
	ids = slices.DeleteFunc(slices.Compact(ids), func(id mc.GroupID) bool {
		name := ""
		if group := dir.Group(id); group != nil {
			name = group.Name
		}
		return !q.mentions(string(id), name) || !reachable(func() bool { return a.viewGroup(dir, id).reachesAnyone() })
	})
	return paged(q, ids, func(id mc.GroupID) string { return string(id) },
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
