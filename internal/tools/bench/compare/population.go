package main

import (
	"context"
	"fmt"
	"syscall"
	"time"

	"mcserver/internal/tools/bench"
)

// A footprint is what a server takes to hold its users.
type footprint struct {
	server   *subject
	users    int
	peak     float64     // MB, over all its runs
	startUps bench.Times // until it was ready after each restart
}

// population restarts the two servers alternately, so that other load on the machine affects both equally.
func (l *lab) population(ctx context.Context) error {
	small, err := l.populate(ctx, 30000)
	if err != nil {
		return err
	}
	large, err := l.populate(ctx, 300000)
	if err != nil {
		return err
	}
	for range pick(l, 3, 7) {
		for _, f := range []*footprint{small, large} {
			if err := l.restart(ctx, f); err != nil {
				return err
			}
		}
	}
	return l.add(
		measure("300,000 users, registered and positioned: peak memory", large.peak, "MB").under(1000),
		measure("300,000 users: peak memory", large.peak, "MB").against("30,000", small.peak).within(12),
		measure("300,000 users: start-up after a restart", large.startUps.Percentile(50)/1000, "s").
			against("30,000", small.startUps.Percentile(50)/1000).within(12))
}

// populate registers and positions that many users, and stops their server.
func (l *lab) populate(ctx context.Context, users int) (*footprint, error) {
	site := l.site("udp", bench.Fleet{Name: "bench", Groups: users / 100, Members: 100})
	site.Register, site.AnswerDelay = true, bench.Delay{}
	s, err := l.mcserver(ctx, site)
	if err != nil {
		return nil, err
	}
	defer s.stop(syscall.SIGTERM)
	l.say("%d users: %.0f MB when ready (peak %.0f)", users, s.resident(), s.peak())
	start := time.Now()
	if err := s.Register(ctx, nil); err != nil {
		return nil, err
	}
	if err := s.Locate(ctx); err != nil {
		return nil, err
	}
	took := time.Since(start)
	if err := sleep(ctx, settleTime); err != nil {
		return nil, err
	}
	l.say("%d users: registered and positioned in %.1f s, %.0f MB (peak %.0f)", users, took.Seconds(), s.resident(), s.peak())
	return &footprint{server: s, users: users, peak: s.peak()}, nil
}

// restart starts the server, checks that it still reaches its users, and stops it.
func (l *lab) restart(ctx context.Context, f *footprint) error {
	s, start := f.server, time.Now()
	if err := l.serve(s); err != nil {
		return err
	}
	defer s.stop(syscall.SIGTERM)
	if err := s.await(ctx, s.ready); err != nil {
		return err
	}
	took := time.Since(start)
	if _, err := s.Run(ctx, bench.Load{Fleet: "bench", Alerts: 100}); err != nil {
		return fmt.Errorf("after the restart, with no new registration: %w", err)
	}
	l.say("%d users: restarted in %.2f s, %.0f MB (peak %.0f)", f.users, took.Seconds(), s.resident(), s.peak())
	f.peak, f.startUps = max(f.peak, s.peak()), append(f.startUps, took)
	return nil
}
