package engine

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"mcserver/internal/cluster"
	"mcserver/internal/debounce"
	"mcserver/internal/delivery"
	"mcserver/internal/history"
	"mcserver/internal/incident"
	"mcserver/internal/journal"
	"mcserver/internal/lastheard"
	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/internal/metrics"
	"mcserver/procedures"
)

const (
	checkpointDelay = 250 * time.Millisecond
	maxRecordedText = 2048
)

// The recorder enters requests and the outcomes of deliveries in the metrics,
// the log, the history and the ledger.
type recorder struct {
	site      *site
	cluster   cluster.Replication
	outbox    *delivery.Outbox
	lists     *participantLists
	reporters *reporters
	observers *observers
	ledger    *journal.Ledger
	history   *journal.History
	logbook   *logbookKeeper
	onOutcome func(incident.Key) // is told of each delivery's, whichever node has had it
	metrics   *metrics.Metrics
	log       *slog.Logger

	heard         lastheard.Table
	due           debounce.Trigger // a checkpoint has something to write
	checkpointing sync.Mutex
}

// run makes checkpoints until ctx ends.
func (r *recorder) run(ctx context.Context) {
	r.due.Run(ctx, checkpointDelay, func() { r.checkpoint(ctx) })
}

// request records a request that a procedure has decided.
func (r *recorder) request(req *request, d procedures.Decision) {
	a, name := d.Answer, req.procedure.Name
	r.metrics.Request(name, a.Status, a.Reason)
	if a.Status == 200 && req.procedure.Routine() {
		return
	}
	entry := history.Entry{Kind: history.Request, Service: req.Service, Procedure: name, User: d.Sender,
		Group: req.key.Group, Target: req.key.To, Status: a.Status, Via: req.via(), Reason: a.Reason, Why: a.Why}
	if info := req.Body.Info; info != nil {
		entry.Criteria = info.Criteria[:min(len(info.Criteria), maxRecordedText)]
		if originator, err := mc.Normalize(info.OriginatedBy); err == nil && entry.Target == "" {
			entry.Target = mc.UserID(originator)
		}
	}
	r.add(entry)

	level := slog.LevelInfo
	if req.key == (incident.Key{}) && a.Status == 200 {
		level = slog.LevelDebug
	}
	r.log.LogAttrs(context.Background(), level, "request", slog.String("procedure", name), slog.String("user", string(d.Sender)),
		slog.String("group", string(req.key.Group)), slog.Int("status", a.Status), slog.String("reason", a.Reason))
	if a.Status == 200 && req.Partner == "" && raisedToNobody(d) {
		r.log.Warn("an alert has no recipient", "user", d.Sender, "group", req.key.Group, "why", WhyNoRecipient(r.site.world(), d.Incident))
	}
}

// raisedToNobody reports whether a decision raises a group or ad hoc alert, and notifies only its sender.
func raisedToNobody(d procedures.Decision) bool {
	in := d.Incident
	if in == nil || in.Key.Group == "" || len(in.Notices) == 0 {
		return false
	}
	decided := in.Notices[len(in.Notices)-1].At
	raised := slices.ContainsFunc(in.Alerts, func(alert incident.Alert) bool { return alert.User == d.Sender && alert.At.Equal(decided) })
	return raised && !slices.ContainsFunc(in.Notices, func(n incident.Notice) bool {
		toOthers := len(n.To) > 1 || !n.To.Has(d.Sender)
		return n.At.Equal(decided) && toOthers
	})
}

// refusal records a refusal that the edge gave by itself. An unauthenticated
// peer's is only counted, so that a flood cannot push alerts out of the history.
func (r *recorder) refusal(method string, u mc.UserID, a procedures.Answer) {
	r.metrics.Request(method, a.Status, a.Reason)
	level := slog.LevelDebug
	if u != "" {
		level = slog.LevelInfo
		r.add(history.Entry{Kind: history.Request, Procedure: method, User: u, Status: a.Status, Reason: a.Reason, Why: a.Why})
	}
	r.log.LogAttrs(context.Background(), level, "request", slog.String("procedure", method), slog.String("user", string(u)),
		slog.Int("status", a.Status), slog.String("reason", a.Reason))
}

// registration records a REGISTER that has changed a user's bindings.
func (r *recorder) registration(u mc.UserID) {
	r.heard.Registered(r.site.presence.Of(u).Bindings)
	r.metrics.Request("registration", 200, "")
	r.add(history.Entry{Kind: history.Request, Procedure: "registration", User: u, Status: 200})
}

// add queues an entry for the history, and has a checkpoint made.
func (r *recorder) add(entry history.Entry) {
	r.history.Add(r.stamp(entry))
	r.due.Pull()
}

func (r *recorder) stamp(entry history.Entry) history.Entry {
	entry.Time, entry.Node = r.site.now(), r.site.node
	return entry
}

// checkpoint takes the outcomes that delivery has gathered, and writes the ledger and the history.
func (r *recorder) checkpoint(ctx context.Context) {
	r.checkpointing.Lock()
	defer r.checkpointing.Unlock()
	reports := r.outbox.Drain()
	for _, report := range reports {
		r.metrics.Notifications.WithLabelValues(string(report.Outcome)).Add(float64(len(report.Users)))
		r.history.Add(r.stamp(deliveryEntry(report)))
		if report.Lasting {
			r.ledger.Add(report.ForLedger())
		}
		r.lists.onReport(report)
		r.reporters.onReport(report)
		r.logbook.onReport(report)
		r.noteHeard(report)
		r.onOutcome(report.Key)
	}
	defer r.logbook.flushDue.Pull()
	if len(reports) > 0 {
		r.observers.notify()
	}
	if !r.cluster.InSync() {
		r.due.Pull()
		return
	}
	ledgerWritten := r.ledger.Flush(ctx)
	historyWritten := r.history.Flush(ctx)
	if !ledgerWritten || !historyWritten {
		r.due.Pull()
	}
}

// noteHeard takes from a report what it shows of the devices. One that refuses only a receipt is not deaf.
func (r *recorder) noteHeard(report delivery.Report) {
	at := r.site.now().Add(-time.Since(report.At))
	missed := report.Outcome == delivery.Failed || report.Outcome == delivery.Refused || report.Outcome == delivery.Held
	switch {
	case report.Outcome == delivery.Acknowledged:
		r.heard.Acknowledged(report.Users, report.Devices, at)
	case missed && !report.Notice.Aside:
		r.heard.Missed(report.Users, report.Devices, report.Status, at)
	}
}

// recall takes in reports from the ledger: this node's from before a restart, or another node's.
func (r *recorder) recall(reports []delivery.Report) {
	r.outbox.Recall(reports)
	for _, report := range reports {
		r.lists.onReport(report)
		r.onOutcome(report.Key)
	}
	r.observers.notify()
}

func deliveryEntry(r delivery.Report) history.Entry {
	entry := history.Entry{Kind: history.Delivery, Service: r.Key.Service, Group: r.Key.Group, Target: r.Key.To,
		Status: r.Status, Outcome: string(r.Outcome), Recipients: r.Users, Procedure: string(meaning.OfNotification(r.Notice))}
	if message := r.Notice.Message; message != nil && message.Info != nil {
		entry.User = mc.UserID(message.Info.CallingUserID)
		entry.Target = cmp.Or(entry.Target, mc.UserID(message.Info.OriginatedBy))
	}
	return entry
}
