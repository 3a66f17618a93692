package media

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"

	"mcserver/internal/mc"
)

// ErrClosed is returned by Join once the session is closed.
var ErrClosed = errors.New("the media session is closed")

// A State is the kind of call, which floor messages carry as their indicator.
type State uint8

// The states of a call.
const (
	Normal State = iota
	Emergency
	Peril
)

func (s State) indicator() Indicator {
	switch s {
	case Emergency:
		return IndicatorEmergency
	case Peril:
		return IndicatorPeril
	}
	return IndicatorNormal
}

// A Session is the media of one call. It must be closed.
type Session struct {
	pool         *Pool
	floorControl bool
	ssrc         uint32

	mu           sync.Mutex // guards the session and its legs
	legs         []*Leg
	audioTargets []listener // the legs that can be sent audio; replaced, never modified, and nil when out of date
	state        State
	burst        *talkBurst // nil while the floor is idle
	sequence     uint16     // of the last Floor Taken or Floor Idle
	closed       bool

	open sync.WaitGroup // counts the legs that still hold ports
}

// NewSession returns a call with nobody in it. Without floor control,
// everyone's RTP is passed on.
func (p *Pool) NewSession(floorControl bool) *Session {
	return &Session{pool: p, floorControl: floorControl, ssrc: rand.Uint32()}
}

// Join reserves ports for one of a user's devices, or returns ErrNoPorts.
// Nothing is sent or accepted on them until the leg is connected. They are in
// the IP family of peer, if that is valid and the pool has an address in it.
func (s *Session) Join(user mc.UserID, peer netip.Addr) (*Leg, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, ErrClosed
	}
	audio, floor, err := s.pool.open(s.pool.listenAddress(peer))
	if err != nil {
		return nil, err
	}
	l := &Leg{session: s, user: user, audio: newStream(audio, audioRate), floor: newStream(floor, floorRate)}
	s.legs = append(s.legs, l)
	s.open.Add(1)
	l.readers.Go(func() { audio.serve(l.receiveAudio) })
	l.readers.Go(func() { floor.serve(l.receiveFloor) })
	return l, nil
}

// SetState sets the indicator of the floor messages from now on.
func (s *Session) SetState(state State) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state = state
}

// Talker returns who has the floor, if anyone has.
func (s *Session) Talker() (mc.UserID, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.burst == nil {
		return "", false
	}
	return s.burst.talker.user, true
}

// Close makes every leg leave, without a floor message, and returns when their
// ports and goroutines are gone. It may be called more than once.
func (s *Session) Close() {
	s.mu.Lock()
	s.closed = true
	s.endBurst()
	legs := slices.Clone(s.legs)
	for _, l := range legs {
		l.disconnect()
	}
	s.mu.Unlock()
	for _, l := range legs {
		l.Leave()
	}
	s.open.Wait()
}

// A listener is where audio goes, and with which payload type.
type listener struct {
	target
	payload uint8
}

// listeners returns where audio goes. The result may be used without the lock,
// so that a fan-out to hundreds does not hold up floor control.
func (s *Session) listeners() []listener {
	if s.audioTargets == nil {
		s.audioTargets = make([]listener, 0, len(s.legs))
		for _, l := range s.legs {
			for _, to := range l.audio.destinations() {
				s.audioTargets = append(s.audioTargets, listener{target{l.audio.socket, to}, l.payload})
			}
		}
	}
	return s.audioTargets
}

func (s *Session) drop(reason string) { s.pool.options.Dropped(reason) }
