package api

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/mc"
)

// A Tally counts the deliveries of an alert or a state. Its sender is not counted.
type Tally struct {
	Recipients   int `json:"recipients"`
	Acknowledged int `json:"acknowledged"`
	Multicast    int `json:"multicast"` // sent on a bearer that asks for no answer
}

func (a *API) tally(s subject) Tally {
	progress := a.engine.Progress(s.in.Key, s.topic)
	tally := Tally{Recipients: len(progress)}
	for _, p := range progress {
		switch p.State {
		case delivery.Acknowledged:
			tally.Acknowledged++
		case delivery.Multicast:
			tally.Multicast++
		}
	}
	return tally
}

type deliveryView struct {
	User     mc.UserID        `json:"user"`
	State    delivery.Outcome `json:"state"`
	Why      string           `json:"why,omitempty"`
	Status   int              `json:"status,omitempty"`
	Failures int              `json:"failures,omitempty"`
	Since    time.Time        `json:"since,omitzero"`
	Position *mc.Position     `json:"position,omitempty"`
	Names    Names            `json:"names,omitempty"`
}

// whyNot says why a recipient has not acknowledged, or "".
func whyNot(p delivery.Progress) string {
	switch p.State {
	case delivery.Unregistered:
		return "no radio is registered"
	case delivery.Sending:
		return "the radio has not answered yet"
	case delivery.Multicast:
		return "sent by multicast, which asks for no answer"
	case delivery.Refused:
		return fmt.Sprintf("the radio refused it with %d; it is tried again when it is next heard from", p.Status)
	case delivery.Held:
		return "held by the network (202), and not known to have reached the radio"
	case delivery.Failed:
		if p.Status == 0 {
			return "the radio does not answer; retrying"
		}
		return fmt.Sprintf("the last attempt ended with %d; retrying", p.Status)
	}
	return ""
}

func (a *API) listDeliveries(r *http.Request, s subject) (any, error) {
	q := queryOf(r, "acknowledged", "limit", "cursor")
	progress := a.engine.Progress(s.in.Key, s.topic)
	if wanted := q.oneOf("acknowledged", "true", "false"); wanted != "" {
		progress = slices.DeleteFunc(progress, func(p delivery.Progress) bool {
			return (p.State == delivery.Acknowledged) != (wanted == "true")
		})
	}
	presence := a.engine.World().Presence
	return paged(q, progress, func(p delivery.Progress) string { return string(p.User) }, func(p delivery.Progress) deliveryView {
		return deliveryView{User: p.User, State: p.State, Why: whyNot(p), Status: p.Status, Failures: p.Failures,
			Since: p.Since.UTC(), Position: presence.Of(p.User).Latest().Position, Names: a.names("", p.User)}
	})
}

func (a *API) listAlertDeliveries(_ http.ResponseWriter, r *http.Request) (any, error) {
	alert, err := a.alertWithID(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	return a.listDeliveries(r, alert.subject)
}

func (a *API) listStateDeliveries(_ http.ResponseWriter, r *http.Request) (any, error) {
	state, err := a.stateWithID(r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	return a.listDeliveries(r, state.subject)
}
