package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"mcserver/internal/tools/bench"
)

// The conditions under which an alert to 100 members is timed.
const (
	whenIdle = iota
	duringPositions
	besideFanOut
	withDead
)

// latency runs the rounds with dead members last, because the server's retries to them would disturb the idle measurement.
func (l *lab) latency(ctx context.Context) error {
	return l.smallAlerts(ctx, []int{whenIdle, duringPositions, besideFanOut}, []int{withDead})
}

func (l *lab) beside(ctx context.Context) error {
	return l.smallAlerts(ctx, []int{whenIdle, besideFanOut})
}

// smallAlerts times alerts to 100 members, under each condition of a phase in turn.
// All the fleets are behind one TCP next hop, as they would be behind an IMS core.
func (l *lab) smallAlerts(ctx context.Context, phases ...[]int) error {
	const alertsPerRound = 50
	crowd := bench.Fleet{Name: "crowd", Groups: 1, Members: 30000}
	s, err := l.mcserver(ctx, l.site("tcp", crowd,
		bench.Fleet{Name: "whole", Groups: 10, Members: 100}, bench.Fleet{Name: "dying", Groups: 10, Members: 100, Dead: 0.1}))
	if err != nil {
		return err
	}
	nothing := func() func() error { return func() error { return nil } }
	conditions := []struct {
		name, fleet string
		begin       func() (end func() error)
		times       bench.Times
	}{
		whenIdle:        {name: "idle", fleet: "whole", begin: nothing},
		duringPositions: {name: "during 3,000 position reports a second", fleet: "whole", begin: func() func() error { return l.positions(s, crowd) }},
		besideFanOut:    {name: "beside a 30,000-member fan-out", fleet: "whole", begin: func() func() error { return fanOutForEver(ctx, s, crowd) }},
		withDead:        {name: "with a tenth dead", fleet: "dying", begin: nothing},
	}
	if _, err := s.Run(ctx, bench.Load{Fleet: "whole", Alerts: 10}); err != nil {
		return err
	}
	for _, phase := range phases {
		for range pick(l, 2, 20) {
			for _, i := range phase {
				c := &conditions[i]
				end := c.begin()
				result, err := s.Run(ctx, bench.Load{Fleet: c.fleet, Alerts: alertsPerRound, Pause: 10 * time.Millisecond})
				if err := errors.Join(err, end(), sleep(ctx, time.Second)); err != nil {
					return fmt.Errorf("%s: %w", c.name, err)
				}
				c.times = append(c.times, result.Alerts...)
			}
		}
	}
	idle := conditions[whenIdle].times
	l.say("idle: %v", idle)
	var figures []figure
	for _, c := range conditions[whenIdle+1:] {
		if len(c.times) == 0 {
			continue
		}
		l.say("%s: %v", c.name, c.times)
		figures = append(figures, measure("100 members, p99: "+c.name, c.times.Percentile(99), "ms").against("idle", idle.Percentile(99)).within(3))
	}
	return l.add(figures...)
}

func (l *lab) positions(s *subject, f bench.Fleet) (end func() error) {
	stop := s.ReportPositions(f, 3000)
	return func() error {
		if p := stop(); p.Refused > 0 {
			l.say("the server shed %d of %d position reports", p.Refused, p.Sent)
		}
		return nil
	}
}

// fanOutForEver keeps one fan-out or another going, without a pause.
func fanOutForEver(ctx context.Context, s *subject, f bench.Fleet) (end func() error) {
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan error)
	go func() {
		_, err := s.Run(ctx, bench.Load{Fleet: f.Name, Alerts: math.MaxInt})
		ended <- err
	}()
	return func() error {
		cancel()
		if err := <-ended; !errors.Is(err, context.Canceled) {
			return err
		}
		return nil
	}
}
