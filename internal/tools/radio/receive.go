package radio

import (
	"slices"
	"time"

	"mcserver/sip"
	"mcserver/xmlbody"
)

const (
	// transactionTime is how long a sender repeats a request (RFC 3261's timer F).
	transactionTime = 32 * time.Second
	// maxHeld limits the requests that wait for a deaf radio.
	maxHeld = 1024
)

// A heldRequest is one that came while the radio was deaf.
type heldRequest struct {
	sip.ClientMessage
	answer func(status int, reason string)
	at     time.Time
}

// SetDeaf takes the radio out of coverage, as in a tunnel, or back into it.
// While deaf it neither answers nor sends, and its connection stays open. When
// it comes out it gets the requests of the last 32 seconds, as their
// retransmissions would reach it. Older ones are lost.
func (r *Radio) SetDeaf(deaf bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.deaf = deaf
	if deaf {
		return
	}
	r.forgetHeld()
	for _, h := range r.held {
		h.answer(r.handle(h.ClientMessage))
	}
	r.held = nil
}

func (r *Radio) forgetHeld() {
	r.held = slices.DeleteFunc(r.held, func(h heldRequest) bool { return time.Since(h.at) > transactionTime })
}

func (r *Radio) receive(m sip.ClientMessage, answer func(status int, reason string)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.session == nil:
	case r.deaf:
		if r.forgetHeld(); len(r.held) < maxHeld {
			r.held = append(r.held, heldRequest{m, answer, time.Now()})
		}
	default:
		answer(r.handle(m))
	}
}

// handle acts on a request and returns its response. The caller holds r.mu.
func (r *Radio) handle(m sip.ClientMessage) (status int, reason string) {
	body, err := xmlbody.Parse(m.ContentType, m.Body)
	switch m.Method {
	case "OPTIONS":
	case "NOTIFY":
		if body.Presence != nil {
			offer(r.session.notified, body.Presence)
		}
	case "MESSAGE":
		if err != nil {
			r.inbox.put(Event{Kind: Unknown, At: time.Now(), Problem: err.Error()})
			return 400, "Bad Request"
		}
		e := eventOf(body, r.opts.User)
		if e.Kind == LocationRequested {
			offer(r.session.locate, body.Location.RequestID)
		}
		r.note(e)
	case "INVITE":
		// A call may be the only word of an alert or an emergency that its invitees get.
		e := eventOf(body, r.opts.User)
		if e.Kind == Alerted {
			r.note(e)
		}
		e.Kind = CallDeclined
		r.note(e)
		return 488, "Not Acceptable Here"
	default:
		return 501, "Not Implemented"
	}
	return 200, "OK"
}

func (r *Radio) note(e Event) {
	e.At = time.Now()
	r.alerts = apply(r.alerts, e)
	r.inbox.put(e)
}

// offer sends v unless the channel is full.
func offer[T any](c chan<- T, v T) {
	select {
	case c <- v:
	default:
	}
}
