package stack

import "time"

// A pacer keeps a fan-out from overflowing the socket of a UDP next hop. TCP
// needs none, since it has flow control of its own.
//
// Radios answer over the air, so their responses say nothing in time about the
// next hop's socket. Requests therefore leave at a rate, which falls when they are
// lost. The exception is a peer that answers by itself and at once, such as SIPp:
// its responses show exactly how much it has read, and a window is kept instead.
type pacer struct {
	window      window
	rate        rateControl
	requests    bucket
	retransmits bucket // a rate of their own, so that those to dead radios never hold up a new request
}

const (
	// The datagrams that may leave together are those of burstTime, which covers the
	// lateness of a timer. The least fit a load tool's socket, and the most one of Linux's default size.
	burstTime          = 2 * time.Millisecond
	minBurst, maxBurst = 24, 72
	// maxRetransmitRate, in datagrams a second, is low because what was lost once shows the peer to be slow.
	maxRetransmitRate = 6_000
)

func newPacer() pacer { return pacer{window: newWindow(), rate: rateControl{rate: initialRate}} }

func (p *pacer) retransmitRate() float64 { return min(p.rate.rate/2, maxRetransmitRate) }

// allowance returns how many new requests may leave now. With none, it says when to ask again.
func (p *pacer) allowance(now time.Duration) (int, time.Duration) {
	if p.window.applies(now) {
		return p.window.allowance()
	}
	return p.requests.allowance(p.rate.rate, now)
}

// retransmitAllowance is allowance for retransmissions.
func (p *pacer) retransmitAllowance(now time.Duration) (int, time.Duration) {
	return p.retransmits.allowance(p.retransmitRate(), now)
}

// A transmission is what a pacer needs to know of a request when its response comes.
type transmission struct {
	watermark int64  // see window.add
	sample    uint32 // see rateControl.sent
	repeated  bool
}

// sent records a request's first transmission. More says that others are waiting behind it.
func (p *pacer) sent(size int, more bool, now, t1 time.Duration) transmission {
	windowed := p.window.applies(now)
	tx := transmission{watermark: p.window.add(size, now)}
	if !windowed {
		p.requests.take(p.rate.rate, now)
		tx.sample = p.rate.sent(more, now, t1)
	}
	return tx
}

// resent records a retransmission.
func (p *pacer) resent(tx *transmission, now time.Duration) {
	tx.repeated = true
	p.retransmits.take(p.retransmitRate(), now)
}

// answered records a request's first response, which came rtt after its first transmission.
func (p *pacer) answered(tx transmission, rtt, now time.Duration) {
	p.window.answered(tx.watermark, rtt, now)
	p.rate.answered(tx.sample, tx.repeated)
}

// A bucket is a token bucket, kept as the time at which it will be full again.
type bucket struct{ full time.Duration }

func interval(rate float64) time.Duration { return time.Duration(float64(time.Second) / rate) }

// allowance waits until the bucket is half full, so that datagrams leave in batches.
func (b *bucket) allowance(rate float64, now time.Duration) (int, time.Duration) {
	each := interval(rate)
	size := min(max(minBurst*each, burstTime), maxBurst*each)
	if halfFull := b.full - size/2; now < halfFull {
		return 0, halfFull
	}
	return int((size - max(b.full-now, 0)) / each), 0
}

func (b *bucket) take(rate float64, now time.Duration) { b.full = max(b.full, now) + interval(rate) }
