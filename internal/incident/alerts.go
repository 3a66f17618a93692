package incident

import (
	"cmp"
	"slices"

	"mcserver/internal/mc"
)

// IndividualAlert returns an individual alert whose notification to its target is
// still kept, and that notification. No other state is kept of it, so it is rebuilt from there.
func (in *Incident) IndividualAlert() (Alert, Notice, bool) {
	if in.Key.Group != "" {
		return Alert{}, Notice{}, false
	}
	topic := AlertTopic(in.Key.From)
	i := slices.IndexFunc(in.Notices, func(n Notice) bool {
		hasInfo := n.Message != nil && n.Message.Info != nil
		return n.Topic == topic && n.Kind == Opening && hasInfo && n.To.Has(in.Key.To)
	})
	if i < 0 {
		return Alert{}, Notice{}, false
	}
	n := in.Notices[i]
	if in.Awaiting != nil {
		return *in.Awaiting, n, true
	}
	alert := Alert{User: in.Key.From, At: n.At, Organization: n.Message.Info.Organization, Alias: mc.Alias(n.Message.Info.Alias)}
	if n.Message.Location != nil {
		alert.Location = n.Message.Location.Report
	}
	return alert, n, true
}

// AllAlerts returns the outstanding alerts, or else the IndividualAlert.
func (in *Incident) AllAlerts() []Alert {
	if len(in.Alerts) > 0 {
		return in.Alerts
	}
	if alert, _, ok := in.IndividualAlert(); ok {
		return []Alert{alert}
	}
	return nil
}

// StandsInFor reports whether an alert is kept for the partner that controls it.
func (in *Incident) StandsInFor(alert Alert) bool {
	return alert.Partner != "" && alert.Partner == mc.Domain(cmp.Or(string(in.Key.Group), string(in.Key.To)))
}

// Recipients returns those for whom an alert or state stands or is pending. Receipts are left out.
func (in *Incident) Recipients(topic Topic) mc.Users {
	var users mc.Users
	for _, n := range in.Notices {
		if n.Topic == topic && n.Kind.Raises() && !n.Aside {
			users = users.Plus(n.To)
		}
	}
	return users
}

// EscalationTopic is that of the Dormant notification whose audience an alert has been escalated to.
func EscalationTopic(alert Topic) Topic { return "escalation of " + alert }

// EscalatedTo returns those to whom the alert on a topic has been escalated.
func (in *Incident) EscalatedTo(alert Topic) mc.Users {
	return in.Audience(EscalationTopic(alert), Dormant)
}

// IsEscalated reports whether an alert has been escalated since it was last raised.
func (in *Incident) IsEscalated(alert Alert) bool {
	topic := EscalationTopic(AlertTopic(alert.User))
	return slices.ContainsFunc(in.Notices, func(n Notice) bool { return n.Topic == topic && !n.At.Before(alert.At) })
}
