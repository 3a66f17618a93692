package delivery

// quantum is how many recipients one incident may work on before the next incident is served.
const quantum = 128

// A job is work on one incident that may take several rounds: size calls of
// step, and then one of then. An incident's jobs run in order.
type job struct {
	size, next int
	step       func(i int)
	then       func()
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
