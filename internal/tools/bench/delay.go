package bench

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync"
	"time"
)

const (
	maxDelay  = 30 * time.Second
	delayTick = time.Millisecond
)

// A Delay is how long a radio takes to answer: any time from Min to Max, all equally likely.
type Delay struct{ Min, Max time.Duration }

// UnmarshalText reads a duration, or a range such as 60ms-120ms.
func (d *Delay) UnmarshalText(text []byte) error {
	first, last, isRange := strings.Cut(string(text), "-")
	if !isRange {
		last = first
	}
	least, errLeast := time.ParseDuration(first)
	most, errMost := time.ParseDuration(last)
	switch {
	case errLeast != nil || errMost != nil:
		return fmt.Errorf("%q is neither a duration such as 90ms nor a range such as 60ms-120ms", text)
	case most < least:
		return fmt.Errorf("the range %q must start with the shorter time", text)
	case most > maxDelay:
		return fmt.Errorf("an answer may be at most %v late", maxDelay)
	}
	*d = Delay{least, most}
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (d Delay) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

func (d Delay) String() string {
	if d.Min == d.Max {
		return d.Min.String()
	}
	return d.Min.String() + "-" + d.Max.String()
}

// An outlet gathers a socket's answers, and sends them in as few system calls as it can.
// One goroutine uses it: the socket's reader, or the delayer if answers are late.
type outlet interface {
	// add takes a copy of an answer. A stream ignores the address.
	add(answer []byte, to netip.AddrPort)
	flush()
}

// A delayer holds answers back. Those that are due in the same tick share a
// buffer, and one goroutine sends them all.
type delayer struct {
	delay Delay
	start time.Time
	wake  chan struct{}

	mu    sync.Mutex
	next  int                // the first tick that has not been sent
	due   map[int]*heldBatch // by tick
	spare []*heldBatch
}

// A heldBatch is the answers of one tick, end to end.
type heldBatch struct {
	data    []byte
	answers []heldAnswer
}

type heldAnswer struct {
	out    outlet
	to     netip.AddrPort
	length int
}

func newDelayer(delay Delay) *delayer {
	return &delayer{delay: delay, start: time.Now(), wake: make(chan struct{}, 1), due: map[int]*heldBatch{}}
}

func (d *delayer) tickAt(t time.Time) int { return int(t.Sub(d.start) / delayTick) }

// hold keeps a copy of the answer to a request that was read at some time.
func (d *delayer) hold(out outlet, answer []byte, to netip.AddrPort, read time.Time) {
	wait := d.delay.Min + rand.N(d.delay.Max-d.delay.Min+1)
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.due) == 0 {
		d.next = d.tickAt(read)
		select {
		case d.wake <- struct{}{}:
		default:
		}
	}
	tick := max(d.next, d.tickAt(read.Add(wait))+1) // rounded up, so that no answer is early
	batch := d.due[tick]
	if batch == nil {
		batch = d.emptyBatch()
		d.due[tick] = batch
	}
	batch.data = append(batch.data, answer...)
	batch.answers = append(batch.answers, heldAnswer{out, to, len(answer)})
}

func (d *delayer) emptyBatch() *heldBatch {
	if len(d.spare) == 0 {
		return &heldBatch{}
	}
	batch := d.spare[len(d.spare)-1]
	d.spare = d.spare[:len(d.spare)-1]
	batch.data, batch.answers = batch.data[:0], batch.answers[:0]
	return batch
}

// run sends answers as they fall due. When closing is closed it sends the rest at once, and returns.
func (d *delayer) run(closing <-chan struct{}) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-closing:
			d.sendDue(time.Now().Add(d.delay.Max + delayTick))
			return
		case <-d.wake:
			timer.Reset(delayTick)
		case <-timer.C:
			if more := d.sendDue(time.Now()); more {
				timer.Reset(delayTick)
			}
		}
	}
}

// sendDue sends the answers that are due by now, and reports whether others are still held.
func (d *delayer) sendDue(now time.Time) (more bool) {
	var batches []*heldBatch
	d.mu.Lock()
	for last := d.tickAt(now); d.next <= last && len(d.due) > 0; d.next++ {
		if batch := d.due[d.next]; batch != nil {
			batches = append(batches, batch)
			delete(d.due, d.next)
		}
	}
	d.mu.Unlock()

	for _, batch := range batches {
		rest := batch.data
		for _, answer := range batch.answers {
			answer.out.add(rest[:answer.length], answer.to)
			rest = rest[answer.length:]
		}
	}
	for _, batch := range batches {
		for _, answer := range batch.answers {
			answer.out.flush()
		}
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	d.spare = append(d.spare, batches...)
	return len(d.due) > 0
}
