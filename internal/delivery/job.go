package delivery

import "time"

// quantum is how many recipients one incident may work on before the next incident is served.
const quantum = 128

// A job is work on one incident that may take several rounds: size calls of
// step, and then one of then. An incident's jobs run in order.
type job struct {
	size, next int
	step       func(i int)
	then       func()
	paced      *notification // if set, the job does not run far ahead of this notification's responses
}

func (o *Outbox) enqueue(in *incidentState, j job) {
	in.jobs = append(in.jobs, j)
	if len(in.jobs) == 1 {
		o.busy = append(o.busy, in)
	}
}

// work runs one quantum of an incident's jobs, and reports whether it needs another.
func (o *Outbox) work(in *incidentState) bool {
	for budget := quantum; len(in.jobs) > 0; budget-- {
		j := in.jobs[0] // a copy, since a step may add jobs
		if j.paced != nil && j.paced.ahead >= maxAhead {
			o.pause(in, j.paced)
			return false
		}
		for ; j.next < j.size && budget > 0; j.next, budget = j.next+1, budget-1 {
			j.step(j.next)
		}
		if j.next < j.size {
			in.jobs[0] = j
			return true
		}
		if j.then != nil {
			j.then()
		}
		in.jobs[0] = job{}
		in.jobs = in.jobs[1:]
	}
	in.jobs = nil
	if len(in.notifications) == 0 {
		delete(o.incidents, in.key)
	}
	return false
}

// A fan-out runs no more than maxAhead attempts ahead of its responses, since
// more would only wait in the transport, out of the processor's cache and in the
// way of other alerts. Where responses are slow or never come, it goes on after pauseTime.
const (
	maxAhead  = 32 * quantum
	pauseTime = time.Millisecond
)

func (o *Outbox) pause(in *incidentState, n *notification) {
	in.pausedFor = n
	o.counts.Busy++
	next := in.jobs[0].next
	o.timers.add(o.now+pauseTime, func() {
		if in.pausedFor == n && in.jobs[0].next == next {
			n.ahead = 0
			o.unpause(n)
		}
	})
}

func (o *Outbox) unpause(n *notification) {
	if in := n.incident; in.pausedFor == n && n.ahead <= maxAhead-quantum {
		in.pausedFor = nil
		o.busy = append(o.busy, in)
		o.counts.Busy--
	}
}

// A barrier runs a function once jobs in several incidents have all finished.
// Its maker counts as one of them, and calls done after adding the others.
type barrier struct {
	waiting int
	then    func()
}

func newBarrier(then func()) *barrier { return &barrier{waiting: 1, then: then} }

func (b *barrier) add() { b.waiting++ }

func (b *barrier) done() {
	b.waiting--
	if b.waiting == 0 {
		b.then()
	}
}
