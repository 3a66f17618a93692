package engine

import (
	"slices"
	"time"

	"mcserver/internal/cluster"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/internal/unstored"
	"mcserver/procedures"
)

// A request is one that has been classified, and waits for its answer.
type request struct {
	procedures.Request
	procedure procedures.Procedure
	key       incident.Key // zero if it concerns no incident
	respond   func(procedures.Answer)

	arrived time.Time
	stamp   time.Time // the time that what it stores bears: see package unstored
	alert   alertState
}

func failure(status int, reason, why string) procedures.Answer {
	return procedures.Answer{Status: status, Reason: reason, Why: why, Warnings: []string{why}}
}

var (
	shuttingDown = failure(503, "shutting-down", "this server is shutting down")
	noMajority   = failure(503, "no-majority", "this node cannot reach a majority of its cluster")
	overloaded   = failure(503, "overloaded", "too many requests are waiting to be stored")
	notStored    = failure(500, "not-stored", "the request could not be stored")
	broken       = failure(500, "internal-error", "the request caused an internal error")
)

func (l *loop) unavailable() (procedures.Answer, bool) {
	if l.draining.Load() {
		return shuttingDown, true
	}
	return noMajority, !l.cluster.InSync()
}

// handle takes a request, on the caller's goroutine. One that concerns an incident is queued for run.
func (l *loop) handle(req procedures.Request, respond func(procedures.Answer)) {
	r := &request{Request: req, respond: respond, arrived: time.Now(), stamp: l.fallback.table.Stamp()}
	w := l.site.world()
	w.Incidents = l.fallback.table.View // a cancel must find an unstored alert that was raised under a former ID
	r.procedure, r.key = procedures.Classify(w, req)
	refusal, unavailable := l.unavailable()
	switch {
	case unavailable && req.Method != procedures.CallEnded:
		l.handleWhileUnavailable(r, refusal)
	case r.key == incident.Key{}:
		l.handleWithoutIncident(r)
	default:
		if r.isAlert() {
			l.fallback.watch(r)
		}
		l.enqueue(&task{key: r.key, request: r})
	}
}

// handleWhileUnavailable refuses a request. On a node that is only out of sync, alerts go on all the same.
func (l *loop) handleWhileUnavailable(r *request, refusal procedures.Answer) {
	switch {
	case l.draining.Load() || l.cluster.WasPausedSince(r.arrived): // its sender has long tried another node, and may have cancelled there
		l.answer(r, procedures.Decision{Answer: refusal})
	case r.procedure.Kind() == procedures.KindForward && r.isAlert(): // relaying needs no store
		l.handleWithoutIncident(r)
	case r.procedure.Routine() && r.key == incident.Key{}: // a position may take its user into an alert
		d, changes := l.users.decide(r)
		l.users.onLocalChange(d.Sender, changes)
		l.answer(r, procedures.Decision{Answer: refusal})
	default:
		l.refuse(r, refusal)
	}
}

func (l *loop) enqueue(t *task) {
	if accepted := l.inbox.offer(t); !accepted {
		l.refuse(t.request, overloaded)
	}
}

// handleWithoutIncident decides a request such as an affiliation or a location report at once.
func (l *loop) handleWithoutIncident(r *request) {
	d, changes := l.users.decide(r)
	if l.partners.intercept(r, d) {
		return
	}
	if key, ok := l.storeAndForwardKey(r, d); ok {
		l.enqueue(&task{key: key, request: r, procedure: func(w procedures.World, in incident.Incident) procedures.Decision {
			return procedures.Hold(w, in, *d.Answer.Forward)
		}})
		return
	}
	finish := func(saved bool) {
		// A log-on is accepted unsaved, since without it the user could not raise an alert.
		if !saved && r.Method == procedures.Publish {
			l.answer(r, procedures.Decision{Answer: l.storeFailure(), Sender: d.Sender})
		} else {
			l.answer(r, d)
		}
		l.users.onLocalChange(d.Sender, changes)
		l.users.followUp(r, d)
		loggedOnByPublish := r.Publishing.Grant != nil && r.Publishing.Binding != nil
		if changes.Has(presence.Authorised) && loggedOnByPublish {
			l.users.configureReporting(r.Service, d.Sender)
		}
	}
	// An alert that follows a client's 200 must still reach it after a crash.
	if changes.Has(presence.Published | presence.Authorised) {
		l.users.journal.AfterSaving(finish)
	} else {
		finish(true)
	}
}

// storeAndForwardKey returns the incident in which to store a partner's
// notification for one of our users, if relaying it to one radio will not do.
func (l *loop) storeAndForwardKey(r *request, d procedures.Decision) (incident.Key, bool) {
	forward, partner := d.Answer.Forward, l.site.directory.Load().Partner(r.Partner)
	if forward == nil || partner == nil {
		return incident.Key{}, false
	}
	key := procedures.LinkKey(r.Service, forward.To, partner)
	devices := slices.DeleteFunc(l.router.Recipients(nil, r.Service, forward.To), func(d mc.Device) bool { return d.Route == nil })

	severalDevices := len(devices) > 1 // each needs its own order and retries
	onOtherNode := len(devices) == 1 && devices[0].Elsewhere
	wouldOvertake := slices.ContainsFunc(l.incidents.get(key).Notices, func(n incident.Notice) bool { return n.To.Has(forward.To) })
	// While the store is stuck, an alert is relayed to whatever devices there are, and the partner retries it.
	relayAnyway := r.isAlert() && l.health.isStuck()
	return key, wouldOvertake || (!relayAnyway && (severalDevices || onOtherNode))
}

// answer responds to a request and records it, unless the decision is to handle another in its place.
func (l *loop) answer(r *request, d procedures.Decision) {
	if d.Instead != nil {
		l.handle(*d.Instead, r.respond)
		return
	}
	if d.Sender == "" {
		d.Sender = r.From
	}
	if d.Answer.Node != "" {
		d.Answer.Contact = l.contactOf(d.Answer.Node)
	}
	answeredByPartner := l.partners.follow(r, &d)
	r.respond(d.Answer)
	if !answeredByPartner {
		l.recorder.request(r, d)
		l.recorder.logbook.onAnswer(r, d, r.isAlert() && l.fallback.sentAs(r) != nil)
	}
}

func (l *loop) onSentUnstored(r *request, id unstored.AlertID) {
	l.recorder.logbook.onUnstored(r, id.Owner, l.fallback.table.View(id.Key))
	l.unanswered.touch(id.Key)
}

// refuse answers a request that could not be decided or stored, unless the
// fallback holds the answer. The request is nil for an internal task.
func (l *loop) refuse(r *request, answer procedures.Answer) {
	if r == nil {
		return
	}
	due := true
	if answer.Status >= 500 && !r.stamp.IsZero() && !l.draining.Load() {
		answer, due = l.fallback.onFailure(r, answer)
	}
	if due {
		l.answer(r, procedures.Decision{Answer: answer})
	}
}

// storeFailure is the answer to a request whose change could not be stored.
func (l *loop) storeFailure() procedures.Answer {
	if l.cluster.CommitFailure() == cluster.NoMajority {
		return noMajority
	}
	return notStored
}

// contactOf returns the SIP URI of a live node, or "".
func (l *loop) contactOf(name string) string {
	for _, node := range l.cluster.Nodes() {
		if node.Name == name {
			return node.Contact
		}
	}
	return ""
}
