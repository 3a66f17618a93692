package stack

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const (
	modelT1    = 500 * time.Millisecond
	modelStep  = 100 * time.Microsecond
	modelGroup = 3000
)

// A modelHop is a next hop with a socket of 90 datagrams, and radios behind it.
type modelHop struct {
	capacity float64                   // datagrams a second
	delay    func(i int) time.Duration // of a radio's response; negative for none
	pacer    pacer
	now      time.Duration
}

// fanOut sends to every radio, and returns when the last one heard and how many datagrams were dropped.
func (h *modelHop) fanOut() (last time.Duration, dropped int) {
	type request struct {
		transmission
		first, retransmitAt, answerAt time.Duration
		index                         int
	}
	start, next, credit := h.now, 0, 0.0
	var socket, open []*request
	write := func(r *request) {
		r.retransmitAt = h.now + modelT1
		if len(socket) == 90 {
			dropped++
		} else {
			socket = append(socket, r)
		}
	}
	for ; h.now < start+3*time.Second; h.now += modelStep {
		for n, _ := h.pacer.allowance(h.now); n > 0 && next < modelGroup; n, next = n-1, next+1 {
			r := &request{transmission: h.pacer.sent(1400, next < modelGroup-1, h.now, modelT1), first: h.now, index: next}
			open = append(open, r)
			write(r)
		}
		for credit = min(credit, 1) + h.capacity*modelStep.Seconds(); credit >= 1 && len(socket) > 0; credit, socket = credit-1, socket[1:] {
			if r := socket[0]; r.answerAt == 0 {
				last, r.answerAt = h.now-start, h.now+cmp.Or(h.delay(r.index), modelStep)
			}
		}
		if len(open) > 100 && h.now%time.Millisecond != 0 {
			continue
		}
		again, _ := h.pacer.retransmitAllowance(h.now)
		open = slices.DeleteFunc(open, func(r *request) bool {
			if r.answerAt > r.first && r.answerAt <= h.now {
				h.pacer.answered(r.transmission, h.now-r.first, h.now)
				return true
			}
			if again > 0 && r.retransmitAt <= h.now {
				again--
				h.pacer.resent(&r.transmission, h.now)
				write(r)
			}
			return false
		})
	}
	return last, dropped
}

func TestPacing(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 1))
	between := func(low, high time.Duration) time.Duration { return low + time.Duration(dice.Int64N(int64(high-low))) }
	overTheAir := func(int) time.Duration { return between(60*time.Millisecond, 120*time.Millisecond) }
	after := func(d time.Duration) func(int) time.Duration { return func(int) time.Duration { return d } }
	everyNth := func(n int, d time.Duration) func(int) time.Duration {
		return func(i int) time.Duration {
			if i%n == 0 {
				return d
			}
			return overTheAir(i)
		}
	}
	const fast, slow = 1e6, 10_000
	for name, c := range map[string]struct {
		capacity float64
		delay    func(int) time.Duration
		warmUp   int
		within   time.Duration
	}{
		"the first fan-out over the air":        {fast, overTheAir, 0, 120 * time.Millisecond},
		"later ones":                            {fast, overTheAir, 3, 20 * time.Millisecond},
		"answers after 5 ms":                    {fast, after(5 * time.Millisecond), 3, 20 * time.Millisecond},
		"answers after 300 ms":                  {fast, after(300 * time.Millisecond), 3, 20 * time.Millisecond},
		"half of the radios are off":            {fast, everyNth(2, -time.Hour), 3, 20 * time.Millisecond},
		"a proxy refuses a few at once":         {fast, everyNth(20, 0), 3, 20 * time.Millisecond},
		"a fifth of the radios are slow":        {fast, everyNth(5, 800*time.Millisecond), 12, 20 * time.Millisecond},
		"a slow proxy":                          {slow, overTheAir, 3, 600 * time.Millisecond},
		"a slow load tool that answers at once": {slow, after(0), 0, 320 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			h := &modelHop{capacity: c.capacity, delay: c.delay, pacer: newPacer(), now: time.Hour}
			for range c.warmUp {
				h.fanOut()
			}
			if last, dropped := h.fanOut(); last > c.within || dropped > 0 {
				t.Errorf("the last radio heard after %v, want %v; %d dropped; rate %.0f", last, c.within, dropped, h.pacer.rate.rate)
			}
		})
	}
}
