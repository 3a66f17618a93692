package media

import (
	"slices"
	"time"
)

// This file is the floor control server (TS 24.380, 6.3.4 and 6.3.5).
// Everything in it but expire runs under the session's lock.

// A talkBurst lasts from one Floor Granted until the floor is released or revoked.
type talkBurst struct {
	talker    *Leg
	priority  uint8
	ends      time.Time
	lastVoice time.Time
	timer     *time.Timer
}

// A revocation is a Floor Revoke that the participant may have missed.
type revocation struct {
	cause Cause // zero when there is none
	sent  time.Time
}

// revokeAgain is the least time between two Floor Revokes for one talk burst (timer T8).
const revokeAgain = time.Second

func (s *Session) talking(l *Leg) bool { return s.burst != nil && s.burst.talker == l }

// handle acts on a participant's floor message.
func (s *Session) handle(l *Leg, message FloorPacket) {
	if !s.floorControl {
		s.drop(DropUnsupported)
		return
	}
	if message.AckWanted && (message.Type == FloorRequest || message.Type == FloorRelease) {
		s.send(FloorPacket{Type: FloorAck, Source: SourceController, Acked: message.Type}, l)
	}
	switch message.Type {
	case FloorRequest:
		if s.burst == nil && s.alone(l) {
			s.send(FloorPacket{Type: FloorDeny, Cause: DenyOnlyParticipant}, l)
		} else {
			s.request(l, min(message.Priority, l.priority))
		}
	case FloorRelease:
		l.revoked = revocation{}
		if s.talking(l) {
			s.idle("released")
		} else {
			s.sendFloorState(l) // the client repeats its release until it hears who has the floor
		}
	case FloorAck: // the server asks for none, but clients send them to open a NAT
	default:
		s.drop(DropUnsupported)
	}
	if !l.hasFloorState {
		s.sendFloorState(l)
	}
}

func (s *Session) alone(l *Leg) bool {
	return !slices.ContainsFunc(s.legs, func(other *Leg) bool { return other != l && other.connected })
}

func (s *Session) request(l *Leg, priority uint8) {
	if !s.floorControl || !l.floor.on() {
		return
	}
	switch {
	case s.burst == nil:
		s.grant(l, priority)
	case s.talking(l): // the talker missed Floor Granted: repeat it, with the same end time
		s.burst.lastVoice = time.Now()
		s.sendFloorState(l)
	case l.emergency && !s.burst.talker.emergency:
		s.revoke(s.burst.talker, RevokePreempted)
		s.grant(l, priority)
	default:
		s.send(FloorPacket{Type: FloorDeny, Cause: DenyFloorTaken}, l)
	}
}

func (s *Session) grant(l *Leg, priority uint8) {
	s.endBurst()
	options, now := s.pool.options, time.Now()
	t := &talkBurst{talker: l, priority: priority, ends: now.Add(options.MaxTalk), lastVoice: now}
	t.timer = time.AfterFunc(min(options.MaxTalk, options.MaxSilence), func() { s.expire(t) })
	s.burst, l.revoked = t, revocation{}
	options.Log.Debug("floor granted", "user", l.user, "emergency", l.emergency)

	s.sendFloorState(l)
	s.announce(slices.DeleteFunc(slices.Clone(s.legs), s.talking)...)
}

// idle takes the floor from the talker and sends Floor Idle to everyone.
func (s *Session) idle(why string) {
	s.pool.options.Log.Debug("floor idle", "user", s.burst.talker.user, "why", why)
	s.endBurst()
	s.announce(s.legs...)
}

func (s *Session) endBurst() {
	if s.burst != nil {
		s.burst.timer.Stop()
		s.burst = nil
	}
}

func (s *Session) revoke(l *Leg, cause Cause) {
	l.revoked = revocation{cause, time.Now()}
	s.send(FloorPacket{Type: FloorRevoke, Cause: cause}, l)
}

// expire ends a talk burst that has lasted too long (timer T2) or has fallen
// silent (timer T1). Otherwise it sets the timer again.
func (s *Session) expire(t *talkBurst) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.burst != t {
		return
	}
	talk, silence := time.Until(t.ends), s.pool.options.MaxSilence-time.Since(t.lastVoice)
	switch {
	case talk <= 0:
		s.revoke(t.talker, RevokeTooLong)
		s.idle("talked too long")
	case silence <= 0:
		s.idle("silent")
	default:
		t.timer.Reset(min(talk, silence))
	}
}

// acceptVoice records RTP from l, and reports whether it may be forwarded.
// A participant who keeps talking after a Floor Revoke is sent another.
func (s *Session) acceptVoice(l *Leg, now time.Time) bool {
	if s.talking(l) {
		s.burst.lastVoice = now
		return true
	}
	if l.revoked.cause != 0 && now.Sub(l.revoked.sent) >= revokeAgain {
		s.revoke(l, l.revoked.cause)
	}
	return false
}

// sendFloorState sends one participant Floor Granted, Floor Taken or Floor Idle.
func (s *Session) sendFloorState(l *Leg) {
	if len(l.floor.destinations()) == 0 || !s.floorControl {
		return
	}
	if !s.talking(l) {
		s.announce(l)
		return
	}
	left := max(time.Until(s.burst.ends).Round(time.Second), time.Second)
	s.send(FloorPacket{Type: FloorGranted, Duration: left, Priority: s.burst.priority}, l)
}

// announce sends the legs Floor Taken or Floor Idle, under a new sequence number.
func (s *Session) announce(to ...*Leg) {
	s.sequence++
	p := FloorPacket{Type: FloorIdle, Sequence: s.sequence}
	if s.burst != nil {
		p.Type, p.Talker, p.MayRequest = FloorTaken, s.burst.talker.user, true
	}
	s.send(p, to...)
}

// send sends a floor message to the legs. It skips those whose address is not known yet.
func (s *Session) send(p FloorPacket, to ...*Leg) {
	p.SSRC = s.ssrc
	// The Floor Indicator is an optional field, and MCOP drops a Deny or Revoke that has it.
	if p.Type != FloorDeny && p.Type != FloorRevoke {
		p.Indicator = s.state.indicator()
	}
	packet, err := p.Marshal()
	if err != nil {
		s.pool.options.Log.Error("cannot write a floor message", "type", p.Type, "error", err)
		return
	}
	isFloorState := p.Type == FloorGranted || p.Type == FloorTaken || p.Type == FloorIdle
	for _, l := range to {
		for _, address := range l.floor.destinations() {
			target{l.floor.socket, address}.send(packet, s.pool.options.Dropped)
			l.hasFloorState = l.hasFloorState || isFloorState
		}
	}
}
