package engine

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"mcserver/internal/cluster"
	"mcserver/internal/debounce"
	"mcserver/internal/delivery"
	"mcserver/internal/meaning"
	"mcserver/internal/unstored"
	"mcserver/procedures"
)

const (
	// An alert is sent unstored after sendAfter if the store is in trouble, and
	// after sendAtLatest even if it has only been waiting behind other requests.
	sendAfter    = 250 * time.Millisecond
	sendAtLatest = 750 * time.Millisecond
	// fallbackInterval is the pause between two looks at the waiting alerts and the held answers.
	fallbackInterval = 25 * time.Millisecond
	// latecomerInterval is the pause between two searches for latecomers while the store is in trouble.
	latecomerInterval = 200 * time.Millisecond
	// defaultSenderTimeout is how long a sender is taken to wait for an answer. An IMS core waits five seconds.
	defaultSenderTimeout = 4 * time.Second
	// noMajorityTimeout leaves a core time to try another node within two seconds.
	noMajorityTimeout = 1500 * time.Millisecond
)

var tooManyUnstored = failure(503, "too-many-unstored", unstored.ErrFull.Error())

// The fallback keeps alerts going while the loop cannot commit them. It has
// goroutines of its own, since the loop may be waiting for the store.
type fallback struct {
	site      *site
	cluster   cluster.Cluster
	table     *unstored.Table
	outbox    *delivery.Outbox
	health    *storeHealth
	users     *users
	observers *observers
	log       *slog.Logger
	// answer gives a held answer. It is loop.answer.
	answer func(*request, procedures.Decision)
	// onSent is told of an alert that this node has taken and sent unstored. It is loop.onSentUnstored.
	onSent func(*request, unstored.AlertID)

	due, storeDue debounce.Trigger // the second is the loop's tick

	mu      sync.Mutex
	waiting []*request   // the alerts that are in the loop, oldest first
	held    []heldAnswer // of alerts that have been sent, and that the loop could not store
	closed  bool
}

type heldAnswer struct {
	request *request
	refusal procedures.Answer // to give if it is not stored in time
}

// alertState is the fallback's part of a request. Its lock guards it.
type alertState struct {
	leftLoop bool
	tried    bool
	sent     *unstored.Added // set once it has been sent unstored
	full     bool            // it could not be, for want of memory
}

// indicator returns true for a request that asks for an alert, false for a cancel, and nil for any other.
func (r *request) indicator() *bool { return meaning.Of(r.Body.Info).Alert }

func (r *request) isAlert() bool {
	says := r.indicator()
	return says != nil && *says
}

func (r *request) isCall() bool {
	return r.Method == procedures.Invite || r.Method == procedures.Reinvite
}

// replayable returns the request as it is sent and stored later. By then a call has been refused, and only its alert is left.
func (r *request) replayable() unstored.Request {
	req := r.Request
	if r.isCall() {
		req.Calling.Obstacle = &notStored
	}
	return unstored.Request{Request: req, At: r.stamp}
}

// watch is called for an alert that is about to enter the loop.
func (f *fallback) watch(r *request) {
	f.mu.Lock()
	f.waiting = append(f.waiting, r)
	if !f.cluster.MaySend() { // it would wait even once it is stored
		f.send(r)
	}
	peersHaveIt := r.alert.sent != nil
	f.mu.Unlock()
	f.due.Pull()
	if !peersHaveIt && f.cluster.HasPeerHolding() {
		f.broadcast(peerMessage{Requests: []unstored.Request{r.replayable()}, OnlyIfHolding: true})
	}
}

// run works until ctx ends, and then refuses what is held.
func (f *fallback) run(ctx context.Context) {
	var both sync.WaitGroup
	both.Go(func() { f.due.Run(ctx, fallbackInterval, f.work) })
	both.Go(func() { f.health.checkDue.Run(ctx, latecomerInterval, f.addLatecomers) })
	both.Wait()

	f.mu.Lock()
	held := f.held
	f.held, f.closed = nil, true
	f.mu.Unlock()
	for _, h := range held {
		f.answer(h.request, procedures.Decision{Answer: sentUnstored(shuttingDown)})
	}
}

// work sends the alerts that have waited too long, and gives the held answers that are due.
func (f *fallback) work() {
	limit := sendAtLatest
	if f.health.inTrouble() {
		limit = sendAfter
	}
	f.mu.Lock()
	f.waiting = slices.DeleteFunc(f.waiting, func(r *request) bool { return r.alert.leftLoop || r.alert.tried })
	var overdue []*request
	for _, r := range f.waiting {
		if time.Since(r.arrived) >= limit {
			overdue = append(overdue, r)
		}
	}
	held := f.held
	f.held = nil
	if len(f.waiting)+len(held) > 0 {
		f.due.Pull()
	}
	f.mu.Unlock()

	for _, r := range overdue {
		f.mu.Lock()
		if !r.alert.leftLoop {
			f.send(r)
		}
		f.mu.Unlock()
	}
	held = slices.DeleteFunc(held, f.answerIfDue)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.held = append(held, f.held...)
}

