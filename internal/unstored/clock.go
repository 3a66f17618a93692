package unstored

import (
	"sync/atomic"
	"time"
)

// maxSkew is how far ahead another node's stamp may be and still move this node's clock.
const maxSkew = 5 * time.Second

// A clock gives stamps that rise, and follow those seen from nodes whose clocks are a little ahead.
type clock struct {
	now  func() time.Time
	last atomic.Int64 // in Unix microseconds
}

func (c *clock) stamp() time.Time {
	now := c.now().UnixMicro()
	for {
		last := c.last.Load()
		if next := max(now, last+1); c.last.CompareAndSwap(last, next) {
			return time.UnixMicro(next).UTC()
		}
	}
}

// observe takes in a stamp, and returns the time to order it by. One from a clock
// that is far ahead says nothing about order, and counts as now.
func (c *clock) observe(stamp time.Time) time.Time {
	if c.isFarAhead(stamp) {
		return c.stamp()
	}
	for {
		last := c.last.Load()
		if stamp.UnixMicro() <= last || c.last.CompareAndSwap(last, stamp.UnixMicro()) {
			return stamp
		}
	}
}

func (c *clock) isFarAhead(stamp time.Time) bool { return stamp.After(c.now().Add(maxSkew)) }
