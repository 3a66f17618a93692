package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"mcserver/internal/tools/bench"
)

const (
	// restTime follows each request, so that one fan-out is over before the next begins.
	restTime = 50 * time.Millisecond
	// settleTime is how long CPU is still counted after the last round. It covers
	// mcserver's write-behind and tidying, and Kamailio's freeing of transactions.
	settleTime = 6 * time.Second
)

func oneGroup(members int) bench.Fleet {
	return bench.Fleet{Name: "bench", Groups: 1, Members: members}
}

// A cost is what a server's fan-outs took.
type cost struct {
	last float64 // the median time to the last delivery, in ms
	cpu  float64 // per delivery, in µs
	// medianRoundCPU is that of the median round alone. It leaves out stalls, and work that is put off until after the last round.
	medianRoundCPU float64
}

// warm works a server harder than the rounds will, so that it has touched all the memory that they need.
func (s *subject) warm(ctx context.Context, fleet string) error {
	warming, cancel := context.WithTimeout(ctx, s.warmUp)
	defer cancel()
	if _, err := s.Run(warming, bench.Load{Fleet: fleet, Alerts: math.MaxInt, Pause: restTime * 3 / 4}); !errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("warm %s up: %w", s.name, err)
	}
	return ctx.Err()
}

// interleave has the subjects take turns at an alert and its cancel, so that
// other load on the machine affects them all equally.
func (l *lab) interleave(ctx context.Context, subjects ...*subject) ([]cost, error) {
	for _, s := range subjects {
		if err := s.warm(ctx, "bench"); err != nil {
			return nil, err
		}
	}
	if err := sleep(ctx, settleTime); err != nil {
		return nil, err
	}
	before, deliveries, times := make([]time.Duration, len(subjects)), make([]int, len(subjects)), make([]bench.Times, len(subjects))
	for i, s := range subjects {
		before[i] = s.cpu()
	}
	previousCPU, rounds := slices.Clone(before), make([]bench.Times, len(subjects))
	for range l.rounds {
		for i, s := range subjects {
			result, err := s.Run(ctx, bench.Load{Fleet: "bench", Alerts: 1, Pause: restTime})
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.name, err)
			}
			deliveries[i], times[i] = deliveries[i]+result.Deliveries, append(times[i], result.LastDelivery...)
			time.Sleep(restTime)
			cpu := s.cpu()
			rounds[i], previousCPU[i] = append(rounds[i], cpu-previousCPU[i]), cpu
		}
	}
	if err := sleep(ctx, settleTime); err != nil {
		return nil, err
	}
	costs := make([]cost, len(subjects))
	for i, s := range subjects {
		costs[i] = cost{last: times[i].Percentile(50), cpu: float64((s.cpu() - before[i]).Microseconds()) / float64(deliveries[i]),
			medianRoundCPU: rounds[i].Percentile(50) * 1000 * float64(l.rounds) / float64(deliveries[i])}
		l.say("%s: %d deliveries at %.2f µs, %.2f in the median round; to the last: %v", s.name, deliveries[i], costs[i].cpu, costs[i].medianRoundCPU, times[i])
	}
	return costs, nil
}

func (l *lab) fanOut(ctx context.Context, transport string) error {
	ours, err := l.mcserver(ctx, l.site(transport, oneGroup(3000)))
	if err != nil {
		return err
	}
	theirs, err := l.kamailio(ctx, l.site(transport, oneGroup(3000)))
	if err != nil {
		return err
	}
	costs, err := l.interleave(ctx, ours, theirs)
	if err != nil {
		return err
	}
	work, sooner, cheaper := "3,000 members over TCP: ", 8.0, 7.0
	if transport == "udp" {
		work, sooner, cheaper = "3,000 members over UDP: ", 1.8, 2
	}
	return l.add(
		measure(work+"last delivery", costs[0].last, "ms").against("Kamailio", costs[1].last).timesLess(sooner),
		measure(work+"CPU per delivery", costs[0].cpu, "µs").against("Kamailio", costs[1].cpu).timesLess(cheaper),
		// On some machines Kamailio spins for seconds now and then, so the totals alone would flatter us.
		measure(work+"CPU per delivery in the median round", costs[0].medianRoundCPU, "µs").against("Kamailio", costs[1].medianRoundCPU).inverted(),
		measure(work+"peak memory", ours.peak(), "MB").under(150))
}

func (l *lab) scale(ctx context.Context) error {
	large, err := l.mcserver(ctx, l.site("tcp", oneGroup(30000)))
	if err != nil {
		return err
	}
	small, err := l.mcserver(ctx, l.site("tcp", oneGroup(3000)))
	if err != nil {
		return err
	}
	costs, err := l.interleave(ctx, large, small)
	if err != nil {
		return err
	}
	return l.add(
		measure("30,000 members: CPU per delivery", costs[0].cpu, "µs").against("3,000", costs[1].cpu).within(1.3),
		measure("30,000 members: time per delivery", costs[0].last/30, "µs").against("3,000", costs[1].last/3).within(1.3))
}
