package subscriptions

import (
	"fmt"
	"math"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/stack"
)

// maxStateExpires is the most that Subscription-State says, since some clients
// keep it as milliseconds in 32 bits.
const maxStateExpires = math.MaxInt32 / 1000

type subscription struct {
	Topic
	manager *Manager
	dialog  *dialog.Dialog
	event   string // the value of the Event header
	expires time.Time
	timer   dialog.Timer
	recheck dialog.Timer // see Update.Recheck

	queued    bool   // it is in the backlog
	sending   bool   // the last NOTIFY awaits its answer
	changed   bool   // the document may have changed meanwhile
	notifyDue bool   // a NOTIFY is due, with the whole state, even if that is unchanged
	reason    string // why the subscription has ended; empty while it lasts
}

// terminate ends the subscription with a last NOTIFY.
func (s *subscription) terminate(reason string) {
	s.manager.remove(s)
	s.reason, s.notifyDue = reason, true
	s.notify()
}

// notify sends the current document if it has changed or a NOTIFY is due anyway.
// Only one NOTIFY is in flight at a time, so that none overtakes another.
func (s *subscription) notify() {
	if s.sending {
		s.changed = true // answered calls notify again
		return
	}
	s.changed = false
	finalNotifySent := s.reason != "" && !s.notifyDue
	if finalNotifySent {
		return
	}
	m := s.manager
	update := s.Next(s.notifyDue)
	switch {
	case update.Rejected:
		m.remove(s)
		s.reason, update = "rejected", Update{}
	case update.Recheck > 0 && s.reason == "":
		s.recheck.Set(m.loop, update.Recheck, s.notify)
	}
	if update.Body == nil && s.reason == "" {
		return
	}
	s.sending, s.notifyDue = true, false
	req := s.dialog.Request(sipgo.NOTIFY, []stack.Header{
		{Name: "P-Asserted-Identity", Value: "<" + m.opts.Directory().PSI(s.Service) + ">"},
		s.contact(),
		{Name: "Event", Value: s.event},
		{Name: "Subscription-State", Value: s.state()},
	}, update.ContentType, update.Body)
	hop := s.dialog.Hop()
	m.opts.Stack.Do(hop, req, dialog.Expect(m.loop, func(r stack.Result) { s.answered(r, hop) }))
}

// answered takes the result of a NOTIFY that was sent to hop.
func (s *subscription) answered(r stack.Result, hop mc.Hop) {
	s.sending = false
	// A failure at an address that the subscriber has since left does not count.
	moved := hop != s.dialog.Hop()
	if isFatal(r) && !moved {
		s.manager.opts.Log.Debug("subscriber has gone", "user", s.User, "status", r.Status, "error", r.Err)
		s.manager.remove(s)
		return
	}
	if r.Status/100 != 2 && s.reason == "" {
		s.notifyDue = true // the subscriber has missed a change, so the next call of notify sends the whole state
	}
	if s.changed {
		s.notify()
	}
}

// isFatal reports whether the result of a NOTIFY ends its subscription (RFC 6665, 4.2.2).
func isFatal(r stack.Result) bool {
	switch r.Status {
	case 404, 405, 408, 410, 416, 480, 481, 482, 483, 484, 485, 489, 501, 604:
		return true
	}
	return r.Err != nil
}

func (s *subscription) state() string {
	if s.reason != "" {
		return "terminated;reason=" + s.reason
	}
	left := math.Ceil(time.Until(s.expires).Seconds())
	return fmt.Sprintf("active;expires=%d", int(max(0, min(left, maxStateExpires))))
}

func (s *subscription) contact() stack.Header {
	return stack.Header{Name: "Contact", Value: s.dialog.Contact(s.manager.opts.Stack, s.Service.String())}
}
