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
	// maxDeferred limits the requests that wait for a deaf radio.
	maxDeferred = 1024
)

// A deferredRequest is one that came while the radio was deaf.
type deferredRequest struct {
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
	r.dropExpiredRequests()
	for _, h := range r.deferred {
		h.answer(r.handle(h.ClientMessage))
	}
	r.deferred = nil
}

func (r *Radio) dropExpiredRequests() {
	r.deferred = slices.DeleteFunc(r.deferred, func(h deferredRequest) bool { return time.Since(h.at) > transactionTime })
}

func (r *Radio) receive(m sip.ClientMessage, answer func(status int, reason string)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.session == nil:
	case r.deaf:
		r.dropExpiredRequests()
		if len(r.deferred) < maxDeferred {
			r.deferred = append(r.deferred, deferredRequest{m, answer, time.Now()})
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
		r.record(e)
	case "INVITE":
		// The INVITE may be the only notification of an alert or emergency that an invited user gets.
		e := eventOf(body, r.opts.User)
		if e.Kind == Alerted {
			r.record(e)
		}
		e.Kind = CallDeclined
		r.record(e)
		return 488, "Not Acceptable Here"
	default:
		return 501, "Not Implemented"
	}
	return 200, "OK"
}

func (r *Radio) record(e Event) {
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
