package media

import (
	"net/netip"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"golang.org/x/time/rate"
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

// admit reports whether a well-formed packet is the participant's and within
// their rate. The first such packet latches the stream to its source address.
func (l *Leg) admit(st *stream, from netip.AddrPort, now time.Time) bool {
	s := l.session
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
	st.source, st.latched = from, true
	l.lastHeard = now
	return true
}

func (l *Leg) receiveAudio(packet []byte, from netip.AddrPort) {
	voice, ok := classify(packet)
	if !ok {
		l.session.drop(DropMalformed)
		return
	}
	for _, listener := range l.route(from, voice) {
		if listener.socket != l.audio.socket {
			listener.send(packet, l.session.pool.options.Dropped)
		}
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

// route returns who is to get a packet that came to the audio port.
func (l *Leg) route(from netip.AddrPort, voice bool) []target {
	s := l.session
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	if !l.admit(&l.audio, from, now) || !voice {
		return nil
	}
	if s.floorControl && !s.acceptVoice(l, now) {
		s.drop(DropNoFloor)
		return nil
	}
	return s.listeners()
}

func (l *Leg) receiveFloor(packet []byte, from netip.AddrPort) {
	s := l.session
	messages, err := ParseFloor(packet)
	if err != nil || len(packet) > maxPacket {
		s.drop(DropMalformed)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	// RTCP reports on the audio come from a different port than floor control. They
	// show that the participant is alive, but must not latch the floor stream.
	if len(messages) == 0 {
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
	}
}
