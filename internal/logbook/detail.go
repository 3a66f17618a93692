package logbook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/mc"
)

// ErrUnknown means that no record has an ID, or none any longer.
var ErrUnknown = errors.New("there is no incident with this ID; it may be older than the history")

// Details are what a record's events show beyond its summary.
type Details struct {
	Timeline   []Event       `json:"timeline"` // oldest first
	Recipients []*Recipient  `json:"recipients"`
	Track      []mc.Position `json:"track"`
}

// A Recipient is someone who was to be told.
type Recipient struct {
	User         mc.UserID        `json:"user"`
	State        delivery.Outcome `json:"state"`
	Why          string           `json:"why,omitempty"` // the user was not told
	Status       int              `json:"status,omitempty"`
	Entered      time.Time        `json:"entered,omitzero"`
	Told         time.Time        `json:"told,omitzero"`
	Left         time.Time        `json:"left,omitzero"`
	ToldOfCancel time.Time        `json:"told_of_cancel,omitzero"`
	Escalated    bool             `json:"escalated,omitempty"`
}

// Open returns a record with its details, which it reads from the stream.
func (b *Book) Open(ctx context.Context, id string) (Record, Details, error) {
	b.mu.RLock()
	var en entry
	if found := b.index.byID[id]; found != nil {
		en = *found
	}
	b.mu.RUnlock()

	var timeline []Event
	if err := b.events(ctx, en.batches, id, func(_ Place, e *Event) { timeline = append(timeline, *e) }); err != nil {
		return Record{}, Details{}, err
	}
	if len(timeline) == 0 || !timeline[0].beginsRecord() {
		return Record{}, Details{}, ErrUnknown
	}
	// Each node writes its own batches. The press stays first, whatever their clocks say.
	slices.SortStableFunc(timeline[1:], func(a, b Event) int { return a.Time.Compare(b.Time) })
	return *en.Record, Details{timeline, recipientsIn(timeline), trackIn(timeline)}, nil
}

func trackIn(timeline []Event) []mc.Position {
	track := []mc.Position{}
	for _, e := range timeline {
		if e.Position != nil {
			p := *e.Position
			p.At = cmp.Or(p.At, e.Time)
			track = append(track, p)
		}
	}
	return track
}

func recipientsIn(timeline []Event) []*Recipient {
	all, byUser := []*Recipient{}, map[mc.UserID]*Recipient{}
	for i := range timeline {
		e := &timeline[i]
		for _, u := range e.Users {
			r := byUser[u]
			if r == nil && e.Type == CancelDelivery { // such as the sender, when someone else cancels
				continue
			}
			if r == nil {
				r = &Recipient{User: u, State: delivery.Sending, Entered: e.Time}
				byUser[u] = r
				all = append(all, r)
			}
			r.apply(e)
		}
	}
	for _, r := range all {
		r.Why = whyNot(r.State, r.Status)
	}
	slices.SortFunc(all, func(a, b *Recipient) int { return cmp.Compare(a.User, b.User) })
	return all
}

func (r *Recipient) apply(e *Event) {
	state := delivery.Outcome(e.State)
	told := state == delivery.Acknowledged || state == delivery.Multicast
	switch e.Type {
	case Entered:
		r.Left, r.ToldOfCancel = time.Time{}, time.Time{}
	case Escalated:
		r.Escalated = true
	case Left:
		r.Left = e.Time
	case CancelDelivery:
		if told {
			r.ToldOfCancel = cmp.Or(r.ToldOfCancel, e.Time)
		}
	case Delivery:
		if told {
			r.Told = cmp.Or(r.Told, e.Time)
		}
		// Another device's failure does not undo a delivery.
		if r.State != delivery.Acknowledged && (told || r.Told.IsZero()) {
			r.State, r.Status = state, e.Status
		}
	default: // no other event names users
	}
}

func whyNot(state delivery.Outcome, status int) string {
	switch state {
	case delivery.Sending:
		return "no answer has been recorded"
	case delivery.Unregistered:
		return "no radio was registered"
	case delivery.Multicast:
		return "sent by multicast, which asks for no answer"
	case delivery.Refused:
		return fmt.Sprintf("the radio refused it with %d", status)
	case delivery.Held:
		return "held by the network (202), and not known to have reached the radio"
	case delivery.Expired:
		return "it was given up undelivered"
	case delivery.Failed:
		if status == 0 {
			return "the radio did not answer"
		}
		return fmt.Sprintf("the attempt ended with %d", status)
	default:
		return ""
	}
}
