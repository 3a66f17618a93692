package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"mcserver/internal/tools/bench"
)

const (
	firstRate  = 500.0
	lowestRate = 20.0
	// A backlog is growing if the median time in the last tenth of a step is
	// more than maxGrowth above that in the first; none may exceed maxLag at the 99th percentile.
	maxGrowth = 50.0   // ms
	maxLag    = 1000.0 // ms
)

var (
	smallGroups = bench.Fleet{Name: "bench", Groups: 1000, Members: 10}
	warmUpGroup = bench.Fleet{Name: "warm", Groups: 1, Members: 3000}
)

func (l *lab) highestRate(ctx context.Context, transport string) error {
	step, hold := pick(l, time.Second, 3*time.Second), pick(l, 5*time.Second, time.Minute)
	var rates [2]float64
	for i, start := range l.contenders() {
		var s *subject
		holds := func(rate float64, length time.Duration) (_ bool, err error) {
			if s == nil {
				l.clear()
				if s, err = start(ctx, l.site(transport, smallGroups, warmUpGroup)); err == nil {
					err = errors.Join(s.warm(ctx, warmUpGroup.Name), sleep(ctx, s.settle))
				}
				if err != nil {
					return false, err
				}
			}
			switch result, err := l.step(ctx, s, rate, length); {
			case err == nil:
				return true, sleep(ctx, s.site.AnswerDelay.Max)
			case result.Missing > 0 || result.Refused > 0: // its retries would burden the next step
				s = nil
				return false, ctx.Err()
			}
			return false, sleep(ctx, s.settle)
		}
		var err error
		if l.rate > 0 {
			_, err = holds(l.rate, hold)
		} else {
			rates[i], err = search(twice(holds), step, hold)
		}
		if err != nil {
			return err
		}
	}
	if l.rate > 0 {
		return nil
	}
	work := fmt.Sprintf("Groups of 10 over %s: alerts and cancels held for %.0f s", strings.ToUpper(transport), hold.Seconds())
	held := measure(work, rates[0], "/s")
	if l.baseline != noBaseline {
		held = held.against(l.baselineName(), rates[1]).timesMore(1)
	}
	return l.add(held)
}

// A trial reports whether a server holds a rate for some time.
type trial func(rate float64, length time.Duration) (bool, error)

// twice repeats a failed trial once, since page faults on new memory may have slowed the first attempt.
func twice(holds trial) trial {
	return func(rate float64, length time.Duration) (bool, error) {
		if held, err := holds(rate, length); held || err != nil {
			return held, err
		}
		return holds(rate, length)
	}
}

// search finds a rate in short steps, to within a tenth, and then lowers it until it holds for long.
func search(holds trial, step, hold time.Duration) (float64, error) {
	low, high := 0.0, math.Inf(1)
	for rate := firstRate; high > 1.1*low && rate >= lowestRate; rate = min(2*rate, (low+high)/2) {
		held, err := holds(rate, step)
		if err != nil {
			return 0, err
		}
		if held {
			low = rate
		} else {
			high = rate
		}
	}
	for rate := low; rate >= lowestRate; rate *= 0.9 {
		if held, err := holds(rate, hold); held || err != nil {
			return rate, err
		}
	}
	return 0, errors.New("no rate was held")
}

// step fails unless a server keeps up with a rate, and loses and refuses nothing.
func (l *lab) step(ctx context.Context, s *subject, rate float64, length time.Duration) (bench.Result, error) {
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	before, start := s.cpu(), time.Now()
	result, err := s.Run(ctx, bench.Load{Fleet: "bench", Alerts: max(1, int(rate*length.Seconds()/2)), Rate: rate, Timeout: 5 * time.Second,
		Progress: func(c bench.Counts) {
			if time.Since(start).Seconds()-float64(c.Events+1)/rate > 2*maxLag/1000 {
				giveUp(errors.New("it fell too far behind"))
			}
		}})
	if errors.Is(err, context.Canceled) {
		err = context.Cause(ctx)
	}
	if err == nil {
		err = backlog(result)
	}
	verdict := "held"
	if err != nil {
		verdict = "not held: " + err.Error()
	}
	l.say("%s at %.0f/s for %v, %d µs each, %v: %s", s.name, rate, length,
		(s.cpu()-before).Microseconds()/int64(max(result.Events, 1)), result.LastDelivery, verdict)
	return result, err
}

// backlog judges growth by the alerts alone. A cancel may wait for the radio's
// answer to its alert, which takes as long at any rate.
func backlog(result bench.Result) error {
	alerts := result.Alerts
	tenth := (len(alerts) + 9) / 10
	switch first, last := alerts[:tenth].Percentile(50), alerts[len(alerts)-tenth:].Percentile(50); {
	case last > first+maxGrowth:
		return fmt.Errorf("the backlog grew from %.0f ms to %.0f ms", first, last)
	case result.LastDelivery.Percentile(99) > maxLag:
		return fmt.Errorf("more than one in a hundred took over %.0f ms", maxLag)
	}
	return nil
}
