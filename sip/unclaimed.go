package sip

import "mcserver/internal/mc"

// A handset registers with the core before anyone logs on, and the core tells us
// only once. So the registration of an identity that is no user's is kept in
// presence under that identity itself, until a token says whose it is. Nothing is sent to it.

// unclaimedHolder returns the ID under which an identity's registration is kept
// meanwhile, or "" if that would be a user's, ours or a partner's.
func (s *Server) unclaimedHolder(public string) mc.UserID {
	if dir := s.handler.Directory(); dir.FindUser(public) != nil || dir.Partner(mc.Domain(public)) != nil {
		return ""
	}
	return mc.UserID(public)
}

// isCoreRegistration reports whether a third-party REGISTER made a binding.
func isCoreRegistration(b *mc.Binding) bool {
	return b.CallID != "" && b.Device == mc.DeviceID(b.Route.To)
}

// coreRegistration returns a copy of an identity's live registration with the core, whoever has it, or nil.
func (s *Server) coreRegistration(public string) *mc.Binding {
	w := s.handler.World()
	for _, holder := range []mc.UserID{s.registrant(public), s.unclaimedHolder(public)} {
		for _, b := range w.Presence.Of(holder).Bindings {
			if b.Route.To == public && isCoreRegistration(&b) && b.Live(w.Now) {
				return &b
			}
		}
	}
	return nil
}

// endUnclaimed ends the unclaimed registration of an identity, which a user has now taken over.
func (s *Server) endUnclaimed(public string) {
	holder, now := s.unclaimedHolder(public), s.handler.World().Now
	if holder == "" {
		return
	}
	s.handler.Bind(holder, func(known *mc.Presence) []mc.Binding {
		var ended []mc.Binding
		for _, b := range known.Bindings {
			if b.Live(now) {
				b.Expires = now.UnixMicro()
				ended = append(ended, b)
			}
		}
		return ended
	}, func(*mc.Presence) {})
}
