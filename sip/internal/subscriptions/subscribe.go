package subscriptions

import (
	"strconv"
	"strings"
	"time"

	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
)

const defaultExpires = 3600 // RFC 3856, 6.4

var (
	badEvent   = reply.Refusal(489, "bad-event", "the subscription is to another event package")
	badExpires = reply.Refusal(400, "bad-expires", "Expires must be a number of seconds")
	tooMany    = reply.Refusal(486, "too-many-subscriptions", "the user has as many subscriptions as limits.subscriptions allows")
	unknown    = reply.Refusal(481, "unknown-subscription", "there is no such subscription")
	outOfOrder = reply.Refusal(500, "out-of-order", "the CSeq is lower than that of an earlier request")
	stopping   = reply.Refusal(503, "stopping", "the server is stopping")
)

func (m *Manager) subscribe(in *stack.Incoming, about Topic) {
	if m.closed {
		m.opts.Refuse(in, stopping)
		return
	}
	seconds, ok := m.negotiate(in, about.Event)
	if !ok {
		return
	}
	s := &subscription{Topic: about, manager: m, dialog: dialog.Accept(in, m.opts.Directory().Domain(), m.opts.Trusted), event: about.Event}
	if _, id := dialog.Field(in.Request, "Event", "id"); id != "" {
		s.event += ";id=" + id
	}
	if seconds > 0 { // a fetch (Expires: 0) is not stored, and does not count towards the limit
		if !m.makeRoom(s) {
			m.opts.Refuse(in, tooMany)
			return
		}
		m.add(s)
	}
	s.grant(in, seconds)
}

func (m *Manager) refresh(in *stack.Incoming) {
	s := m.dialogs[dialog.IDOf(in)]
	switch {
	case s == nil:
		m.opts.Refuse(in, unknown)
	case !m.opts.Admit(in, s.User, s.dialog): // Admit has sent the refusal
	case !s.dialog.Receive(in):
		m.opts.Refuse(in, outOfOrder)
	default:
		seconds, ok := m.negotiate(in, s.Event)
		hasNewBody := s.Revise != nil && len(in.Body()) > 0
		if ok && hasNewBody && seconds > 0 {
			ok = s.Revise(in)
		}
		if ok {
			s.grant(in, seconds)
		}
	}
}

// negotiate checks Event and Expires. It returns the seconds to grant, or refuses
// the request and returns false.
func (m *Manager) negotiate(in *stack.Incoming, eventPackage string) (uint32, bool) {
	if event, _ := dialog.Field(in.Request, "Event", ""); !strings.EqualFold(event, eventPackage) {
		m.opts.Refuse(in, badEvent, stack.Header{Name: "Allow-Events", Value: eventPackage})
		return 0, false
	}
	seconds, ok := uint32(defaultExpires), true
	if text, _ := dialog.Field(in.Request, "Expires", ""); text != "" {
		seconds, ok = dialog.Seconds(text)
		if !ok {
			m.opts.Refuse(in, badExpires)
		}
	}
	return min(seconds, m.opts.MaxExpires), ok
}

// makeRoom drops the subscriptions that s replaces or that can no longer be
// reached, and reports whether the user may then have another.
func (m *Manager) makeRoom(s *subscription) bool {
	for _, old := range m.users[s.User] {
		hop := old.dialog.Hop()
		needsConnection := hop.Transport != "udp" && hop.Addr == ""
		unreachable := needsConnection && !m.opts.Stack.Connected(hop)
		replaced := old.sameAs(&s.Topic) && old.dialog.SamePeer(s.dialog)
		if unreachable || replaced {
			m.remove(old)
		}
	}
	if limit := m.opts.PerUser(); limit <= 0 || len(m.users[s.User]) < limit {
		return true
	}
	// Subscriptions can last for years, so those of dead clients could use up the
	// limit. Send each a NOTIFY: the ones that fail are removed, which makes room
	// for the user's next SUBSCRIBE.
	for _, old := range m.users[s.User] {
		old.notifyDue = true
		old.notify()
	}
	return false
}

// grant accepts a SUBSCRIBE and sends the NOTIFY that must follow it.
func (s *subscription) grant(in *stack.Incoming, seconds uint32) {
	m := s.manager
	reply.Send(in, m.opts.Directory().Domain(), procedures.Answer{Status: 200},
		s.contact(), stack.Header{Name: "Expires", Value: strconv.FormatUint(uint64(seconds), 10)})
	if seconds == 0 {
		s.terminate("timeout")
		return
	}
	life := time.Duration(seconds) * time.Second
	s.expires, s.notifyDue = time.Now().Add(life), true
	// One second more, since Subscription-State rounds up.
	s.timer.Set(m.loop, life+time.Second, func() { s.terminate("timeout") })
	s.notify()
}
