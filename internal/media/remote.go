package media

import (
	"net/netip"

	"mcserver/internal/mc"
)

// A Peer is what signalling has said of a participant.
//
// Media goes to an SDP address only if its IP is Signalling or it is Vouched
// for, so that nobody can aim a call at a third party. Otherwise, as behind a
// NAT, it goes to where the stream's first packet came from, and until then to
// where the participant's other packets suggest (see infer.go). Packets are
// accepted only from those IPs, and after the first only from the same port or
// from the SDP address itself.
type Peer struct {
	// Audio and Floor come from the SDP. A stream whose address is not set, or
	// whose port is 0, is off; without Floor, a participant of a call with floor
	// control can only listen.
	Audio, Floor netip.AddrPort
	// RTCPPort is the SDP's port for reports on the audio. Zero means the one after Audio's.
	RTCPPort uint16
	// Payload is the payload type of the call's codec in the participant's SDP, and
	// OwnPayload that in ours. Voice is sent with the first, and accepted with either.
	Payload, OwnPayload uint8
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
	sdpTrusted bool             // media may go to declared
	source     netip.AddrPort   // where its packets come from
	latched    bool             // a packet has fixed source since the last SDP
	candidates []netip.AddrPort // where it may be, while source is not known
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
		next.source, next.candidates = r.source, r.candidates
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

// path returns where to send, and how that is known. An address in the SDP gives way only
// to packets from the signalling's IP instead of its own, which show that it is behind a NAT.
func (r *remote) path() ([]netip.AddrPort, mc.MediaPath) {
	sendsFromDeclared := r.sdpTrusted && sameHost(r.source.Addr(), r.declared.Addr())
	switch {
	case !r.on():
		return nil, mc.PathOff
	case sendsFromDeclared:
		return []netip.AddrPort{r.declared}, mc.PathDeclared
	case r.source.IsValid():
		return []netip.AddrPort{r.source}, mc.PathLearned
	case len(r.candidates) > 0:
		return r.candidates, mc.PathInferred
	case r.sdpTrusted:
		return []netip.AddrPort{r.declared}, mc.PathDeclared
	}
	return nil, mc.PathNone
}

func (r *remote) destinations() []netip.AddrPort {
	to, _ := r.path()
	return to
}

// sameHost ignores IPv6 zones, which SDP does not carry.
func sameHost(a, b netip.Addr) bool { return a.WithZone("") == b.WithZone("") }
