package calls

import (
	"cmp"
	"net"
	"net/netip"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/sip/internal/dialog"
)

// This file chooses between IPv4 and IPv6 for each leg.

// offeringPeer returns an IP of the family that an offer's answer must have (RFC 6157, 4.1).
func offeringPeer(offer *description, signalling netip.Addr) netip.Addr {
	if ip := offer.audioAddr.Addr().Unmap(); !ip.IsUnspecified() {
		return ip
	}
	return signalling
}

// invitedPeer returns an IP of the family in which a device is offered media: that
// of its Contact if proxies lie between, else of the next hop. It is zero for a name.
func invitedPeer(route *mc.Route) netip.Addr {
	var contact netip.Addr
	var uri sipgo.Uri
	if !route.Direct() && sipgo.ParseUri(route.Target, &uri) == nil {
		contact = ipIn(dialog.HopOf(uri).Addr)
	}
	return cmp.Or(contact, ipIn(route.Hop.Flow), ipIn(route.Hop.Addr))
}

// ipIn returns the IP in a host or host:port, and zero if it has none.
func ipIn(address string) netip.Addr {
	if withPort, err := netip.ParseAddrPort(address); err == nil {
		return withPort.Addr().Unmap()
	}
	ip, _ := netip.ParseAddr(address) // a name gives zero
	return ip.Unmap()
}

// mediaHost returns our address for the SDP of a leg, in the peer's family if we have one.
func (m *Manager) mediaHost(hop mc.Hop, peer netip.Addr) string {
	host := m.advertisedHost(hop)
	if peer.IsValid() && peer.Is6() != strings.Contains(host, ":") {
		if own, ok := m.opts.Media.AddressFor(peer); ok {
			return own.WithZone("").String()
		}
	}
	return host
}

func (m *Manager) advertisedHost(hop mc.Hop) string {
	if ip := m.opts.MediaAddress; ip.IsValid() && !ip.IsUnspecified() {
		return ip.Unmap().WithZone("").String()
	}
	_, hostport := m.opts.Stack.SentBy(hop)
	host, _, _ := net.SplitHostPort(hostport) // the stack has joined them
	return host
}
