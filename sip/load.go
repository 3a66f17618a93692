package sip

import (
	"bytes"
	"sync"
	"sync/atomic"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/sip/internal/stack"
)

// A priority orders requests for load shedding: the lowest is refused first.
type priority uint8

const (
	repeated priority = iota // positions and registrations, which clients send again by themselves
	routine                  // affiliations, authorisations and subscriptions
	urgent                   // alerts, cancels, calls and probes
)

const (
	// A waiting request weighs its size, and no less than minWeight.
	minWeight = 4 << 10
	// routineQueue is how many requests that are not urgent can wait.
	routineQueue = 4096
	// largeRequest is a size that no ordinary alert reaches. Larger requests get a
	// quarter of the capacity, so that they cannot crowd the others out.
	largeRequest = 16 << 10

	// Overload control (RFC 7339): each lossInterval in which a request is shed asks
	// senders for lossStep per cent less traffic, and each second without shedding
	// undoes one step. Senders cannot tell which MESSAGEs are alerts, so the loss
	// stops at maxLoss and the server sheds the rest by priority.
	lossStep, maxLoss = 10, 50
	lossInterval      = 100 * time.Millisecond
)

// capacity is the total weight of all waiting requests at which each priority is refused.
var capacity = [...]int64{repeated: routineQueue * minWeight / 2, routine: routineQueue * minWeight, urgent: 64 << 20}

func priorityOf(in *stack.Incoming) priority {
	switch {
	case in.Method == sipgo.REGISTER, in.Method == sipgo.MESSAGE && onlyPosition(in.Body()):
		return repeated
	case in.Method == sipgo.PUBLISH, in.Method == sipgo.SUBSCRIBE:
		return routine
	}
	return urgent
}

// onlyPosition reports, without parsing, that a body is a location report and
// cannot hold an indicator or criteria, even in another encoding.
func onlyPosition(body []byte) bool {
	has := func(text string) bool { return bytes.Contains(body, []byte(text)) }
	if !has("<Report") && !has(":Report") {
		return false
	}
	if has("-ind") || has("criteria") {
		return false
	}
	// UTF-16 or a Content-Transfer-Encoding could hide those words.
	mayBeEncoded := has("\x00") || has("ransfer-") || has("RANSFER-")
	return !mayBeEncoded
}

// load weighs the requests that wait for the edge or for the store. The zero value is ready.
type load struct {
	weight atomic.Int64

	mu      sync.Mutex
	percent int // the loss, as of shedAt
	shedAt  time.Time
}

func (l *load) add(size int)    { l.weight.Add(int64(max(size, minWeight))) }
func (l *load) remove(size int) { l.weight.Add(-int64(max(size, minWeight))) }

// admits reports whether there is room for a request.
func (l *load) admits(r priority, size int, now time.Time) bool {
	limit := capacity[r]
	if size > largeRequest {
		limit /= 4
	}
	if l.weight.Load() < limit {
		return true
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if now.Sub(l.shedAt) >= lossInterval {
		l.percent, l.shedAt = min(l.decayedLoss(now)+lossStep, maxLoss), now
	}
	return false
}

// loss returns the percentage of requests that senders are asked to hold back (RFC 7339).
func (l *load) loss(now time.Time) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.decayedLoss(now)
}

// decayedLoss is loss for a caller that holds the lock.
func (l *load) decayedLoss(now time.Time) int {
	calm := min(now.Sub(l.shedAt)/time.Second, maxLoss)
	return max(l.percent-int(calm)*lossStep, 0)
}
