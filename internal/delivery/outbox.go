package delivery

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/mc"
)

// A Router finds a user's devices. The server's is routing.Router.
type Router interface {
	// Recipients appends to dst the devices that a user's notifications go to. It must not block.
	Recipients(dst []mc.Device, s mc.Service, u mc.UserID) []mc.Device
	// NoteSilence says that an attempt at a device got no answer at all or, with false, that it is answering again.
	NoteSilence(u mc.UserID, device uint64, silent bool)
}

// A Cluster says whether this node may send. The server's is a cluster.Cluster.
type Cluster interface {
	// MaySend reports whether this node knows the latest of every incident, and has
	// no stand-in. Otherwise no stored notification is sent, so that no cancelled alert is revived.
	MaySend() bool
	// CaughtUp is called by Resume once the Outbox has the latest of every incident.
	CaughtUp()
}

// Options are what an Outbox is made of.
type Options struct {
	Sender  Sender
	Router  Router
	Cluster Cluster
	// Reported is triggered when Drain has something new.
	Reported debounce.Trigger
	// FanoutSeconds observes how long each fan-out took, to the last acknowledgement of a first attempt.
	FanoutSeconds interface{ Observe(float64) }
}

// An Outbox delivers notifications. Its methods are safe for concurrent use, and
// what they ask for one incident is done in the order of the calls.
type Outbox struct {
	options   Options
	epoch     time.Time
	wakeup    debounce.Trigger
	stop      chan struct{}
	stopped   chan struct{}
	busySince atomic.Int64 // when the round under way began, since epoch; 0 between rounds
	fannedOut atomic.Int64 // when a notification was last given to a recipient, since epoch
	waiting   atomic.Int32 // devices that wait for a retry; while there are none, a sign of life costs nothing

	mu       sync.Mutex
	calls    []func()
	finished []*Attempt
	polling  bool // the goroutine will come for finished without being woken

	// The rest belongs to the goroutine.
	now           time.Duration // since epoch
	incidents     map[incidentKey]*incidentState
	busy          []*incidentState // those with jobs to do
	recipients    map[mc.UserID][]*recipient
	waitingOnFlow map[string]map[*device]struct{} // those that wait for a retry, by ownFlow
	timers        timers
	outgoing      []*Attempt      // started in this round
	reported      []*notification // those with reports that Drain has not taken
	earlyReports  map[notificationKey]*earlyReports
	doubts        map[topicKey]time.Time // see Doubt
	posts         postQueue
	counts        Counts

	// Memory that is used again, to keep a fan-out free of allocations.
	found         []mc.Device
	spareFinished []*Attempt
	freeAttempts  []*Attempt
}

// Counts sums up an Outbox.
type Counts struct {
	Undelivered int // recipients who are owed a notification and have acknowledged it on no device
	InFlight    int // transactions that await an answer
	Busy        int // incidents whose fan-out has not been handed to the sender yet
}

// New starts an Outbox.
func New(options Options) *Outbox {
	o := &Outbox{options: options, epoch: time.Now(),
		wakeup: debounce.NewTrigger(), stop: make(chan struct{}), stopped: make(chan struct{}),
		incidents: map[incidentKey]*incidentState{}, recipients: map[mc.UserID][]*recipient{},
		earlyReports: map[notificationKey]*earlyReports{}, waitingOnFlow: map[string]map[*device]struct{}{},
		doubts: map[topicKey]time.Time{}}
	go o.run()
	return o
}

// Close stops the Outbox. Later calls do nothing, and return zero values.
func (o *Outbox) Close() {
	close(o.stop)
	<-o.stopped
}

// do has the goroutine run f.
func (o *Outbox) do(f func()) {
	o.mu.Lock()
	o.calls = append(o.calls, f)
	o.mu.Unlock()
	o.wakeup.Pull()
}

// ask has the goroutine run f, and waits for what f passes to answer.
func ask[T any](o *Outbox, f func(answer func(T))) T {
	reply := make(chan T, 1)
	o.do(func() { f(func(v T) { reply <- v }) })
	select {
	case v := <-reply:
		return v
	case <-o.stopped:
		return *new(T)
	}
}

func (o *Outbox) run() {
	defer close(o.stopped)
	alarm := time.NewTimer(time.Hour)
	defer alarm.Stop()
	for {
		responses := o.round()
		if len(o.busy) > 0 || o.posts.canStart() {
			o.wakeup.Pull()
			runtime.Gosched() // the socket writers that were just handed a batch go first
		}
		alarm.Reset(o.nextRound(responses))
		select {
		case <-o.wakeup:
		case <-alarm.C:
		case <-o.stop:
			return
		}
	}
}

// While at least pollingFrom responses are awaited and some keep coming, they are
// collected every pollInterval. Waking the goroutine for each would cost more than the response itself.
const (
	pollingFrom  = 2 * postSlots
	pollInterval = 4 * time.Millisecond
)

// nextRound returns how long the goroutine may sleep, after a round that took in so many responses.
func (o *Outbox) nextRound(responses int) time.Duration {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.polling = responses > 0 && o.counts.InFlight >= pollingFrom
	switch {
	case o.polling:
		return min(o.timers.UntilNext(o.now), pollInterval)
	case len(o.finished) > 0:
		return 0
	}
	return o.timers.UntilNext(o.now)
}

// round takes in responses, calls and timers, gives each busy incident one
// quantum of work, and sends the attempts that all this has started.
func (o *Outbox) round() (responses int) {
	o.mu.Lock()
	calls, finished := o.calls, o.finished
	o.calls, o.finished = nil, o.spareFinished[:0]
	o.mu.Unlock()

	o.now = time.Since(o.epoch)
	o.busySince.Store(int64(o.now))
	defer o.busySince.Store(0)
	for _, a := range finished {
		o.finish(a)
	}
	clear(finished)
	o.spareFinished = finished
	for _, call := range calls {
		call()
	}
	o.timers.fire(o.now)
	o.startQueuedPosts()

	busy := o.busy
	o.busy = nil
	for _, in := range busy {
		if o.work(in) {
			o.busy = append(o.busy, in)
		}
	}
	o.sendOutgoing()
	return len(finished)
}

// BusyFor returns how long the goroutine has been in one round. Unlike the other methods, it does not wait for that.
func (o *Outbox) BusyFor() time.Duration {
	if since := o.busySince.Load(); since != 0 {
		return time.Since(o.epoch) - time.Duration(since)
	}
	return 0
}

// fanOutTail is about how long the sockets take to write what a round has started.
const fanOutTail = 3 * time.Millisecond

// IsFanningOut reports whether a notification's first attempts are leaving. It does not wait for the goroutine.
func (o *Outbox) IsFanningOut() bool {
	return time.Since(o.epoch)-time.Duration(o.fannedOut.Load()) < fanOutTail
}

// Counts returns the current totals.
func (o *Outbox) Counts() Counts {
	return ask(o, func(answer func(Counts)) {
		counts := o.counts
		counts.Busy = len(o.busy)
		answer(counts)
	})
}
