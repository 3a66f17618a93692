package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"mcserver/internal/tools/bench"
)

const (
	// restTime follows the last answer to each request, so that one fan-out is over before the next begins.
	restTime = 50 * time.Millisecond
	// settleTime is how long a server stays busy after a load. It covers
	// mcserver's write-behind and tidying, and Kamailio's freeing of transactions.
	settleTime = 6 * time.Second
)

// settleTime is cut short in a quick run, where the median round is what counts.
func (l *lab) settleTime() time.Duration { return pick(l, time.Second, settleTime) }

// rest is the time from a fan-out's last delivery to the next request.
func (s *subject) rest() time.Duration { return s.site.AnswerDelay.Max + restTime }

// A cost is what a server's fan-outs took.
type cost struct {
	last float64 // the median time to the last delivery, in ms
	cpu  float64 // per delivery, in µs, over the whole run

	counts   bench.Counts
	accepted bench.Times // to the 200
	times    bench.Times // to the last delivery, of each alert and cancel
	roundCPU bench.Times // of each alert with its cancel
	dropped  int         // datagrams that the proxy's socket had no room for
}

func (c cost) lastDelivery(work string) figure {
	return median(work+": last delivery", c.times, 1, "ms")
}

// medianRoundCPU leaves out stalls, and work that is put off until after the last round.
func (c cost) medianRoundCPU(work string) figure {
	perRound := float64(c.counts.Deliveries) / float64(len(c.roundCPU))
	return median(work+": CPU per delivery in the median round", c.roundCPU, 1000/perRound, "µs")
}

// play runs a load. Loss on the way through a proxy is a finding, and elsewhere a failure.
func (s *subject) play(ctx context.Context, load bench.Load) (bench.Result, error) {
	result, err := s.Run(ctx, load)
	if s.proxy != nil && result.Missing > 0 && result.Refused == 0 {
		for len(result.LastDelivery) < result.Events { // it took at least as long as it was waited for
			result.LastDelivery = append(result.LastDelivery, bench.DefaultTimeout)
		}
		return result, nil
	}
	return result, err
}

// warm works a server harder than the rounds will, so that it has touched all the memory that they need.
func (s *subject) warm(ctx context.Context, fleet string) error {
	warming, cancel := context.WithTimeout(ctx, s.warmUp)
	defer cancel()
	_, err := s.play(warming, bench.Load{Fleet: fleet, Alerts: math.MaxInt, Pause: s.rest() * 3 / 4})
	if err != nil && !errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("warm %s up: %w", s.name, err)
	}
	return ctx.Err()
}

// interleave has the subjects take turns at an alert and its cancel, so that
// other load on the machine affects them all equally.
func (l *lab) interleave(ctx context.Context, subjects ...*subject) ([]cost, error) {
	var settle time.Duration
	for _, s := range subjects {
		if err := s.warm(ctx, "bench"); err != nil {
			return nil, err
		}
		settle = max(settle, s.settle)
	}
	if err := sleep(ctx, settle); err != nil {
		return nil, err
	}
	costs := make([]cost, len(subjects))
	firstCPU, previousCPU, droppedBefore := make([]time.Duration, len(subjects)), make([]time.Duration, len(subjects)), make([]int, len(subjects))
	for i, s := range subjects {
		firstCPU[i], droppedBefore[i] = s.cpu(), s.droppedByProxy()
	}
	copy(previousCPU, firstCPU)
	// A server that overflows a proxy can take a minute for each round.
	proxyDeadline := time.Now().Add(pick(l, 20*time.Second, 5*time.Minute))
	for round := range l.rounds {
		if subjects[0].proxy != nil && time.Now().After(proxyDeadline) {
			l.say("out of time after %d of %d rounds", round, l.rounds)
			break
		}
		for i, s := range subjects {
			result, err := s.play(ctx, bench.Load{Fleet: "bench", Alerts: 1, Pause: s.rest()})
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.name, err)
			}
			time.Sleep(s.rest())
			cpu := s.cpu()
			costs[i].addRound(result, cpu-previousCPU[i])
			previousCPU[i] = cpu
		}
	}
	if err := sleep(ctx, l.settleTime()); err != nil {
		return nil, err
	}
	for i, s := range subjects {
		c := &costs[i]
		c.last = c.times.Percentile(50)
		c.cpu = float64((s.cpu() - firstCPU[i]).Microseconds()) / float64(c.counts.Deliveries)
		c.dropped = s.droppedByProxy() - droppedBefore[i]
		l.say("%s: %d deliveries at %.2f µs, and %d duplicates; to the 200: p50 %.2f ms; to the last: %v",
			s.name, c.counts.Deliveries, c.cpu, c.counts.Duplicates, c.accepted.Percentile(50), c.times)
	}
	return costs, nil
}

func (c *cost) addRound(result bench.Result, cpu time.Duration) {
	c.counts.Deliveries += result.Deliveries
	c.counts.Missing += result.Missing
	c.counts.Duplicates += result.Duplicates
	c.accepted = append(c.accepted, result.Accepted...)
	c.times = append(c.times, result.LastDelivery...)
	c.roundCPU = append(c.roundCPU, cpu)
}
