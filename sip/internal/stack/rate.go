package stack

import "time"

// The rates of requests to one UDP next hop, in datagrams a second.
const (
	minRate     = 4_000
	initialRate = 32_000
	maxRate     = 256_000
)

const (
	// A sample must have this many responses for the rate to fall, or to rise.
	// A smaller burst fits the peer's socket at any rate, and so proves nothing.
	leastToFall = 32
	leastToRise = 256
	// tolerableLoss is the share of requests that may need a retransmission, beyond the background.
	tolerableLoss = 0.005
)

// rateControl finds the rate that a next hop can take, from samples of the requests sent to it.
//
// A request counts as lost if it is answered only after a retransmission. One
// that is never answered does not count, since its radio may be switched off.
// Slow radios and loss over the air look like loss at the next hop, but do not
// stop at the lowest rate. What is left there is taken for background.
type rateControl struct {
	rate       float64
	background float64 // the share of loss that is not the rate's fault
	hasFallen  bool

	sample                uint32        // numbers the sample under way, or the last
	closes, ends          time.Duration // when it takes no more requests, and is judged; 0 if there is none
	size, responses, lost int
}

// sent returns the sample that a request is part of, or 0. A sample begins when
// requests have to queue. It is judged when all are answered, or have had time for a retransmission.
func (r *rateControl) sent(queued bool, now, t1 time.Duration) uint32 {
	allAnswered := r.responses == r.size
	if r.ends != 0 && (now >= r.ends || (allAnswered && r.size >= leastToRise)) {
		r.judge()
	}
	if r.ends == 0 && queued {
		r.sample++
		r.closes, r.ends = now+t1, now+4*t1
	}
	if now >= r.closes {
		return 0
	}
	r.size++
	return r.sample
}

func (r *rateControl) answered(sample uint32, repeated bool) {
	if r.ends == 0 || sample != r.sample {
		return
	}
	r.responses++
	if repeated {
		r.lost++
	}
}

// judge ends the sample, and changes the rate by what it showed.
func (r *rateControl) judge() {
	loss := float64(r.lost) / float64(max(r.responses, 1))
	congested := loss > 1.25*r.background+tolerableLoss && r.lost > 1
	switch {
	case r.responses < leastToFall:
	case congested && r.rate == minRate:
		r.background, r.hasFallen = loss, false
	case congested:
		got := max(1-(loss-r.background), 0.25) // the share that the next hop could take
		r.rate, r.hasFallen = max(0.75*got*r.rate, minRate), true
	case r.responses >= leastToRise:
		growth := 2.0
		if r.hasFallen {
			growth = 1.03
		}
		r.rate = min(growth*r.rate, maxRate)
		r.background = min(r.background, (3*r.background+loss)/4)
	}
	r.closes, r.ends, r.size, r.responses, r.lost = 0, 0, 0, 0, 0
}
