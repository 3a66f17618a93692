package engine

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"mcserver/internal/cluster"
	"mcserver/internal/debounce"
	"mcserver/internal/delivery"
	"mcserver/internal/incident"
	"mcserver/internal/logbook"
	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/internal/metrics"
	"mcserver/procedures"
)

const (
	// peerWriteTimeout is how long the node that has stored a press has to write its record.
	peerWriteTimeout = 3 * time.Second
	// peerReadInterval is the pause between two looks for other nodes' events.
	peerReadInterval  = 250 * time.Millisecond
	followInterval    = time.Second
	reconcileInterval = 5 * time.Second
	logbookTimeout    = 5 * time.Second
)

// The logbookKeeper tells package logbook what happens. Its methods only append
// to a queue, which is written after the recorder's next checkpoint.
type logbookKeeper struct {
	site    *site
	cluster cluster.Cluster
	writer  *logbook.Writer // nil if no logbook is kept
	metrics *metrics.Metrics
	log     *slog.Logger

	checkpointDue, flushDue debounce.Trigger
}

// run reads and writes the logbook until ctx ends. Live returns an incident with its unstored alerts.
func (k *logbookKeeper) run(ctx context.Context, live func(incident.Key) incident.Incident) {
	if k.writer == nil {
		return
	}
	book := k.writer.Book()
	_ = book.Sync(ctx) // without a timeout, since the history may be long; every later use tries again
	var all sync.WaitGroup
	all.Go(func() { k.flushDue.Run(ctx, 0, func() { k.flush(ctx) }) })
	all.Go(func() {
		debounce.Every(ctx, reconcileInterval, func() {
			current := k.cluster.InSync() && k.sync(ctx) == nil
			if current && k.cluster.IsLeader() && k.writer.Reconcile(ctx, live) {
				k.checkpointDue.Pull()
			}
		})
	})
	all.Go(func() {
		debounce.Every(ctx, followInterval, func() {
			if k.cluster.IsLeader() && k.writer.Follow(ctx, live, k.site.presence.Of) {
				k.checkpointDue.Pull()
			}
		})
	})
	if k.site.node != "" {
		all.Go(func() { debounce.Every(ctx, peerReadInterval, func() { _ = k.sync(ctx) }) }) // the next one tries again
	}
	all.Wait()
}

func (k *logbookKeeper) sync(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, logbookTimeout)
	defer cancel()
	return k.writer.Book().Sync(ctx)
}

// flush writes what is queued, and has what is left tried again.
func (k *logbookKeeper) flush(ctx context.Context) {
	if k.writer == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, logbookTimeout)
	defer cancel()
	done := false
	if k.cluster.InSync() {
		var err error
		if done, err = k.writer.Flush(ctx); err != nil { // the history's journal warns of the same fault
			k.log.Debug("the logbook could not be written", "error", err)
		}
	}
	if !done {
		k.checkpointDue.Pull()
	}
}

func (k *logbookKeeper) observe(c logbook.Change) {
	if k.writer != nil {
		k.writer.Observe(c)
		k.checkpointDue.Pull()
	}
}

// add queues an event, as of now, for the latest record of a user's alert.
func (k *logbookKeeper) add(key incident.Key, owner mc.UserID, e logbook.Event) {
	k.addTo(logbook.Subject{Key: key, Topic: incident.AlertTopic(owner)}, e)
}

// addTo is add for any alert or state.
func (k *logbookKeeper) addTo(s logbook.Subject, e logbook.Event) {
	if k.writer != nil {
		e.Time = k.site.now()
		k.writer.Add(s, e.Time, e)
		k.checkpointDue.Pull()
	}
}

func (k *logbookKeeper) addPress(e logbook.Event) {
	if k.writer != nil {
		e.Time = k.site.now()
		k.writer.AddPress(e)
		k.checkpointDue.Pull()
	}
}

