package engine

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/delivery"
	"mcserver/internal/incident"
	"mcserver/internal/logbook"
	"mcserver/internal/mc"
	"mcserver/procedures"
)

const (
	unansweredInterval = 100 * time.Millisecond
	// escalationRetry is the pause before an escalation that is not stored is tried again.
	escalationRetry = time.Second
)

// unanswered watches for alerts and states that nobody acknowledges, warns of them, and has the
// alerts escalated. It stores nothing: after a restart the incidents and the ledger say the same again.
type unanswered struct {
	loop *loop
	due  debounce.Trigger

	mu       sync.Mutex
	touched  map[incident.Key]struct{} // those with a new version, or a new outcome of a delivery
	warnings map[logbook.Subject]string

	alerts  map[incident.Key]map[incident.Topic]*awaitedAlert // these two belong to run
	wakeups map[incident.Key]time.Time
}

// An awaitedAlert is how far a press is with being acknowledged.
type awaitedAlert struct {
	pressed      time.Time // last
	since        time.Time // the first press that nobody has acknowledged
	acknowledged bool
	overdue      bool
	escalations  int // the attempts
	nextAttempt  time.Time
}

func newUnanswered(l *loop) *unanswered {
	return &unanswered{loop: l, due: debounce.NewTrigger(), touched: map[incident.Key]struct{}{}, warnings: map[logbook.Subject]string{},
		alerts: map[incident.Key]map[incident.Topic]*awaitedAlert{}, wakeups: map[incident.Key]time.Time{}}
}

// touch has an incident's alerts looked at again.
func (u *unanswered) touch(key incident.Key) {
	u.mu.Lock()
	u.touched[key] = struct{}{}
	u.mu.Unlock()
	u.due.Pull()
}

// warning returns why an alert counts as unanswered, or "".
func (u *unanswered) warning(id logbook.Subject) string {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.warnings[id]
}

func (u *unanswered) count() int {
	u.mu.Lock()
	defer u.mu.Unlock()
	return len(u.warnings)
}

// run works until ctx ends.
func (u *unanswered) run(ctx context.Context) {
	u.due.Run(ctx, unansweredInterval, func() {
		u.mu.Lock()
		keys := u.touched
		u.touched = map[incident.Key]struct{}{}
		u.mu.Unlock()
		now := u.loop.site.now()
		for key, at := range u.wakeups {
			if !at.After(now) {
				keys[key] = struct{}{}
			}
		}
		for key := range keys {
			u.checkIncident(key, now)
		}
		if len(u.wakeups) > 0 {
			u.due.Pull()
		}
	})
}

// A press is an alert, or a group's emergency or imminent peril.
type press struct {
	topic incident.Topic
	what  string // for the log
	user  mc.UserID
	at    time.Time
	alert *incident.Alert // nil for a state
}

// pressesIn returns what someone should acknowledge in an incident. A state that
// was declared by a user with an alert is left out, since that alert is warned of.
func pressesIn(in *incident.Incident) []press {
	var all []press
	for _, alert := range in.AllAlerts() {
		takenOver := in.StandsInFor(alert) && len(procedures.OwedRequests(*in)) == 0 // by the partner
		if !takenOver {
			all = append(all, press{incident.AlertTopic(alert.User), "an alert", alert.User, alert.At, &alert})
		}
	}
	addState := func(topic incident.Topic, what string, s *incident.State) {
		if s == nil || len(s.Users) == 0 || in.Key.Group == "" { // a private call's emergency has no notification
			return
		}
		if _, hasAlert := in.AlertOf(s.Users[0]); !hasAlert {
			all = append(all, press{topic: topic, what: what, user: s.Users[0], at: s.Since})
		}
	}
	addState(incident.EmergencyTopic, "an emergency", in.Emergency)
	addState(incident.PerilTopic, "an imminent peril", in.Peril)
	return all
}

func (u *unanswered) checkIncident(key incident.Key, now time.Time) {
	in := u.loop.fallback.table.View(key)
	known, current := u.alerts[key], map[incident.Topic]*awaitedAlert{}
	delete(u.wakeups, key)
	for _, p := range pressesIn(&in) {
		a := known[p.topic]
		if a == nil || (a.acknowledged && !a.pressed.Equal(p.at)) {
			a = &awaitedAlert{since: p.at}
		}
		a.pressed, current[p.topic] = p.at, a
		if !a.acknowledged {
			u.checkPress(&in, p, a, now)
		}
	}
	for topic := range known {
		if current[topic] == nil {
			u.setWarning(logbook.Subject{Key: key, Topic: topic}, "")
		}
	}
	if len(current) == 0 {
		delete(u.alerts, key)
	} else {
		u.alerts[key] = current
	}
}

