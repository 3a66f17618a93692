package bench

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

// DefaultTimeout is how long a delivery may take, unless a load says otherwise.
const DefaultTimeout = 30 * time.Second

// A Load is a series of alerts to a fleet's groups in turn. Each is cancelled
// as soon as everyone has it.
type Load struct {
	Fleet  string // its name
	Alerts int
	// Rate is the alerts and cancels a second, together. Times count from when
	// each was due, so a server that falls behind cannot hide it. With 0 they go
	// one at a time, with Pause after each.
	Rate  float64
	Pause time.Duration
	// Timeout is how long a delivery may take before it is missing, if not DefaultTimeout.
	Timeout time.Duration
	// Standing leaves the alerts uncancelled.
	Standing bool
	// Progress, if set, is called whenever an alert or cancel has ended.
	Progress func(Counts)
}

// A run is a load in progress.
type run struct {
	Load
	radios       *Radios
	fleet        *fleet
	start        time.Time
	idle, raised []*group
	ended        chan *event
	begun, open  int
	result       Result
	err          error
}

// Run puts a load on the server. It fails at the first refusal or missing
// delivery. Then, or when ctx ends, it raises no more alerts, but still cancels
// those that are active. The result is valid even with an error.
func (r *Radios) Run(ctx context.Context, load Load) (Result, error) {
	f := r.fleets[load.Fleet]
	if f == nil {
		return Result{}, fmt.Errorf("the site has no fleet %q", load.Fleet)
	}
	load.Timeout = cmp.Or(load.Timeout, DefaultTimeout)
	u := run{Load: load, radios: r, fleet: f, start: time.Now(), idle: append([]*group(nil), f.groups...),
		ended: make(chan *event, len(f.groups))}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for next := u.start; ; {
		if ctx.Err() != nil || u.err != nil {
			u.Alerts = 0
		}
		var due <-chan time.Time
		switch {
		case u.ready():
			timer.Reset(time.Until(next))
			due = timer.C
		case u.open == 0:
			u.result.Duplicates, u.result.Elapsed = r.takeDuplicates(f), time.Since(u.start)
			return u.result, cmp.Or(u.err, ctx.Err())
		}
		select {
		case <-due:
			next = u.begin(next)
		case e := <-u.ended:
			u.record(e)
			if u.Rate == 0 {
				next = time.Now().Add(u.Pause)
			}
		}
	}
}

func (r *Radios) takeDuplicates(f *fleet) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	n := f.duplicates
	f.duplicates = 0
	return n
}

// ready reports whether there is something to send when its time comes.
func (u *run) ready() bool {
	if u.Rate > 0 || u.open == 0 { // without a rate, requests go one at a time
		canCancel := len(u.raised) > 0
		canRaise := u.Alerts > 0 && len(u.idle) > 0
		return canCancel || canRaise
	}
	return false
}

// begin sends a cancel if one is waiting and otherwise an alert, and returns when the next is due.
func (u *run) begin(due time.Time) time.Time {
	k, queue := cancel, &u.raised
	if len(u.raised) == 0 {
		k, queue = alert, &u.idle
		u.Alerts--
	}
	g := (*queue)[0]
	*queue = (*queue)[1:]
	u.begun++
	u.open++
	if u.Rate == 0 {
		u.radios.begin(g, k, time.Time{}, u.Timeout, u.ended)
		return due
	}
	u.radios.begin(g, k, due, u.Timeout, u.ended)
	return u.start.Add(slot(u.begun, u.Rate))
}

func (u *run) record(e *event) {
	u.open--
	if e.kind == alert && !e.refused && !u.Standing {
		u.raised = append(u.raised, e.group)
	} else {
		u.idle = append(u.idle, e.group)
	}
	u.err = cmp.Or(u.err, e.err)
	u.result.add(e)
	if u.Progress != nil {
		u.Progress(u.result.Counts)
	}
}
