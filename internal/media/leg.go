package media

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"mcserver/internal/mc"
)

// A Leg is one device's part in a call. Once it has left, its methods do nothing.
type Leg struct {
	session *Session
	user    mc.UserID
	readers sync.WaitGroup
	leave   sync.Once

	// The session's lock guards the rest.
	audio, floor  stream
	rtcpPort      uint16 // the participant's
	payload       uint8  // as in Peer
	ownPayload    uint8
	early         []sighting // of packets that came before Connect
	priority      uint8
	emergency     bool
	connected     bool
	left          bool
	wantsFloor    bool // RequestFloor was called before Connect
	hasFloorState bool // has been sent Floor Granted, Taken or Idle
	revoked       revocation
	lastHeard     time.Time
}

// AudioPort returns the even port for the leg's RTP.
func (l *Leg) AudioPort() int { return int(l.audio.socket.port) }

// FloorPort returns the port for the leg's floor control. It follows the audio
// port, so it also takes the RTCP reports that a participant sends there.
func (l *Leg) FloorPort() int { return int(l.floor.socket.port) }

// Connect starts the leg's media, or redirects it after a new SDP. A participant
// who is new, or whose floor address is, is sent the state of the floor.
func (l *Leg) Connect(peer Peer) {
	s := l.session
	s.mu.Lock()
	defer s.mu.Unlock()
	if l.left {
		return
	}
	before := l.floor.destinations()
	l.audio.connect(peer.Audio, peer)
	l.floor.connect(peer.Floor, peer)
	l.connected, l.priority = true, peer.Priority
	l.payload, l.ownPayload = peer.Payload, peer.OwnPayload
	l.rtcpPort = cmp.Or(peer.RTCPPort, peer.Audio.Port()+1)
	s.audioTargets = nil
	if !slices.Equal(l.floor.destinations(), before) {
		l.hasFloorState = false
	}
	if l.wantsFloor {
		l.wantsFloor = false
		s.request(l, l.priority)
	}
	for _, seen := range l.early {
		l.infer(seen)
	}
	l.early = nil
	if !l.hasFloorState {
		s.sendFloorState(l)
	}
}

// SetEmergency says whether the user is in emergency. If so, their requests
// pre-empt a talker who is not, and nobody pre-empts them. What a client claims
// in a floor message is ignored, because rights are checked in signalling.
func (l *Leg) SetEmergency(emergency bool) {
	l.session.mu.Lock()
	defer l.session.mu.Unlock()
	l.emergency = emergency
}

// RequestFloor makes the request that mc_implicit_request stands for. It is not
// denied when there are no listeners, since they may still be answering. A request
// made before Connect is handled there, so that no Floor Idle precedes its answer.
func (l *Leg) RequestFloor() {
	l.session.mu.Lock()
	defer l.session.mu.Unlock()
	if l.connected {
		l.session.request(l, l.priority)
	} else {
		l.wantsFloor = true
	}
}

// LastHeard returns when the participant last sent valid RTP, RTCP or floor
// control, or the zero time if never. A listener need not send anything.
func (l *Leg) LastHeard() time.Time {
	l.session.mu.Lock()
	defer l.session.mu.Unlock()
	return l.lastHeard
}

// Paths returns how the participant's audio and floor control are reached.
func (l *Leg) Paths() (audio, floor mc.MediaPath) {
	l.session.mu.Lock()
	defer l.session.mu.Unlock()
	return l.audio.usablePath(), l.floor.usablePath()
}

// Leave gives up the floor, and returns when the leg's ports and goroutines are gone.
func (l *Leg) Leave() {
	l.leave.Do(func() {
		s := l.session
		s.mu.Lock()
		l.disconnect()
		s.legs = slices.DeleteFunc(s.legs, func(other *Leg) bool { return other == l })
		if s.talking(l) {
			s.idle("left")
		}
		s.mu.Unlock()

		s.pool.close(l.audio.socket, l.floor.socket)
		l.readers.Wait()
		s.open.Done()
	})
}

// disconnect stops the leg from sending or accepting anything, for good.
func (l *Leg) disconnect() {
	l.left, l.connected = true, false
	l.audio.remote, l.floor.remote = remote{}, remote{}
	l.session.audioTargets = nil
}
