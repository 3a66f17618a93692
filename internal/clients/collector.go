package clients

import "runtime/metrics"

// A collector watches Go's garbage collector. It is not safe for concurrent use.
type collector struct {
	samples [2]metrics.Sample
	cycles  uint64 // that have ended
	pauses  uint64 // when that was first seen
}

func newCollector() *collector {
	c := &collector{samples: [2]metrics.Sample{{Name: "/gc/cycles/total:gc-cycles"}, {Name: "/sched/pauses/total/gc:seconds"}}}
	c.cycles, c.pauses = c.read()
	return c
}

func (c *collector) read() (cycles, pauses uint64) {
	metrics.Read(c.samples[:])
	for _, count := range c.samples[1].Value.Float64Histogram().Counts {
		pauses += count
	}
	return c.samples[0].Value.Uint64(), pauses
}

// isMarking reports whether a cycle is under way. One begins with a pause of the program, so it is if there has been one since the last ended.
func (c *collector) isMarking() bool {
	cycles, pauses := c.read()
	if cycles != c.cycles {
		c.cycles, c.pauses = cycles, pauses
	}
	return pauses > c.pauses
}
