package sip

import (
	"mcserver/internal/mc"
	"mcserver/procedures"
)

// logOff logs a user off from a handset on which another has logged on.
func (s *Server) logOff(u mc.UserID, service mc.Service, public string) {
	for _, a := range s.handler.World().Presence.Of(u).Authorisations {
		if a.Service == service && a.Covers(public) && a.Tag != "" {
			s.handler.Handle(procedures.Request{Method: procedures.Authorise, Service: service, ID: a.Tag, From: u,
				Publishing: procedures.Publishing{Match: a.Tag, Withdraw: true}}, func(procedures.Answer) {})
		}
	}
	s.unbindLoggedOff(u)
}

// unbindLoggedOff ends a user's registrations under identities that were the user's
// only by a token. Whoever has the handset next must not get, and acknowledge, that
// user's alerts. A core's registration is kept for the next user to log on.
func (s *Server) unbindLoggedOff(u mc.UserID) {
	now := s.handler.World().Now
	var unclaimed []mc.Binding
	s.handler.Bind(u, func(known *mc.Presence) []mc.Binding {
		var ended []mc.Binding
		for _, b := range known.Bindings {
			if !b.Live(now) || s.ownsIdentity(b.Route.To, u) {
				continue
			}
			if isCoreRegistration(&b) {
				unclaimed = append(unclaimed, b)
			}
			b.Expires = now.UnixMicro()
			ended = append(ended, b)
		}
		return ended
	}, func(*mc.Presence) {})
	for _, b := range unclaimed {
		if holder := s.unclaimedHolder(b.Route.To); holder != "" {
			s.handler.Bind(holder, func(*mc.Presence) []mc.Binding { return []mc.Binding{b} }, func(*mc.Presence) {})
		}
	}
}
