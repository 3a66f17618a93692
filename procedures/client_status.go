package procedures

import (
	"slices"

	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// ClientStatus is Status for a subscriber whose filter picks some clients (9.2.1.3).
// Each has a tuple, even before it has published, with what applies to all clients.
func ClientStatus(w World, s mc.Service, u mc.UserID, aliases bool, clients []string) *xmlbody.Presence {
	if len(clients) == 0 {
		return Status(w, s, u, aliases)
	}
	known := *w.Presence.Of(u)
	known.Publications = slices.Clone(known.Publications)
	clients = sorted(slices.Clone(clients))
	var latest mc.Publication
	for _, client := range clients {
		hasPublished := false
		for _, p := range known.Publications {
			if p.Service != s || p.Aliases != aliases || p.Implied || p.Client != client {
				continue
			}
			hasPublished = hasPublished || p.Tag != ""
			if p.Stamp > latest.Stamp {
				latest = p
			}
		}
		if !hasPublished {
			known.Publications = append(known.Publications, mc.Publication{Service: s, Aliases: aliases, Client: client, Tag: "empty"})
		}
	}
	w.Presence = presenceWith{w.Presence, u, &known}
	document := Status(w, s, u, aliases)
	document.PID = latest.PID
	document.Tuples = slices.DeleteFunc(document.Tuples, func(t xmlbody.Tuple) bool { return !slices.Contains(clients, t.ClientID) })
	return document
}

// presenceWith is a Presence in which one user's is replaced.
type presenceWith struct {
	Presence
	user  mc.UserID
	known *mc.Presence
}

func (p presenceWith) Of(u mc.UserID) *mc.Presence {
	if u == p.user {
		return p.known
	}
	return p.Presence.Of(u)
}
