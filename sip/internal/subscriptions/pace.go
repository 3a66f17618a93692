package subscriptions

import (
	"time"

	"mcserver/sip/internal/dialog"
)

// A change that concerns many subscriptions is worked off in steps, so that it
// leaves the processors and the network to alerts. A step ends after stepNotifies
// NOTIFYs or after stepTime, and is followed by a pause of at least stepPause.
const (
	stepNotifies = 10
	stepTime     = time.Millisecond
	stepPause    = 5 * time.Millisecond
	pausePerWork = 4 // a step that overran, on a large document, is followed by a pause this many times as long
)

// A backlog is the subscriptions that are yet to be checked. It belongs to the loop.
type backlog struct {
	// groups come first, so that an emergency does not wait for the end of a reload.
	groups, others []*subscription
	timer          dialog.Timer
}

// enqueue has a subscription checked in its turn.
func (m *Manager) enqueue(s *subscription) {
	if s.queued {
		return
	}
	s.queued = true
	if s.Group != "" {
		m.backlog.groups = append(m.backlog.groups, s)
	} else {
		m.backlog.others = append(m.backlog.others, s)
	}
	if !m.backlog.timer.Running() {
		m.backlog.timer.Set(m.loop, stepPause, m.step)
	}
}

func (b *backlog) isEmpty() bool { return len(b.groups)+len(b.others) == 0 }

func (b *backlog) take() *subscription {
	queue := &b.groups
	if len(b.groups) == 0 {
		queue = &b.others
	}
	s := (*queue)[0]
	(*queue)[0] = nil
	*queue = (*queue)[1:]
	s.queued = false
	return s
}

func (m *Manager) step() {
	start, sent := time.Now(), 0
	for !m.backlog.isEmpty() && sent < stepNotifies && time.Since(start) < stepTime {
		s := m.backlog.take()
		if m.dialogs[s.dialog.ID()] != s { // it has ended meanwhile
			continue
		}
		s.notify()
		if s.sending {
			sent++
		}
	}
	if !m.backlog.isEmpty() {
		m.backlog.timer.Set(m.loop, max(stepPause, pausePerWork*time.Since(start)), m.step)
	}
}