// onCommit takes each step of a change that this node has stored, and has yet to install.
func (k *logbookKeeper) onCommit(c *change) {
	before, now := c.entry.incident, k.site.now()
	for _, t := range c.tasks {
		d := &t.decision
		if d.Incident == nil {
			continue
		}
		step := logbook.Change{Before: before, After: *d.Incident, Time: now, By: d.Sender}
		if r := t.request; r != nil {
			step.Via, step.Position = r.via(), k.positionOf(r, d.Sender)
			if r.procedure.Name == procedures.PartnerUpdate.Name {
				step.By = ""
			}
		}
		k.observe(step)
		if t.request != nil && t.request.Calling.Unanswered {
			k.onUnansweredCall(&before)
		}
		before = *d.Incident
	}
}

// onUnansweredCall warns of a private emergency call that has ended without its callee. That
// emergency has no notification for unanswered to watch, and ends with the call.
func (k *logbookKeeper) onUnansweredCall(in *incident.Incident) {
	isPrivateEmergency := in.Key.Group == "" && in.Emergency != nil && in.Call != nil
	if !isPrivateEmergency || in.Call.Alert != nil { // an alert has its own warning
		return
	}
	const why = "no acknowledgement: the call was not answered"
	k.metrics.Unanswered.Inc()
	k.log.Warn("nobody has acknowledged an emergency", "user", in.Key.From, "target", in.Key.To, "why", why)
	k.addTo(logbook.Subject{Key: in.Key, Topic: incident.EmergencyTopic}, logbook.Event{Type: logbook.Warning, Text: why})
}

// onAdopt takes a version that this node has read from the store.
func (k *logbookKeeper) onAdopt(before, after incident.Incident) {
	k.observe(logbook.Change{Before: before, After: after, Time: k.site.now(), Secondhand: true})
}

// onUnstored takes an incident as it is with an alert that this node has sent before storing it.
func (k *logbookKeeper) onUnstored(r *request, owner mc.UserID, view incident.Incident) {
	k.observe(logbook.Change{Before: k.site.incidents.get(view.Key), After: view, Time: r.stamp, By: owner, Via: r.via(), Unstored: owner})
}

// positionOf returns the position in a request, or else the last that is known of its sender.
func (k *logbookKeeper) positionOf(r *request, sender mc.UserID) *mc.Position {
	if l := r.Body.Location; l != nil && l.Report != nil {
		if p := l.Report.Position; p != nil && p.IsFix() {
			return p
		}
	}
	return k.site.presence.Of(sender).Latest().Position
}

// onReport takes the outcome of a notification.
func (k *logbookKeeper) onReport(r delivery.Report) {
	if k.writer == nil || r.Notice.Aside {
		return
	}
	e := logbook.Event{Type: logbook.CancelDelivery, Time: k.site.now().Add(-time.Since(r.At)),
		Users: r.Users, State: string(r.Outcome), Status: r.Status}
	if r.Notice.Kind.Raises() {
		e.Type = logbook.Delivery
	}
	k.writer.Add(logbook.Subject{Key: r.Key, Topic: r.Notice.Topic}, r.Notice.At, e)
}

// onForward takes a request that is passed on to the partner that controls it.
func (k *logbookKeeper) onForward(f *procedures.Forward) {
	info := f.Body.Info
	if f.Owner() == "" || !*info.AlertInd {
		return
	}
	e := logbook.Event{Type: logbook.Raised, By: f.Owner(),
		About: logbook.About{Kind: logbook.Group, Service: f.Key.Service, User: f.Owner(), Group: f.Key.Group, Target: f.Key.To,
			Partner: mc.Domain(cmp.Or(string(f.Key.Group), string(f.Key.To)))},
		Content: logbook.Content{Alias: mc.Alias(info.Alias), Organization: info.Organization}}
	if f.Key.Group == "" {
		e.Kind = logbook.Individual
	}
	if l := f.Body.Location; l != nil && l.Report != nil {
		e.Position, e.Cells = l.Report.Position, l.Report.Cells
	}
	k.addPress(e)
}

