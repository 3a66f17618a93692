package calls

import (
	"crypto/rand"
	"time"

	"mcserver/internal/incident"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
)

// The pauses between attempts to have the end of a call stored.
const (
	firstPause = 100 * time.Millisecond
	maxPause   = 5 * time.Second
)

type callName struct {
	key incident.Key
	id  string
}

// An ending is a call that is over here, but that the engine still has on record.
type ending struct {
	*Manager
	name    callName
	seq     uint64            // of the last update whose outcome has been reported
	delayed []*incomingInvite // INVITEs to decide again once the end is stored
	timer   dialog.Timer

	unanswered bool // the call is known to have had nobody but its caller
}

// reportEnded asks the engine to delete a call that has no legs: one that has
// ended, was never set up, or was lost in a restart.
func (m *Manager) reportEnded(want *procedures.Call) *ending { return m.beginEnding(want, false) }

// beginEnding is reportEnded for a caller that knows whether the call went unanswered.
func (m *Manager) beginEnding(want *procedures.Call, unanswered bool) *ending {
	name := callName{want.Key, want.ID}
	e := m.endings[name]
	if e == nil {
		e = &ending{Manager: m, name: name, unanswered: unanswered}
		m.endings[name] = e
		e.submit(firstPause)
	}
	return e
}

// submit sends CallEnded to the engine, and retries with back-off until it is stored.
func (e *ending) submit(pause time.Duration) {
	req := procedures.Request{
		Method: procedures.CallEnded, Service: e.name.key.Service, ID: rand.Text(),
		Calling: procedures.Calling{Key: e.name.key, CallID: e.name.id, Unanswered: e.unanswered},
	}
	e.opts.Decide(req, dialog.Expect(e.loop, func(a procedures.Answer) {
		if a.Status == 200 || e.closed.Load() {
			e.finish()
			return
		}
		e.opts.Log.Warn("the end of a call could not be stored", "incident", e.name.key, "status", a.Status)
		e.timer.Set(e.loop, pause, func() { e.submit(min(2*pause, maxPause)) })
	}))
}

func (e *ending) finish() {
	if e.endings[e.name] == e {
		delete(e.endings, e.name)
	}
	for _, a := range e.delayed {
		e.decideAgain(a)
	}
	e.delayed = nil
}

// failUpdate reports an update as undelivered to every user, because the call has ended.
func (e *ending) failUpdate(want *procedures.Call, report Told) {
	if want.Update == nil || want.Update.Seq <= e.seq {
		return
	}
	e.seq = want.Update.Seq
	u := update{Update: want.Update, onResult: report}
	for _, user := range want.Guests {
		u.report(user, 0, false)
	}
}
