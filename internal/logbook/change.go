package logbook

import (
	"cmp"
	"reflect"
	"slices"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/xmlbody"
)

// A Change is one step of the live state.
type Change struct {
	Before, After incident.Incident
	Time          time.Time
	By            mc.UserID // empty if no user asked for it
	Via           string
	Position      *mc.Position // of that user, for a state, which has none of its own
	// Secondhand says that this node has only read the change from the store.
	Secondhand bool
	// Unstored, if set, is the user whose alert in After has been sent before it is stored.
	Unstored mc.UserID
}

// A press is an alert or a state as the live state has it.
type press struct {
	incident.Alert
	about About
}

func (p press) subject() Subject { return p.about.Subject() }

// pressesIn returns an incident's alerts and states.
func pressesIn(in *incident.Incident) []press {
	var all []press
	add := func(kind Kind, alert incident.Alert) {
		about := About{Kind: kind, Service: in.Key.Service, User: alert.User, Group: in.Key.Group, Target: in.Key.To}
		if in.StandsInFor(alert) {
			about.Partner = alert.Partner
		}
		all = append(all, press{alert, about})
	}
	kind := Group
	if in.Key.Group == "" {
		kind = Individual
	} else if in.AdHoc != nil {
		kind = AdHoc
	}
	alerts := in.AllAlerts()
	if len(alerts) == 0 && in.Awaiting != nil { // its target has it, and its position is still to come
		alerts = []incident.Alert{*in.Awaiting}
	}
	for _, alert := range alerts {
		add(kind, alert)
	}
	if s := in.Emergency; s != nil && len(s.Users) > 0 { // that of a private call goes under its caller
		add(Emergency, incident.Alert{User: cmp.Or(in.Key.From, s.Users[0]), At: s.Since})
	}
	if s := in.Peril; s != nil && len(s.Users) > 0 {
		add(Peril, incident.Alert{User: s.Users[0], At: s.Since})
	}
	return all
}

// drafts returns what has happened in a change.
func (c *Change) drafts() []draft {
	earlier := pressesIn(&c.Before)
	gone := make(map[Subject]press, len(earlier))
	for _, p := range earlier {
		gone[p.subject()] = p
	}
	notified := map[incident.Topic]bool{}
	for _, n := range c.After.Since(c.Before.Seq) {
		notified[n.Topic] = true
	}

	var all []draft
	for _, p := range pressesIn(&c.After) {
		old, existed := gone[p.subject()]
		delete(gone, p.subject())
		switch {
		case c.Unstored != "" && p.subject().Topic != incident.AlertTopic(c.Unstored):
		case !existed || !old.At.Equal(p.At):
			all = append(all, c.pressed(p, existed && p.about.Kind != Individual))
		case !c.Secondhand:
			all = append(all, c.progress(old, p)...)
			all = append(all, c.audience(p, notified)...)
		}
	}
	if c.Secondhand || c.Unstored != "" {
		return all
	}
	for _, p := range earlier {
		if _, ended := gone[p.subject()]; ended && p.about.Kind != Individual {
			all = append(all, c.ended(p))
		}
	}
	if key := c.After.Key; c.cancelsIndividually() {
		all = append(all, c.draft(Subject{key, incident.AlertTopic(key.From)}, c.Time, Event{Type: Cancelled}))
	}
	return all
}

func (c *Change) draft(s Subject, asOf time.Time, e Event) draft {
	e.Time, e.By, e.Via = c.Time, c.By, c.Via
	return draft{Event: e, subject: s, asOf: asOf, seen: c.Time}
}

func (c *Change) pressed(p press, again bool) draft {
	e := Event{Type: Raised, About: p.about, Pressed: p.At, Unstored: c.Unstored != "",
		Content: Content{Alias: p.Alias, Organization: p.Organization, Information: p.Information}}
	e.Position, e.Cells = whereabouts(p.Location)
	if again {
		e.Type = Repeated
	}
	switch p.about.Kind {
	case AdHoc:
		e.Criteria, e.Information = c.After.AdHoc.Criteria, c.After.AdHoc.Information
	case Emergency, Peril:
		e.Position = c.Position
	default:
	}
	d := c.draft(p.subject(), p.At, e)
	d.Time, d.secondhand = p.At, c.Secondhand
	d.recipients = recipientsOf(&c.After, p)
	if again {
		d.newRecipients = d.recipients.Minus(recipientsOf(&c.Before, p))
	}
	return d
}