// onPartnersAnswer takes the answer to such a request.
func (k *logbookKeeper) onPartnersAnswer(f *procedures.Forward, sender mc.UserID, a procedures.Answer) {
	switch owner := f.Owner(); {
	case owner == "":
	case *f.Body.Info.AlertInd:
		k.add(f.Key, owner, logbook.Event{Type: logbook.Answered, Status: a.Status, Text: a.Why})
	case a.Status/100 == 2 && (owner == sender || f.Body.Info.EmergencyInd == nil): // else only the emergency may have ended
		k.add(f.Key, owner, logbook.Event{Type: logbook.Cancelled, By: sender})
	}
}

// onRelay takes a partner's notification to one of our users, which may show that an alert of ours is over.
func (k *logbookKeeper) onRelay(f *procedures.Forward, partner string) {
	info := f.Body.Info
	if owner := f.Owner(); owner != "" && !*info.AlertInd {
		k.add(f.Key, owner, logbook.Event{Type: logbook.Cancelled, By: mc.UserID(clipText(info.CallingUserID)), Via: partner})
	}
}

// onAnswer takes the answer that this server has given to a request, and records a press that it refuses.
func (k *logbookKeeper) onAnswer(r *request, d procedures.Decision, sentUnstored bool) {
	a, says := d.Answer, meaning.Of(r.Body.Info)
	kind, isPress := pressKind(r, says)
	if !isPress {
		return
	}
	if sentUnstored {
		if a.Status != 200 {
			k.add(r.alert.sent.Key, r.alert.sent.Owner, logbook.Event{Type: logbook.Answered, Status: a.Status, Text: a.Why})
		}
		return
	}
	why := cmp.Or(a.Why, fmt.Sprint("it was answered ", a.Status))
	refused := a.Status >= 400 && d.Incident == nil // a call may be refused, and its alert raised
	if a.Followup != nil && r.isAlert() && meaning.Of(a.Followup.Info).Kind() == meaning.AlertCancel {
		refused, why = true, "the call was accepted, but not the alert in it"
	}
	user := k.site.directory.Load().User(d.Sender)
	if !refused || user == nil {
		return
	}
	info := r.Body.Info
	e := logbook.Event{Type: logbook.Refused, By: d.Sender, Via: r.via(), Status: a.Status, Text: clipText(why),
		About: logbook.About{Kind: kind, Service: r.Service, User: d.Sender},
		Content: logbook.Content{Organization: user.Organization, Position: k.positionOf(r, d.Sender),
			Criteria: clipText(info.Criteria), Information: clipText(info.AdditionalInformation)}}
	key := r.key
	if key == (incident.Key{}) { // it was meant for a partner
		silent := r.Request
		silent.Method = procedures.PartnerSilent
		_, key = procedures.Classify(k.site.world(), silent)
	}
	if kind == logbook.Group && key.From != "" {
		e.Kind = logbook.Individual
	}
	if kind != logbook.AdHoc { // whose group has not come to exist
		e.Group, e.Target = mc.GroupID(clipText(string(key.Group))), mc.UserID(clipText(string(key.To)))
	}
	k.addPress(e)
}

// pressKind returns what a user's request asks to raise, if anything. An individual alert counts as a group's here.
func pressKind(r *request, says meaning.Meaning) (logbook.Kind, bool) {
	relayed := r.Partner != "" && r.procedure.Kind() == procedures.KindForward
	if relayed || r.procedure.Kind() == procedures.KindBetweenSystems || r.procedure.Routine() {
		return "", false
	}
	is := func(indicator *bool) bool { return indicator != nil && *indicator }
	switch {
	case r.Body.Info == nil || r.Body.Info.ReqType != "" || says.Receipt:
	case is(says.Alert) && says.AdHocAlert:
		return logbook.AdHoc, true
	case is(says.Alert):
		return logbook.Group, true
	case is(says.Emergency):
		return logbook.Emergency, true
	case is(says.Peril):
		return logbook.Peril, true
	}
	return "", false
}

func clipText(text string) string {
	return strings.ToValidUTF8(text[:min(len(text), maxRecordedText)], "")
}

// via says through whom a request has come, unless that is the user's own radio.
func (r *request) via() string {
	if r.Operator {
		return "operator"
	}
	return r.Partner
}