func (u *unanswered) checkPress(in *incident.Incident, p press, a *awaitedAlert, now time.Time) {
	l, id, topic := u.loop, logbook.Subject{Key: in.Key, Topic: p.topic}, p.topic
	w := l.site.world()
	after := w.Directory.Policy().Escalation.Wait()
	deadline := a.since.Add(after)
	overdue, hasRecipient := !now.Before(deadline), len(in.Recipients(topic).Minus(in.EscalatedTo(topic))) > 0
	if !overdue {
		u.wakeAt(in.Key, deadline)
	}
	if hasRecipient && !overdue { // delivery is not asked until then, so a fan-out is left alone
		u.setWarning(id, "")
		return
	}

	progress := l.outbox.Progress(in.Key, topic)
	a.acknowledged = slices.ContainsFunc(progress, func(to delivery.Progress) bool { return to.State == delivery.Acknowledged })
	if a.acknowledged {
		u.setWarning(id, "")
		return
	}
	why := "no acknowledgement: " + describeProgress(progress)
	if !hasRecipient {
		why = WhyNoRecipient(w, in)
	}
	u.setWarning(id, why)
	if overdue && !a.overdue {
		a.overdue = true
		l.log.Warn("nobody has acknowledged "+p.what, "user", p.user, "group", in.Key.Group, "target", in.Key.To, "after", after, "why", why)
	}
	if p.alert != nil && w.Directory.Policy().Escalation.To != "" && !in.IsEscalated(*p.alert) {
		u.escalate(in, p.user, a, now)
	}
}

// escalate has the leader store an escalation. Every node keeps looking until it is stored, since the leader may change.
func (u *unanswered) escalate(in *incident.Incident, owner mc.UserID, a *awaitedAlert, now time.Time) {
	l := u.loop
	defer func() { u.wakeAt(in.Key, a.nextAttempt) }()
	if now.Before(a.nextAttempt) {
		return
	}
	a.nextAttempt = now.Add(escalationRetry)
	if !l.cluster.IsLeader() {
		return
	}
	a.escalations++
	procedure := func(w procedures.World, in incident.Incident) procedures.Decision {
		return procedures.Escalate(w, in, owner)
	}
	if procedure(l.site.world(), *in).Incident != nil {
		l.inbox.addInternal(in.Key, procedure)
	} else if a.escalations == 1 {
		l.log.Warn("an alert cannot be escalated, since nobody else meets escalation.to", "user", owner, "group", in.Key.Group)
	}
}

func (u *unanswered) wakeAt(key incident.Key, at time.Time) {
	if known, set := u.wakeups[key]; !set || at.Before(known) {
		u.wakeups[key] = at
	}
}

// setWarning says why an alert is unanswered, or with "" that it is not.
func (u *unanswered) setWarning(id logbook.Subject, why string) {
	u.mu.Lock()
	old := u.warnings[id]
	if why == "" {
		delete(u.warnings, id)
	} else {
		u.warnings[id] = why
	}
	u.mu.Unlock()
	if why == old {
		return
	}
	l := u.loop
	l.observers.notify()
	if old == "" {
		l.metrics.Unanswered.Inc()
	}
	if why != "" && l.cluster.IsLeader() {
		l.recorder.logbook.addTo(id, logbook.Event{Type: logbook.Warning, Text: why})
	}
}

// WhyNoRecipient says why an alert or a state in an incident has no recipient.
func WhyNoRecipient(w procedures.World, in *incident.Incident) string {
	group := w.Directory.Group(in.Key.Group)
	switch {
	case in.AdHoc != nil:
		return "no recipient: nobody else meets the criteria"
	case group == nil:
		return "no recipient: nobody else here is affiliated to the group"
	}
	members := mc.Users(group.Members[in.Key.Service])
	senderIsMember := slices.ContainsFunc(pressesIn(in), func(p press) bool { return members.Has(p.user) })
	if senderIsMember {
		return fmt.Sprintf("no recipient: %s, none affiliated but the sender", counted(len(members), "member"))
	}
	return fmt.Sprintf("no recipient: %s, none affiliated", counted(len(members), "member"))
}

// describeProgress counts recipients by their state, as in "3 recipients, 2 not registered, 1 not answering".
func describeProgress(progress []delivery.Progress) string {
	counts := map[delivery.Outcome]int{}
	for _, p := range progress {
		counts[p.State]++
	}
	parts := []string{counted(len(progress), "recipient")}
	add := func(n int, words string) {
		if n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", words))
		}
	}
	add(counts[delivery.Unregistered], "not registered")
	add(counts[delivery.Sending]+counts[delivery.Failed], "not answering")
	add(counts[delivery.Refused], "refusing")
	add(counts[delivery.Held], "held by the network")
	add(counts[delivery.Multicast], "by multicast")
	return strings.Join(parts, ", ")
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