func whereabouts(report *xmlbody.Report) (*mc.Position, []mc.Cell) {
	if report == nil {
		return nil, nil
	}
	return report.Position, report.Cells
}

func recipientsOf(in *incident.Incident, p press) mc.Users {
	if p.about.Kind == Individual {
		return mc.Users{in.Key.To}
	}
	return in.Recipients(p.subject().Topic)
}

// progress returns the changes of an alert's location and criteria, and who has joined in a state.
func (c *Change) progress(old, p press) []draft {
	var all []draft
	add := func(e Event) { all = append(all, c.draft(p.subject(), p.At, e)) }
	locate := func(t Type, before, after *xmlbody.Report) {
		if after != nil && !reflect.DeepEqual(before, after) {
			add(Event{Type: t, Content: Content{Position: after.Position, Cells: after.Cells}})
		}
	}
	locate(Located, old.Location, p.Location)
	locate(Moved, old.Latest, p.Latest)
	if p.about.Kind == AdHoc && c.Before.AdHoc != nil && c.Before.AdHoc.Criteria != c.After.AdHoc.Criteria {
		add(Event{Type: Criteria, Content: Content{Criteria: c.After.AdHoc.Criteria}})
	}
	joinsEmergency := p.about.Kind == Emergency && len(c.After.Emergency.Users) > len(c.Before.Emergency.Users)
	joinsPeril := p.about.Kind == Peril && len(c.After.Peril.Users) > len(c.Before.Peril.Users)
	if joinsEmergency || joinsPeril {
		add(Event{Type: Repeated, Pressed: c.Time, Content: Content{Position: c.Position}})
	}
	return all
}

// audience returns who has entered, who has left, and who has been escalated to.
func (c *Change) audience(p press, notified map[incident.Topic]bool) []draft {
	var all []draft
	add := func(t Type, users mc.Users) {
		if len(users) > 0 {
			all = append(all, c.draft(p.subject(), p.At, Event{Type: t, Users: users}))
		}
	}
	topic := p.subject().Topic
	var escalated mc.Users
	if notified[incident.EscalationTopic(topic)] {
		escalated = c.After.EscalatedTo(topic)
		add(Escalated, escalated)
	}
	if notified[topic] {
		before, after := recipientsOf(&c.Before, p), recipientsOf(&c.After, p)
		add(Entered, after.Minus(before).Minus(escalated))
		add(Left, before.Minus(after))
	}
	return all
}

func (c *Change) ended(p press) draft {
	e := Event{Type: Cancelled}
	displaced := p.about.Kind == Peril && c.Before.Emergency == nil && c.After.Emergency != nil
	switch {
	case displaced:
		e = Event{Type: Ended, Text: "an emergency displaced it"}
	case c.By == "":
		e = Event{Type: Ended, Text: "the server ended it"}
	}
	return c.draft(p.subject(), p.At, e)
}

// cancelsIndividually reports whether the change cancels an individual alert, of which the live state may hold nothing.
func (c *Change) cancelsIndividually() bool {
	key, before, after := c.After.Key, c.Before.Call, c.After.Call
	if key.Group != "" {
		return false
	}
	if inCall := before != nil && after != nil; inCall && before.Alert != nil && after.Alert == nil {
		return true
	}
	return slices.ContainsFunc(c.After.Since(c.Before.Seq), func(n incident.Notice) bool {
		if n.Topic != incident.AlertTopic(key.From) || n.Message == nil {
			return false
		}
		raises := cmp.Or(meaning.Of(n.Message.Info).Alert, new(true))
		return !*raises
	})
}
