package engine

import (
	"sync"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/internal/unstored"
	"mcserver/procedures"
)

// A task is one decision to make about an incident.
type task struct {
	key incident.Key
	// request is what is decided and answered. It is nil for an internal task, such
	// as a review. If one of those cannot be stored, the incident is reviewed again.
	request *request
	// procedure, if set, decides in place of the request's own.
	procedure internalProcedure

	replays     *unstored.Event // set if it decides an unstored request again
	settlesUpTo time.Time       // set if it stores what is unstored of the incident
	settlement  *unstored.Settlement

	queued   time.Time
	decision procedures.Decision
}

func (t *task) isAboutUnstored() bool { return t.replays != nil || !t.settlesUpTo.IsZero() }

type internalProcedure func(procedures.World, incident.Incident) procedures.Decision

// An event is a change of one user's presence.
type event struct {
	user    mc.UserID
	changes presence.Changes
}

const (
	maxWaiting = 20_000 // requests; more are answered 503
	maxBatch   = 256    // requests that share one commit
)

// The inbox holds what the loop has yet to do.
type inbox struct {
	wakeup debounce.Trigger

	mu       sync.Mutex
	requests []*task
	internal []*task // these yield to requests
	calls    []func()
	events   []event
	rechecks []recheck // in the order in which they are due
	working  bool
	closed   bool
}

// A recheck is an event that is looked at again later.
type recheck struct {
	event
	due time.Time
}

func newInbox() *inbox { return &inbox{wakeup: debounce.NewTrigger()} }

// change runs f under the lock and wakes the loop, unless that has stopped.
func (in *inbox) change(f func()) {
	in.mu.Lock()
	if !in.closed {
		f()
	}
	in.mu.Unlock()
	in.wakeup.Pull()
}

// offer queues a request's task, unless too many are waiting.
func (in *inbox) offer(t *task) (accepted bool) {
	t.queued = time.Now()
	in.change(func() {
		accepted = len(in.requests) < maxWaiting
		if accepted {
			in.requests = append(in.requests, t)
		}
	})
	return accepted
}

// putFirst puts tasks at the head of the queue.
func (in *inbox) putFirst(tasks []*task) {
	in.change(func() { in.requests = append(tasks, in.requests...) })
}

// putLast puts tasks at the end of the queue, however long that is.
func (in *inbox) putLast(tasks []*task) {
	in.change(func() { in.requests = append(in.requests, tasks...) })
}

func (in *inbox) addInternal(key incident.Key, procedure internalProcedure) {
	in.change(func() { in.internal = append(in.internal, &task{key: key, procedure: procedure}) })
}

// call has the loop run f between two batches.
func (in *inbox) call(f func()) { in.change(func() { in.calls = append(in.calls, f) }) }

func (in *inbox) addEvent(ev event) { in.change(func() { in.events = append(in.events, ev) }) }

// addRecheck has the loop react to an event after a delay, which must always be the same.
func (in *inbox) addRecheck(ev event, delay time.Duration) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.rechecks = append(in.rechecks, recheck{ev, time.Now().Add(delay)})
}

func (in *inbox) takeDueRechecks() []event {
	in.mu.Lock()
	defer in.mu.Unlock()
	var events []event
	for now := time.Now(); len(in.rechecks) > 0 && !now.Before(in.rechecks[0].due); in.rechecks = in.rechecks[1:] {
		events = append(events, in.rechecks[0].event)
	}
	return events
}

func (in *inbox) takeCallsAndEvents() ([]func(), []event) {
	in.mu.Lock()
	defer in.mu.Unlock()
	calls, events := in.calls, in.events
	in.calls, in.events = nil, nil
	return calls, events
}

// takeBatch returns the tasks for one commit. Internal ones get a small share of it while requests wait.
func (in *inbox) takeBatch(withInternal bool) []*task {
	in.mu.Lock()
	defer in.mu.Unlock()
	tasks := takeHead(&in.requests, maxBatch)
	if withInternal {
		tasks = append(tasks, takeHead(&in.internal, max(8, len(tasks)/4))...)
	}
	in.working = len(tasks) > 0
	return tasks
}

func takeHead(queue *[]*task, n int) []*task {
	n = min(n, len(*queue))
	head := append([]*task(nil), (*queue)[:n]...)
	clear((*queue)[:n])
	*queue = (*queue)[n:]
	return head
}

func (in *inbox) idle() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return !in.working && len(in.requests) == 0
}

// close returns the requests that will now never be decided.
func (in *inbox) close() []*task {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.closed = true
	return in.requests
}
