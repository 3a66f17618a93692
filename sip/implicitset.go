package sip

import (
	"slices"
	"strings"

	"mcserver/internal/mc"
	"mcserver/sip/internal/stack"
)

// maxIdentities bounds the public identities that are taken from one registration.
const maxIdentities = 8

// registeredIdentities returns the implicit registration set of a third-party
// REGISTER. The first is where notifications go. To may be an identity made from
// the IMSI, which is barred: it cannot be called, and is missing from P-Associated-URI.
func (s *Server) registeredIdentities(in *stack.Incoming, to string) []string {
	associated := associatedIdentities(in)
	barred := !slices.Contains(associated, to)
	if len(associated) == 0 || (barred && !s.isPlausibleSet(to, associated)) {
		return []string{to}
	}
	ids := associated
	if !barred {
		// Another user's identity, such as a shared number, is left out so that it does not fail a token.
		dir := s.handler.Directory()
		owner := dir.FindUser(to)
		others := slices.DeleteFunc(associated, func(id string) bool {
			other := dir.FindUser(id)
			return id == to || (owner != nil && other != nil && other != owner)
		})
		ids = append([]string{to}, others...)
	}
	// A core may not route to a tel URI, so the first sip one is used if there is any.
	if i := slices.IndexFunc(ids, func(id string) bool { return strings.HasPrefix(id, "sip") }); i > 0 {
		ids[0], ids[i] = ids[i], ids[0]
	}
	if barred {
		ids = append(ids, to)
	}
	return ids
}

// isPlausibleSet reports whether the associated identities may be those of a To
// that is not among them. Kamailio can leave the previous subscriber's list in the header.
func (s *Server) isPlausibleSet(to string, associated []string) bool {
	dir := s.handler.Directory()
	if owner := dir.FindUser(to); owner != nil {
		return slices.ContainsFunc(associated, func(id string) bool { return dir.FindUser(id) == owner })
	}
	// It is another subscriber's if someone has logged on under it with another barred identity.
	isOtherSet := func(a mc.Authorisation) bool {
		hasBarred := slices.ContainsFunc(a.Also, func(id string) bool { return !slices.Contains(associated, id) })
		return !a.IsLogOff() && slices.Contains(associated, a.Public) && hasBarred && !a.Covers(to)
	}
	for _, id := range associated {
		u := s.registrant(id)
		if dir.FindUser(id) == nil && slices.ContainsFunc(s.handler.World().Presence.Of(u).Authorisations, isOtherSet) {
			return false
		}
	}
	return true
}

// associatedIdentities reads P-Associated-URI. Kamailio puts several URIs inside one pair of brackets.
func associatedIdentities(in *stack.Incoming) []string {
	var ids []string
	for _, value := range stack.Values(in, "P-Associated-URI") {
		for _, word := range strings.FieldsFunc(value, func(r rune) bool { return strings.ContainsRune("<>, \t", r) }) {
			if id, err := mc.Normalize(word); err == nil && len(id) <= maxBindingText && !slices.Contains(ids, id) {
				ids = append(ids, id)
			}
		}
	}
	return ids[:min(len(ids), maxIdentities)]
}
