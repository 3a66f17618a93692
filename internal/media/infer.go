package media

import (
	"bytes"
	"net/netip"
	"slices"
)

// This file finds a listener behind a NAT, who may send neither RTP nor a floor
// message. Addresses are only ever inferred on the IP that its signalling came from.

// A sighting is a packet that says where a participant is.
type sighting struct {
	from netip.AddrPort
	to   *stream // the port that it came to
}

const (
	// maxEarly limits the sightings that are kept until a leg's SDP has come.
	maxEarly = 8
	// maxCandidates is one for a participant's floor socket and one for its RTCP socket.
	maxCandidates = 2
)

// sight infers what it can from a packet. An invited radio may send its only
// packet before its answer has been read, so that is kept for Connect.
func (l *Leg) sight(seen sighting) {
	if l.connected {
		l.infer(seen)
	} else if len(l.early) < maxEarly && !slices.Contains(l.early, seen) {
		l.early = append(l.early, seen)
	}
}

// infer gives a candidate address to each stream whose own packets have not shown one.
func (l *Leg) infer(seen sighting) {
	audio, floor := &l.audio.remote, &l.floor.remote
	searching := audio.needsCandidate(seen.from) || floor.needsCandidate(seen.from)
	if !searching || l.session.pool.owns(seen.from) {
		return
	}
	declaredPorts := []uint16{audio.declared.Port(), l.rtcpPort, floor.declared.Port()}
	keepsPorts := slices.Contains(declaredPorts, seen.from.Port())
	audioCandidates, floorCandidates := audio.candidates, floor.candidates
	if keepsPorts { // so each of its sockets is at the port in the SDP
		for _, r := range []*remote{audio, floor} {
			r.addCandidate(netip.AddrPortFrom(seen.from.Addr(), r.declared.Port()))
		}
	} else {
		// The NAT has chosen the port, so the packet shows only its own socket. Our floor port is
		// also our RTCP port, and a report does not say which of the participant's two has sent it.
		seen.to.addCandidate(seen.from)
	}
	if !slices.Equal(audio.candidates, audioCandidates) {
		l.session.audioTargets = nil
	}
	if !slices.Equal(floor.candidates, floorCandidates) && l.floor.limit.Allow() {
		l.session.sendFloorState(l)
	}
}

// needsCandidate reports whether a packet from there could show a way to the stream that is not known yet.
func (r *remote) needsCandidate(from netip.AddrPort) bool {
	declaredThere := r.sdpTrusted && sameHost(from.Addr(), r.declared.Addr())
	unknown := r.on() && !declaredThere && !r.source.IsValid()
	return unknown && sameHost(from.Addr(), r.signalling)
}

// addCandidate keeps the latest candidates, since a NAT may have dropped an older mapping.
func (r *remote) addCandidate(at netip.AddrPort) {
	if !r.needsCandidate(at) || slices.Contains(r.candidates, at) {
		return
	}
	r.candidates = append(r.candidates, at)
	r.candidates = r.candidates[max(0, len(r.candidates)-maxCandidates):]
}

var stunCookie = []byte{0x21, 0x12, 0xa4, 0x42}

// isKeepAlive reports whether a packet is one that clients send only to open a NAT:
// an empty or tiny datagram, or STUN (RFC 6263, 4).
func isKeepAlive(packet []byte) bool {
	isSTUN := len(packet) >= 20 && bytes.Equal(packet[4:8], stunCookie)
	return len(packet) <= 4 || isSTUN
}
