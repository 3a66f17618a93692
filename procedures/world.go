package procedures

import (
	"iter"
	"slices"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/geo"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// A World is everything that a procedure reads besides its request and its incident.
type World struct {
	Directory   *directory.Directory
	Presence    Presence
	Now         time.Time
	Node        string // this node's name in a cluster
	AdHocGroups int    // how many there are
	// Incidents, if set, returns the incident under a key, or an empty one. With it,
	// a request finds an incident that began before its group or its users were renamed.
	Incidents func(incident.Key) incident.Incident
}

// Presence is the run-time knowledge of users.
type Presence interface {
	// Of never returns nil.
	Of(mc.UserID) *mc.Presence
	// InBox yields at least the users whose position is in the box.
	InBox(geo.Box) iter.Seq[mc.UserID]
	// OnCells yields at least the users who count as on one of the cells.
	OnCells(mc.CellSet) iter.Seq[mc.UserID]
	// WithAlias yields at least the users who have an active functional alias.
	WithAlias() iter.Seq[mc.UserID]
}

// local reports whether a user is served by this system.
func (w World) local(u mc.UserID) bool { return w.Directory.Partner(mc.Domain(u)) == nil }

// profile returns what a user may do in a service, or nil if the user does not have it.
func (w World) profile(s mc.Service, u mc.UserID) *directory.Profile {
	if user := w.Directory.User(u); user != nil {
		return user.Profiles[s]
	}
	if partner := w.Directory.Partner(mc.Domain(u)); partner != nil {
		return partner.Profile
	}
	return nil
}

// affiliated reports whether a user is affiliated to a group, ours or a partner's.
func (w World) affiliated(s mc.Service, u mc.UserID, id mc.GroupID) bool {
	if group := w.Directory.Group(id); group != nil {
		return usable(group, s) && group.Has(s, u) && (group.AutoAffiliate || w.requestsAffiliation(s, u, group.ID, group.AlsoKnownAs...))
	}
	return w.requestsAffiliation(s, u, id)
}

// requestsAffiliation reports whether the user, or the user's profile, asks for the affiliation.
// It may have been published under one of the group's former IDs.
func (w World) requestsAffiliation(s mc.Service, u mc.UserID, id mc.GroupID, former ...string) bool {
	profile := w.profile(s, u)
	if profile == nil {
		return false
	}
	holds := func(id string) bool { return w.Presence.Of(u).Holds(s, false, id) }
	return slices.Contains(profile.ImplicitAffiliations, id) || holds(string(id)) || slices.ContainsFunc(former, holds)
}

func usable(group *directory.Group, s mc.Service) bool {
	return group.Offers[s] && !group.Disabled && !group.Preconfigured
}

// Affiliates returns the affiliated members of a group.
func (w World) Affiliates(s mc.Service, id mc.GroupID) mc.Users { return w.affiliates(s, id) }

// affiliates returns the affiliated members of a group.
func (w World) affiliates(s mc.Service, id mc.GroupID) mc.Users {
	group := w.Directory.Group(id)
	switch {
	case group == nil || !usable(group, s):
		return nil
	case group.AutoAffiliate:
		return group.Members[s]
	}
	return mc.Users(group.Members[s]).Where(func(u mc.UserID) bool { return w.requestsAffiliation(s, u, group.ID, group.AlsoKnownAs...) })
}

// provisionedAffiliations returns the groups that a user is affiliated to by provisioning alone.
func (w World) provisionedAffiliations(s mc.Service, u mc.UserID) []string {
	user, profile := w.Directory.User(u), w.profile(s, u)
	if user == nil || profile == nil {
		return nil
	}
	var ids []string
	for _, id := range user.Groups {
		if w.Directory.Group(id).AutoAffiliate && w.affiliated(s, u, id) {
			ids = append(ids, string(id))
		}
	}
	for _, id := range profile.ImplicitAffiliations {
		if w.affiliated(s, u, id) {
			ids = append(ids, string(id))
		}
	}
	return ids
}

// Affiliations returns, sorted, the groups that a user is affiliated to.
func (w World) Affiliations(s mc.Service, u mc.UserID) []string {
	published := slices.DeleteFunc(w.Presence.Of(u).Published(s, false), func(id string) bool {
		return !w.affiliated(s, u, mc.GroupID(id))
	})
	return sorted(append(published, w.provisionedAffiliations(s, u)...))
}

// Aliases returns, sorted, a user's active functional aliases.
func (w World) Aliases(s mc.Service, u mc.UserID) []mc.Alias {
	user := w.Directory.User(u)
	if user == nil {
		return nil
	}
	var active []mc.Alias
	for _, alias := range user.Aliases {
		if w.Presence.Of(u).Holds(s, true, string(alias)) {
			active = append(active, alias)
		}
	}
	slices.Sort(active)
	return active
}

// userNamed returns the ID of the user that a URI in a body names, known or not.
func (w World) userNamed(uri string) mc.UserID {
	if user := w.Directory.FindUser(uri); user != nil {
		return user.ID
	}
	return mc.UserID(normal(uri))
}

// groupNamed is userNamed for groups.
func (w World) groupNamed(uri string) mc.GroupID {
	if group := w.Directory.FindGroup(uri); group != nil {
		return group.ID
	}
	return mc.GroupID(normal(uri))
}

// normal returns a URI's normal form, and "" if it has none.
func normal(uri string) string {
	id, err := mc.Normalize(uri)
	if err != nil {
		return ""
	}
	return id
}

func sorted(texts []string) []string {
	slices.Sort(texts)
	return slices.Compact(texts)
}
