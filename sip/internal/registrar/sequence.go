package registrar

import (
	"time"

	"mcserver/internal/mc"
)

// A sequence is what places a REGISTER among a client's others.
type sequence struct {
	callID  string
	cseq    uint32
	fromTag string
}

func sequenceOf(b *mc.Binding) sequence { return sequence{b.CallID, b.CSeq, b.FromTag} }

// transactionLife is the longest that a copy of a request can be under way (RFC 3261, timer F).
const transactionLife = 32 * time.Second

// continues reports whether a REGISTER refreshes one that came age ago. Some
// radios use one Call-ID for life, and show a reboot only by counting from the start again.
func (s sequence) continues(previous sequence, age time.Duration) bool {
	if s.callID != previous.callID || s.cseq < previous.cseq {
		return false
	}
	isCopy := s.fromTag == previous.fromTag && age < transactionLife
	return s.cseq > previous.cseq || isCopy
}

// wasOvertaken reports whether a REGISTER with a lower CSeq was only delayed
// (RFC 3261, 10.3). Otherwise it is taken for a reboot, which costs a duplicate at worst.
func (s sequence) wasOvertaken(previous sequence, age time.Duration, removal bool) bool {
	if s.callID != previous.callID || s.cseq >= previous.cseq || age >= transactionLife {
		return false
	}
	const firstCSeqs = 2 // a client's first REGISTER, and that with its credentials
	justBefore := s.fromTag == previous.fromTag && s.cseq > firstCSeqs && previous.cseq-s.cseq <= 2
	return removal || justBefore
}
