package api

import (
	"net/http"

	"mcserver/internal/mc"
)

type callView struct {
	ID     string     `json:"id"`
	Kind   string     `json:"kind"`
	Group  mc.GroupID `json:"group,omitempty"`
	Caller mc.UserID  `json:"caller"`
	Codec  string     `json:"codec"`
	Legs   []legView  `json:"legs"`
	Names  Names      `json:"names,omitempty"`
}

type legView struct {
	User        mc.UserID    `json:"user"`
	Established bool         `json:"established"`
	Audio       mc.MediaPath `json:"audio"`
	Floor       mc.MediaPath `json:"floor"`
}

func (a *API) viewCall(c mc.CallStatus) callView {
	users := viewAll(c.Legs, func(l mc.LegStatus) mc.UserID { return l.User })
	return callView{ID: c.ID, Kind: c.SessionType, Group: c.Group, Caller: c.Caller, Codec: c.Codec,
		Legs: viewAll(c.Legs, func(l mc.LegStatus) legView { return legView(l) }), Names: a.names(c.Group, append(users, c.Caller)...)}
}

func (a *API) listCalls(_ http.ResponseWriter, r *http.Request) (any, error) {
	return paged(queryOf(r, "limit", "cursor"), a.options.Calls(), func(c mc.CallStatus) string { return c.ID }, a.viewCall)
}
