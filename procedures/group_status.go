package procedures

import (
	"cmp"
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// SubscribedGroup returns the group whose dynamic data a SUBSCRIBE asks for (9.2.1.6),
// or "" if it is about the sender. Some clients name a group when they subscribe to
// their own affiliations, so it takes a filter to ask for the group.
func SubscribedGroup(w World, req Request) mc.GroupID {
	filter := req.Body.Filter
	if filter == nil {
		return ""
	}
	if filter.Entity == "" && len(filter.Tuples) > 0 { // it picks one of the sender's clients
		return ""
	}
	uri := cmp.Or(filter.Entity, infoOf(req).RequestURI)
	isUser := w.Directory.FindUser(uri) != nil
	isPublicIdentity := slices.ContainsFunc(w.Presence.Of(req.From).Authorisations, func(a mc.Authorisation) bool { return a.Covers(normal(uri)) })
	if isUser || isPublicIdentity {
		return ""
	}
	return w.groupNamed(uri)
}

// mayWatchGroup reports whether a user is a member of one of our prearranged groups. The user need not be affiliated.
func (w World) mayWatchGroup(s mc.Service, id mc.GroupID, u mc.UserID) bool {
	group := w.Directory.Group(id)
	return group != nil && usable(group, s) && group.Has(s, u) && w.profile(s, u) != nil
}

// GroupStatus returns the dynamic data (9.2.2.3.10) of the group that an incident is
// about, as far as a filter selects it. It returns nil if the subscriber may not have it.
func GroupStatus(w World, in incident.Incident, subscriber mc.UserID, filter xmlbody.Filter) *xmlbody.GroupStatus {
	s, id := in.Key.Service, in.Key.Group
	if !w.mayWatchGroup(s, id, subscriber) {
		return nil
	}
	status := &xmlbody.GroupStatus{Service: s, Group: string(id), CallOngoing: in.Call != nil}
	switch {
	case in.Emergency != nil:
		status.State, status.ModifiedBy = "emergency", firstToDeclare(in.Emergency)
	case in.Peril != nil:
		status.State, status.ModifiedBy = "in-peril", firstToDeclare(in.Peril)
	}
	if filter.WithoutTuples {
		return status
	}
	for _, u := range w.affiliates(s, id) {
		if len(filter.Tuples) > 0 && !slices.Contains(filter.Tuples, string(u)) {
			continue
		}
		affiliate := xmlbody.Affiliate{User: string(u)}
		for _, p := range w.Presence.Of(u).Publications {
			isAffiliation := p.Service == s && !p.Aliases && slices.Contains(p.URIs, string(id))
			if isAffiliation && p.Client != "" {
				affiliate.Clients = append(affiliate.Clients, p.Client)
			}
		}
		affiliate.Clients = sorted(affiliate.Clients)
		status.Affiliates = append(status.Affiliates, affiliate)
	}
	return status
}

func firstToDeclare(state *incident.State) string {
	if len(state.Users) == 0 {
		return ""
	}
	return string(state.Users[0])
}
