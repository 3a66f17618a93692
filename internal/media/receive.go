package media

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"golang.org/x/time/rate"

	"mcserver/internal/mc"
)

// The most packets a second that are accepted from one participant, since each may
// cause a packet to every other. Voice needs 50. A burst of twice the rate is allowed.
const (
	audioRate = 500
	floorRate = 50
)

// A stream is one of a leg's two ports, and the participant's end of it.
type stream struct {
	socket *socket
	limit  *rate.Limiter
	remote
}

func newStream(s *socket, perSecond int) stream {
	return stream{socket: s, limit: rate.NewLimiter(rate.Limit(perSecond), 2*perSecond)}
}

// usablePath is the stream's path, unless that is in an IP family that its socket lacks.
func (st *stream) usablePath() mc.MediaPath {
	to, path := st.path()
	if len(to) > 0 && !serves(st.socket.address, to[0].Addr()) {
		return mc.PathNone
	}
	return path
}

// admit reports whether a well-formed packet is the participant's and within
// their rate. The first such packet latches the stream to its source address.
func (l *Leg) admit(st *stream, from netip.AddrPort, now time.Time) bool {
	s := l.session
	if !l.connected {
		l.sight(sighting{from, st})
	}
	if !st.accepts(from) {
		s.drop(DropStranger)
		return false
	}
	newSource := from != st.source
	if newSource && s.pool.owns(from) { // our own packet, looped back
		s.drop(DropStranger)
		return false
	}
	if !st.limit.AllowN(now, 1) {
		s.drop(DropRate)
		return false
	}
	if newSource {
		s.audioTargets = nil
	}
	sentThere := !newSource || slices.Contains(st.destinations(), from)
	st.source, st.latched = from, true
	if st == &l.floor && !sentThere && slices.Contains(st.destinations(), from) { // it has missed what was sent so far
		l.hasFloorState = false
	}
	l.lastHeard = now
	return true
}

// dropMalformed counts a packet that is not for its port. A keep-alive still shows where the participant is.
func (l *Leg) dropMalformed(st *stream, packet []byte, from netip.AddrPort) {
	s := l.session
	if isKeepAlive(packet) {
		s.mu.Lock()
		l.sight(sighting{from, st})
		s.mu.Unlock()
	}
	s.drop(DropMalformed)
}

// markerBit shares the second byte of an RTP header with the payload type.
const markerBit = 0x80

// receiveAudio passes RTP on, with each listener's own payload type for the call's codec.
func (l *Leg) receiveAudio(packet []byte, from netip.AddrPort) {
	isRTP, ok := classify(packet)
	if !ok {
		l.dropMalformed(&l.audio, packet, from)
		return
	}
	marker, payload := packet[1]&markerBit, packet[1]&^markerBit
	listeners, isVoice := l.route(from, isRTP, payload)
	for _, to := range listeners {
		switch {
		case to.socket == l.audio.socket:
			continue
		case isVoice:
			packet[1] = marker | to.payload
		case payload == to.payload: // such as DTMF, which this listener would play as voice
			continue
		}
		to.send(packet, l.session.pool.options.Dropped)
	}
}

// classify reports whether a packet is RTP rather than RTCP on the same port
// (RFC 5761, 4). ok is false if it is neither.
func classify(packet []byte) (voice, ok bool) {
	if len(packet) < 2 || len(packet) > maxPacket {
		return false, false
	}
	if 192 <= packet[1] && packet[1] <= 223 {
		_, err := rtcp.Unmarshal(packet)
		return false, err == nil
	}
	var p rtp.Packet
	return true, p.Unmarshal(packet) == nil && p.Version == 2
}

// route returns who is to get a packet that came to the audio port, and whether it has the call's codec.
func (l *Leg) route(from netip.AddrPort, isRTP bool, payload uint8) (to []listener, isVoice bool) {
	s := l.session
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	if !l.admit(&l.audio, from, now) {
		return nil, false
	}
	l.infer(sighting{from, &l.audio})
	if !isRTP {
		return nil, false
	}
	if s.floorControl && !s.acceptVoice(l, now) {
		s.drop(DropNoFloor)
		return nil, false
	}
	return s.listeners(), payload == l.payload || payload == l.ownPayload
}

func (l *Leg) receiveFloor(packet []byte, from netip.AddrPort) {
	s := l.session
	messages, err := ParseFloor(packet)
	if err != nil || len(packet) > maxPacket {
		l.dropMalformed(&l.floor, packet, from)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	// RTCP reports on the audio come from a different port than floor control. They
	// show that the participant is alive and where, but must not latch the floor stream.
	if len(messages) == 0 {
		l.sight(sighting{from, &l.floor})
		if l.audio.allowsIP(from) || l.floor.allowsIP(from) {
			l.lastHeard = now
		} else {
			s.drop(DropStranger)
		}
	}
	for _, message := range messages {
		if !l.admit(&l.floor, from, now) {
			return
		}
		s.handle(l, message)
		l.infer(sighting{from, &l.floor})
	}
}
