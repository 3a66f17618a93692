// Package limit has the parts with which the SIP edge and the HTTP server bound
// the resources that an unauthenticated peer can use, so that a peer which floods
// the server is the one that is refused.
package limit

import "net/netip"

// Source returns what counts as one sender: an IPv4 address, or the first 64
// bits of an IPv6 one, since a host chooses the rest as it likes.
func Source(addr netip.Addr) netip.Addr {
	addr = addr.Unmap()
	if !addr.Is6() {
		return addr
	}
	return netip.PrefixFrom(addr, 64).Masked().Addr()
}
