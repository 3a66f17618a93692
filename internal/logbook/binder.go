package logbook

import (
	"slices"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/mc"
)

const (
	// maxUsers bounds the users in one event, and so its size.
	maxUsers = 1000
	// repeatWindow is for how long the same refusal again joins the first one's record.
	repeatWindow = time.Minute
	// maxSkew is how far the clocks of two nodes are allowed for.
	maxSkew = time.Minute
)

// A draft is an event whose record has not been found yet.
type draft struct {
	Event
	subject Subject
	asOf    time.Time // it belongs to the subject's latest record that was raised by then
	seen    time.Time // when this node learnt of it

	// These are of a press.
	secondhand                bool
	forwarded                 bool // it is on its way to a partner
	recipients, newRecipients mc.Users
}

func (d *draft) isPress() bool { return !d.Pressed.IsZero() && d.Kind != "" }

// A binder gives drafts their records. It sees the book as the events so far will leave it.
type binder struct {
	*Writer
	events  []Event
	records map[string]*Record
	raised  map[Subject][]*Record // not in the book yet, as is the next
	refused map[mc.UserID]*Record
}

func newBinder(w *Writer) *binder {
	return &binder{Writer: w, records: map[string]*Record{}, raised: map[Subject][]*Record{}, refused: map[mc.UserID]*Record{}}
}

// working returns the binder's copy of a record from the book, or nil.
func (b *binder) working(r Record, found bool) *Record {
	if found && b.records[r.ID] == nil {
		b.records[r.ID] = &r
	}
	return b.records[r.ID]
}

func (b *binder) find(s Subject, asOf time.Time) *Record {
	stored := b.working(b.book.Find(s, asOf))
	for _, r := range slices.Backward(b.raised[s]) {
		isLatest := stored == nil || r.Raised.After(stored.Raised)
		if isLatest && !r.Raised.After(asOf) {
			return r
		}
	}
	return stored
}

// has reports whether a press is in the record that was found for it.
func has(r *Record, d *draft) bool {
	if r == nil {
		return false
	}
	// An alert for a partner is recorded when it is passed on. The live state has it only later, if at all.
	standsIn := d.Partner != "" && r.Partner != "" && !d.forwarded
	return !r.lastPressed.Before(d.Pressed) || (standsIn && (r.Active || r.Kind == Individual))
}

func (b *binder) bind(d *draft) {
	switch {
	case d.Type == Refused:
		b.bindRefusal(d)
	case d.isPress():
		b.bindPress(d)
	default:
		r := b.find(d.subject, d.asOf)
		if r == nil && d.Type == Delivery { // the clock of the node that took the press may be ahead
			r = b.find(d.subject, d.asOf.Add(maxSkew))
		}
		if r != nil {
			b.add(r, d.Event)
		}
	}
}

func (b *binder) bindRefusal(d *draft) {
	r := b.refused[d.User]
	if r == nil {
		r = b.working(b.book.lastRefused(d.User))
	}
	alike := r != nil && r.About == d.About && r.Refused == d.Text
	if alike && r.Open && d.Pressed.Sub(r.Raised) < repeatWindow {
		d.Type = Repeated
		b.add(r, d.Event)
		return
	}
	b.refused[d.User] = b.begin(d.Event)
}

func (b *binder) bindPress(d *draft) {
	r, entering := b.find(d.subject, d.Pressed), d.recipients
	again := d.Type == Repeated || (d.forwarded && d.Kind != Individual)
	switch {
	case has(r, d):
		if !d.Unstored {
			b.add(r, Event{Type: Stored, Time: d.seen})
		}
		if d.Partner == "" || d.secondhand {
			return
		}
	case again && r != nil && r.Active:
		d.Type, entering = Repeated, d.newRecipients
		b.add(r, d.Event)
	default:
		d.Type = Raised
		r = b.begin(d.Event)
		b.raised[d.subject] = append(b.raised[d.subject], r)
	}
	if len(entering) > 0 {
		b.add(r, Event{Type: Entered, Time: d.Time, Users: entering})
	}
}

func (b *binder) begin(e Event) *Record {
	e.Incident, e.Node = idOf(&e), b.Node
	r := new(newRecord(&e))
	b.records[r.ID] = r
	b.events = append(b.events, e)
	return r
}

// add adds an event to a record, unless that has it already.
func (b *binder) add(r *Record, e Event) {
	e.Incident, e.About, e.Node = r.ID, r.About, b.Node
	if r.repeats(&e) {
		return
	}
	r.apply(&e)
	if len(e.Users) == 0 {
		b.events = append(b.events, e)
		return
	}
	users := mc.Users(e.Users)
	for e.Users = range slices.Chunk(e.Users, maxUsers) {
		b.events = append(b.events, e)
	}
	if e.Type != Entered && e.Type != Escalated {
		return
	}
	// Nothing is sent to a user without a radio, so delivery will report no outcome.
	absent := users.Where(func(u mc.UserID) bool { return !b.HasDevice(r.Service, u) })
	if len(absent) > 0 {
		b.add(r, Event{Type: Delivery, Time: e.Time, State: string(delivery.Unregistered), Users: absent})
	}
}
