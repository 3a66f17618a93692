package calls

import (
	"math/rand/v2"
	"slices"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// maxUpdates limits a leg's queue. Beyond it the oldest update is reported as
// undelivered, so that delivery sends it in a MESSAGE.
const maxUpdates = 16

// An update is a change of state on its way to the participants.
type update struct {
	*incident.Update
	priority string
	onResult Told
}

// latest returns the number of a call's last update, or zero.
func latest(want *procedures.Call) uint64 {
	if want.Update == nil {
		return 0
	}
	return want.Update.Seq
}

// report passes on whether a device got the update. It does nothing if u is nil.
func (u *update) report(user mc.UserID, device uint64, ok bool) {
	if u != nil && len(u.Carries) > 0 {
		u.onResult(u.Carries, user, device, ok)
	}
}

// enqueue queues an update for the leg, unless it is nil or the leg already has
// it, as when the leg's own request caused it.
func (l *leg) enqueue(u *update) {
	if u == nil || u.Seq <= l.seq {
		return
	}
	if len(l.updates) >= maxUpdates {
		l.next().report(l.user, l.device, false)
	}
	l.seq, l.updates = u.Seq, append(l.updates, u)
	l.proceed()
}

// next takes the oldest update off the queue, or returns nil.
func (l *leg) next() *update {
	if len(l.updates) == 0 {
		return nil
	}
	u := l.updates[0]
	l.updates = slices.Delete(l.updates, 0, 1)
	return u
}

// proceed sends the leg's pending BYE, INFOs or re-INVITE, as far as the state of
// its dialog allows.
func (l *leg) proceed() {
	switch {
	case l.unacked != nil: // even a BYE must wait (RFC 3261, 15)
	case l.phase == gone:
		l.bye()
	case l.phase == established:
		for _, body := range l.followups {
			l.sendInfo(body)
		}
		l.followups = nil
		dialogIdle := !l.offering && l.deciding == nil && !l.backOff.Running()
		reinviteDue := len(l.updates) > 0 || l.refreshDue
		if dialogIdle && reinviteDue {
			l.reinvite(l.next())
		}
	}
}

// sendInfo sends the INFO that warning 149 has announced (TS 24.379, 6.3.3.1.18).
func (l *leg) sendInfo(body *xmlbody.Body) {
	headers := []stack.Header{
		{Name: "Info-Package", Value: "g.3gpp.mcptt-info"},
		{Name: "Content-Disposition", Value: "Info-Package"},
	}
	l.request(sipgo.INFO, headers, *body, func(r stack.Result) {
		if r.Status == 408 || r.Status == 481 {
			l.fail()
		}
	})
}

// reinvite sends an update, or only refreshes the session if that is nil.
func (l *leg) reinvite(u *update) {
	c := l.call
	var parts *xmlbody.Body
	priority := c.want.Priority
	if u != nil {
		parts, priority = u.Body, u.priority
	}
	l.offering = true
	l.offer([]stack.Header{c.identity()}, priority, parts, func(r stack.Result, usable bool) {
		l.offering = false
		if l.phase == established {
			collided := r.Status == 491
			if collided || l.timing.raiseInterval(r) {
				l.retry(u, collided)
				return
			}
		}
		ok := r.Status/100 == 2
		u.report(l.user, l.device, ok)
		badAnswer := ok && !usable
		switch {
		case l.phase != established:
		case r.Status == 481:
			l.drop()
			c.settle()
		case endsDialog(r) || badAnswer:
			l.fail()
		case ok:
			l.schedule(c.agreed(l.timing, r.Response))
		case u == nil:
			l.refreshRefused()
		}
		l.proceed()
	})
}

// retry sends a re-INVITE again. After glare it first waits, and longer if we
// chose the Call-ID (RFC 3261, 14.1).
func (l *leg) retry(u *update, glare bool) {
	if u != nil {
		l.updates = slices.Insert(l.updates, 0, u)
	}
	var pause time.Duration
	switch {
	case glare && l.device == 0:
		pause = rand.N(2 * time.Second)
	case glare:
		pause = 2100*time.Millisecond + rand.N(1900*time.Millisecond)
	}
	l.backOff.Set(l.call.loop, pause, l.proceed)
}

// supersede records that the leg's own request has set the call's state. The
// queued updates are dropped, since they would put the device in an older state.
func (l *leg) supersede(seq uint64) {
	for _, u := range l.updates {
		u.report(l.user, l.device, false)
	}
	l.seq, l.updates = seq, nil
}