// send sends an alert unstored, here and from the other nodes, if it passes its checks. The caller holds f.mu.
func (f *fallback) send(r *request) {
	if r.alert.tried {
		return
	}
	r.alert.tried = true
	if f.cluster.WasPausedSince(r.arrived) { // its sender has long tried another node, and may have cancelled there
		return
	}
	req := r.replayable()
	added, err := f.add(req)
	if err != nil {
		r.alert.full = errors.Is(err, unstored.ErrFull)
		return
	}
	r.alert.sent = &added
	if added.Overtaken != nil {
		return
	}
	f.broadcast(peerMessage{Requests: []unstored.Request{req}})
	f.onSent(r, added.AlertID)
	f.log.Warn("an alert is sent before it is stored", "incident", added.Key.String(), "user", added.Owner)
	f.users.onLocalChange(added.Decision.Sender, f.users.applyDecision(&added.Decision))
	f.users.followUp(r, added.Decision)
}

// add is Table.Add, and keeps a panic in one procedure from stopping every other alert.
func (f *fallback) add(req unstored.Request) (added unstored.Added, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			f.log.Error("a procedure failed", "fault", fault, "stack", string(debug.Stack()))
			err = unstored.ErrNothingToKeep
		}
	}()
	added, err = f.table.Add(f.site.world(), req)
	if err == nil {
		f.storeDue.Pull()
		f.observers.notify()
	}
	return added, err
}

// sentAs returns what an alert was sent as, or nil if it has not been sent unstored.
func (f *fallback) sentAs(r *request) *unstored.Added {
	f.mu.Lock()
	defer f.mu.Unlock()
	return r.alert.sent
}

// onStored is called when the loop has decided an alert, and stored any change. If
// it was sent unstored and then refused, as after a reload, it stays pending and is stored as it was sent.
func (f *fallback) onStored(r *request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	r.alert.leftLoop = true
}

// onFailure is called when the loop could not store a request. An alert is then
// sent at once, and a cancel of an unstored one is kept. It returns the answer to
// give, or false if that is held.
func (f *fallback) onFailure(r *request, refusal procedures.Answer) (procedures.Answer, bool) {
	if !r.isAlert() {
		return f.keepCancel(r, refusal), true
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	r.alert.leftLoop = true
	f.send(r)
	switch {
	case r.alert.full:
		return tooManyUnstored, true
	case r.alert.sent == nil:
		return refusal, true
	}
	if r.isCall() || f.closed || f.cluster.CommitFailure() == cluster.DiskFailure { // no election will mend that
		return sentUnstored(refusal), true
	}
	f.held = append(f.held, heldAnswer{r, refusal})
	f.due.Pull()
	return procedures.Answer{}, false
}

func (f *fallback) keepCancel(r *request, refusal procedures.Answer) procedures.Answer {
	req := r.replayable()
	if r.indicator() == nil || len(f.table.Pending(r.key)) == 0 {
		return refusal
	}
	if added, err := f.add(req); err != nil || added.Overtaken != nil {
		return refusal
	}
	f.broadcast(peerMessage{Requests: []unstored.Request{req}})
	return withRemark(refusal, "the cancel takes effect once it can be stored")
}

// answerIfDue gives a held answer if the alert is stored, or its sender will wait no longer.
func (f *fallback) answerIfDue(h heldAnswer) bool {
	r, timeout := h.request, defaultSenderTimeout
	if r.Timeout > 0 {
		timeout = r.Timeout
	}
	if !f.cluster.HearsMajority() {
		timeout = noMajorityTimeout
	}
	switch sent := r.alert.sent; {
	case f.table.IsStored(sent.Event):
		f.answer(r, sent.Decision)
	case time.Since(r.arrived) >= timeout-2*fallbackInterval:
		f.answer(r, procedures.Decision{Answer: sentUnstored(h.refusal), Sender: sent.Decision.Sender})
	default:
		return false
	}
	return true
}

func sentUnstored(refusal procedures.Answer) procedures.Answer {
	return withRemark(refusal, "the alert has been sent, but is not stored yet")
}

func withRemark(a procedures.Answer, remark string) procedures.Answer {
	a.Why += "; " + remark
	a.Warnings = append(slices.Clip(a.Warnings), remark)
	return a
}
