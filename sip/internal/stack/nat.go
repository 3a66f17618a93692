package stack

import (
	"bytes"
	"cmp"
	"net/netip"

	"mcserver/internal/mc"
)

var ping = []byte("\r\n\r\n")

// BehindNAT reports whether the sender is not where its Via says, and so can be
// reached only on the request's flow. If so, responses go there, with or without rport.
func (in *Incoming) BehindNAT() bool { return in.behindNAT }

// judgeNAT compares a request's top Via with its source. It also returns the port
// for a response by UDP (RFC 3261, 18.2.2; RFC 3581). The address is always the
// source's: obeying maddr would let a sender direct responses at a third party.
func judgeNAT(vias [][]byte, flow Flow) (behindNAT bool, responsePort uint16) {
	host, port := viaSentBy(vias[0])
	port = cmp.Or(port, defaultPort(flow.Transport))
	ip, err := netip.ParseAddr(string(host))
	isName := err != nil
	sameHost := ip.Unmap().WithZone("") == flow.Remote.Addr().WithZone("")
	_, symmetric := param(vias[0], "rport")
	isProxy := len(vias) > 1

	switch {
	case symmetric:
		// A connection's port is never the one in Via, so only UDP's tells anything.
		otherPort := flow.Transport == transportUDP && port != flow.Remote.Port()
		return !sameHost || otherPort, flow.Remote.Port()
	case sameHost, isName, isProxy:
		// It may listen on another port than it sends from, and a proxy may have several addresses.
		return false, port
	default:
		return true, flow.Remote.Port()
	}
}

// Ping sends a keep-alive by UDP, from where requests to hop would leave, so that
// a NAT keeps its mapping. It never blocks. It does nothing unless the hop is a UDP
// one with an IP address.
func (s *Stack) Ping(hop mc.Hop) {
	s.lock()
	defer s.unlock()
	p, err := s.datagramPath(hop)
	if err == nil && p.socket.backlog <= maxReplyBacklog {
		p.socket.queue(datagram{data: ping, to: p.addr, source: p.source})
	}
}

// isKeepAlive reports whether a datagram of ours is a ping or the answer to a STUN one.
func isKeepAlive(data []byte) bool { return bytes.Equal(data, ping) || isSTUN(data) }
