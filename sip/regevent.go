package sip

import (
	"cmp"
	"slices"
	"time"

	"mcserver/internal/mc"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/sip/internal/subscriptions"
	"mcserver/xmlbody"
	"mcserver/xmlbody/documents"
)

// subscribeToRegistration takes a subscription to one's own registration (RFC 3680).
// Clients make it before they sign in, so it needs no more than a REGISTER does.
func (s *Server) subscribeToRegistration(in *stack.Incoming) {
	p, ok := s.authenticate(in)
	if !ok {
		return
	}
	u := cmp.Or(p.user, s.registrant(p.asserted...))
	aor := identity(in.To().Address)
	if _, toService := s.handler.Directory().ServiceAt(aor); toService {
		aor = identity(in.From().Address)
	}
	if u == "" || !s.ownsIdentity(aor, u) {
		s.refuse(in, u, reply.Refusal(403, "not-own-identity", "To is not an identity of the authenticated user"))
		return
	}
	s.traceDepartures(in, u, xmlbody.Body{}, nil)
	w := &registrationWatch{handler: s.handler, user: u, aor: aor}
	s.subscriptions.Subscribe(in, subscriptions.Topic{Event: subscriptions.Reg, User: u, Subject: aor, Next: w.next})
}

// A registrationWatch is the state of one such subscription.
type registrationWatch struct {
	handler Handler
	user    mc.UserID
	aor     string
	version int
	sent    []sentContact // those that were active in the last NOTIFY
}

type sentContact struct {
	device  uint64
	uri     string
	expires int64
}

func (w *registrationWatch) next(full bool) subscriptions.Update {
	world := w.handler.World()
	var (
		update   subscriptions.Update
		active   []sentContact
		contacts []documents.Contact
	)
	for _, b := range world.Presence.Of(w.user).Bindings {
		if !b.Live(world.Now) || b.Route.To != w.aor {
			continue
		}
		contact, left := sentContact{b.Device, b.Route.Target, b.Expires}, time.UnixMicro(b.Expires).Sub(world.Now)
		event := "registered"
		if i := indexOfDevice(w.sent, b.Device); i >= 0 && w.sent[i] != contact {
			event = "refreshed"
		}
		active = append(active, contact)
		contacts = append(contacts, documents.Contact{ID: b.Device, URI: contact.uri, Event: event, Expires: left})
		update.Recheck = min(cmp.Or(update.Recheck, left), left)
	}
	if slices.Equal(active, w.sent) && !full {
		return update
	}
	for _, old := range w.sent {
		if indexOfDevice(active, old.device) >= 0 {
			continue
		}
		event := "unregistered"
		if old.expires <= world.Now.UnixMicro() {
			event = "expired"
		}
		contacts = append(contacts, documents.Contact{ID: old.device, URI: old.uri, Event: event})
	}
	update.ContentType, update.Body = documents.RegInfo(w.aor, w.version, contacts)
	w.sent = active
	w.version++
	return update
}

func indexOfDevice(contacts []sentContact, device uint64) int {
	return slices.IndexFunc(contacts, func(c sentContact) bool { return c.device == device })
}
