package bench

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// inFlight is how many registrations or first positions await an answer at once.
const inFlight = 64

// Register registers every user. Progress, which may be nil, is told how many are done.
func (r *Radios) Register(ctx context.Context, progress func(done, all int)) error {
	return r.fromEveryone(ctx, r.registration, progress)
}

// Locate has every user report a position.
func (r *Radios) Locate(ctx context.Context) error {
	return r.fromEveryone(ctx, r.site.positionReport, nil)
}

func (r *Radios) fromEveryone(ctx context.Context, requestOf func(name string) request, progress func(done, all int)) error {
	var names []string
	for _, f := range r.site.Fleets {
		for g := range f.Groups {
			names = append(names, f.sender(g))
		}
		for n := range f.Groups * f.Members {
			names = append(names, f.member(n))
		}
	}
	answers := make(chan error, inFlight)
	for sent, done := 0, 0; done < len(names); done++ {
		for ; sent < min(len(names), done+inFlight); sent++ {
			req := requestOf(names[sent])
			r.send(req, func(refusal error, _ time.Time) {
				if refusal != nil {
					refusal = fmt.Errorf("%s from %s: %w", req.method, r.site.uri(req.user), refusal)
				}
				answers <- refusal
			})
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case err := <-answers:
			if err != nil {
				return err
			}
		}
		if progress != nil {
			progress(done+1, len(names))
		}
	}
	return nil
}

// Positions counts the position reports that ran behind a load.
type Positions struct {
	Sent     int `json:"sent"`
	Accepted int `json:"accepted"`
	Refused  int `json:"refused"` // shed by the server, or never answered
}

// ReportPositions has a fleet's members report in turn, at a rate a second,
// until stop is called. Reports that are then on their way count only as sent.
func (r *Radios) ReportPositions(f Fleet, rate float64) (stop func() Positions) {
	var counts Positions
	count := func(refusal error, _ time.Time) {
		if refusal == nil {
			counts.Accepted++
		} else {
			counts.Refused++
		}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var reporting sync.WaitGroup
	reporting.Go(func() {
		for start := time.Now(); sleep(ctx, time.Until(start.Add(slot(counts.Sent, rate)))); counts.Sent++ {
			r.send(r.site.positionReport(f.member(counts.Sent%(f.Groups*f.Members))), count)
		}
	})
	return func() Positions {
		cancel()
		reporting.Wait()
		r.mu.Lock()
		defer r.mu.Unlock()
		return counts
	}
}

// slot returns when the nth of a series is due.
func slot(n int, rate float64) time.Duration {
	return time.Duration(float64(n) / rate * float64(time.Second))
}

// sleep reports whether ctx is still live afterwards.
func sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(d):
		}
	}
	return ctx.Err() == nil
}
