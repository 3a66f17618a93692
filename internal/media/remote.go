package media

import "net/netip"

// A Peer is what signalling has said of a participant.
//
// Media goes to an SDP address only if its IP is Signalling or it is Vouched
// for, so that nobody can aim a call at a third party. Otherwise, as behind a
// NAT, it goes to where the participant's first packet came from. Packets are
// accepted only from those IPs, and after the first only from the same port or
// from the SDP address itself.
type Peer struct {
	// Audio and Floor come from the SDP. A stream whose address is not set, or
	// whose port is 0, is off; without Floor, a participant of a call with floor
	// control can only listen.
	Audio, Floor netip.AddrPort
	// Signalling is the IP that the SDP came from.
	Signalling netip.Addr
	// Vouched is true if a trusted peer sent the SDP.
	Vouched bool
	// Priority is the negotiated mc_priority, the highest that Floor Granted
	// reports. It does not pre-empt: only an emergency does.
	Priority uint8
}

// A remote is the participant's end of one stream. The zero value accepts nothing.
type remote struct {
	declared   netip.AddrPort // in the SDP
	signalling netip.Addr
	sdpTrusted bool           // media may go to declared
	source     netip.AddrPort // where its packets come from
	latched    bool           // a packet has fixed source since the last SDP
}

// connect takes a new SDP. The next packet latches the source again, since a
// NAT may have moved it. If the SDP is the same, as in a session refresh, media
// goes to the old source until then.
func (r *remote) connect(declared netip.AddrPort, peer Peer) {
	next := remote{declared: unmap(declared), signalling: peer.Signalling.Unmap()}
	ip := next.declared.Addr()
	allowed := peer.Vouched || sameHost(ip, next.signalling)
	unicast := !ip.IsUnspecified() && !ip.IsMulticast()
	next.sdpTrusted = allowed && unicast
	if next.declared == r.declared && next.signalling == r.signalling && next.sdpTrusted == r.sdpTrusted {
		next.source = r.source
	}
	*r = next
}

func (r *remote) on() bool { return r.declared.IsValid() && r.declared.Port() != 0 }

// allowsIP reports whether from has an IP that the participant may use.
func (r *remote) allowsIP(from netip.AddrPort) bool {
	if !r.on() {
		return false
	}
	if sameHost(from.Addr(), r.signalling) {
		return true
	}
	return r.sdpTrusted && sameHost(from.Addr(), r.declared.Addr())
}

// accepts reports whether a packet from there counts as the participant's.
func (r *remote) accepts(from netip.AddrPort) bool {
	if !r.allowsIP(from) {
		return false
	}
	return !r.latched || from == r.source || from == r.declared
}

// destination returns where to send, if that is known.
func (r *remote) destination() (netip.AddrPort, bool) {
	if r.sdpTrusted {
		return r.declared, r.on()
	}
	return r.source, r.source.IsValid()
}

// sameHost ignores IPv6 zones, which SDP does not carry.
func sameHost(a, b netip.Addr) bool { return a.WithZone("") == b.WithZone("") }
