package api

import "mcserver/internal/mc"

// Names holds the name of each user and group that an answer mentions, and that has one, by ID.
type Names map[string]string

func (a *API) names(group mc.GroupID, users ...mc.UserID) Names {
	dir, names := a.engine.Directory(), Names{}
	if g := dir.Group(group); g != nil && g.Name != "" {
		names[string(group)] = g.Name
	}
	for _, id := range users {
		if u := dir.User(id); u != nil && u.Name != "" {
			names[string(id)] = u.Name
		}
	}
	return names
}
