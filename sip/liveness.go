package sip

import (
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/sip/internal/stack"
)

// heard tells the handler that a user is alive, and where if no proxy lies between.
func (s *Server) heard(in *stack.Incoming, u mc.UserID) {
	var hop mc.Hop
	if len(in.GetHeaders("Via")) == 1 {
		hop = flowHop(in.Flow)
	}
	s.handler.Heard(u, hop)
}

// Connected reports whether the connection that a peer opened is still there.
func (s *Server) Connected(hop mc.Hop) bool { return s.stack.Connected(hop) }

// isDead reports whether a binding's connection has closed, or it has stopped answering.
func (s *Server) isDead(u mc.UserID, b *mc.Binding) bool {
	ownConnection := b.Route.Hop.Flow != "" && b.Node == s.handler.World().Node
	return (ownConnection && !s.stack.Connected(b.Route.Hop)) || s.handler.IsSilent(u, b)
}

// keepNATsOpen sends a keep-alive to one share of the UDP clients behind NAT each
// second, and so to each every 20 s. Some NATs drop a mapping after 30 s.
func (s *Server) keepNATsOpen() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for slot := 0; ; slot = (slot + 1) % presence.NATSlots {
		select {
		case <-ticker.C:
		case <-s.ctx.Done():
			return
		}
		for _, hop := range s.handler.BehindNAT(slot) {
			s.stack.Ping(hop)
		}
	}
}
