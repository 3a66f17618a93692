package bench

import (
	"cmp"
	"fmt"
	"time"
)

type kind uint8

const (
	alert kind = iota
	cancel
)

func (k kind) String() string { return [...]string{"alert", "cancel"}[k] }

// An event is one alert or cancel on its way to a group. The radios' lock guards
// it until it is sent on ended.
type event struct {
	kind  kind
	group *group
	due   time.Time // what its times count from
	timer *time.Timer
	ended chan<- *event

	accepted     time.Time
	lastDelivery time.Time
	delivered    int
	refused      bool
	err          error
}

// begin sends a group's alert or cancel. Ended must have room for it.
func (r *Radios) begin(g *group, k kind, due time.Time, timeout time.Duration, ended chan<- *event) {
	req := r.site.eventRequest(g.fleet.Fleet, g.index, k)
	e := &event{kind: k, group: g, due: cmp.Or(due, time.Now()), ended: ended}
	r.mu.Lock()
	g.event = e
	e.timer = time.AfterFunc(timeout, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if g.event == e {
			e.end(e.timeoutError(timeout))
		}
	})
	r.mu.Unlock()
	r.send(req, func(refusal error, now time.Time) {
		switch {
		case g.event != e:
		case refusal != nil:
			e.refused = true
			e.end(refusal)
		default:
			e.accepted = now
			e.endIfComplete()
		}
	})
}

// endIfComplete ends the event if it is accepted and everyone has it.
func (e *event) endIfComplete() {
	if !e.accepted.IsZero() && e.delivered >= e.group.fleet.audience() {
		e.end(nil)
	}
}

func (e *event) end(err error) {
	if g := e.group; err != nil {
		e.err = fmt.Errorf("the %s to %s: %w", e.kind, g.fleet.group(g.index), err)
	}
	e.timer.Stop()
	e.group.event = nil
	e.ended <- e
}

// timeoutError says what an event that has timed out still lacks: its 200, or deliveries.
func (e *event) timeoutError(timeout time.Duration) error {
	if e.accepted.IsZero() {
		return fmt.Errorf("%w within %v", errNoAnswer, timeout)
	}
	g, f := e.group, e.group.fleet
	first := 0
	for f.dead(first) || g.counted[first][e.kind].event == e {
		first++
	}
	return fmt.Errorf("after %v, %d of %d members do not have it, such as %s",
		timeout, f.audience()-e.delivered, f.audience(), f.member(g.index*f.Members+first))
}
