package procedures

import (
	"slices"

	"mcserver/internal/criteria"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// Escalate sends a user's alert to those who meet the site's escalation criteria.
// They stay its recipients until it is cancelled, whatever their groups and
// positions. This is our own procedure: the caller decides when it is due.
func Escalate(w World, in incident.Incident, owner mc.UserID) Decision {
	d := &draft{World: w, in: in}
	alerts := in.AllAlerts()
	i := slices.IndexFunc(alerts, func(a incident.Alert) bool { return a.User == owner })
	if i < 0 || in.IsEscalated(alerts[i]) {
		return d.decision()
	}
	alert, topic := alerts[i], incident.AlertTopic(owner)
	to := d.escalationTargets(alert)
	if len(to) == 0 {
		return d.decision()
	}

	// Whoever is a recipient already is being retried, and needs no second copy.
	n := incident.Notice{Topic: topic, Kind: incident.Standing, To: to, Message: d.alertMessage(alert)}
	for _, old := range in.Notices {
		if old.Topic == topic && old.Kind.Raises() && !old.At.Before(alert.At) {
			n.To = n.To.Minus(old.To)
		}
	}
	if len(in.Alerts) == 0 {
		n.Kind, n.Expires = incident.Opening, alert.At.Add(notificationLife)
	}
	remembered := incident.Notice{Topic: incident.EscalationTopic(topic), Kind: incident.Dormant, Aside: true, To: to, Expires: n.Expires}
	for _, n := range []incident.Notice{n, remembered} {
		if len(n.To) > 0 {
			d.notify(n)
			d.in.Notices[len(d.in.Notices)-1].At = alert.At // it is the same alert, with the same Date
		}
	}
	return d.decision()
}

// escalationTargets returns our users who meet the escalation criteria, in which "near" is centred on the alert.
func (d *draft) escalationTargets(alert incident.Alert) mc.Users {
	expr, err := criteria.Parse(d.Directory.Policy().Escalation.To, d.Directory)
	if err != nil { // escalation is off
		return nil
	}
	watch := &Watch{service: d.in.Key.Service, adHoc: &incident.AdHoc{Origin: alert.Position()}, expr: expr}
	return watch.everyone(d.World).Where(d.local).Minus(mc.Users{alert.User})
}

// endEscalation forgets to whom an alert has been escalated, and returns them, since they are owed its cancel.
func (d *draft) endEscalation(alert incident.Topic) mc.Users {
	users := d.in.EscalatedTo(alert)
	if len(users) > 0 {
		d.release(incident.EscalationTopic(alert), users)
	}
	return users
}
