package engine

import (
	"context"
	"sync"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/delivery"
	"mcserver/internal/mc"
)

const (
	reporterCheckInterval = 500 * time.Millisecond
	// maxReportDelay is how late a periodic report may be. For a short period it is half of that.
	maxReportDelay = 5 * time.Second
	// maxReminders is how often a radio is configured again without reporting, so that one that never reports costs little.
	maxReminders = 2
)

// reporters configures a radio again if it stops reporting after it was sent a
// location. MCOP's client takes any location part for a new, empty configuration.
// A radio that goes on reporting is sent nothing. It is safe for concurrent use.
type reporters struct {
	site      *site
	configure func(mc.Service, mc.UserID)
	due       debounce.Trigger

	mu   sync.Mutex
	sent map[mc.UserID]sentLocation // since the last check

	// These belong to the goroutine of run.
	watched  map[mc.UserID]sentLocation
	reminded map[mc.UserID]reminders
}

// A sentLocation says when a user was sent locations that no report has followed, in Unix microseconds.
type sentLocation struct {
	service     mc.Service
	first, last int64
}

// reminders counts the configurations that a user's radios were sent since the time that they were last heard.
type reminders struct {
	heard int64
	count int
}

func newReporters(s *site) *reporters {
	return &reporters{site: s, due: debounce.NewTrigger(), sent: map[mc.UserID]sentLocation{},
		watched: map[mc.UserID]sentLocation{}, reminded: map[mc.UserID]reminders{}}
}

// onReport takes the outcome of a notification.
func (rs *reporters) onReport(r delivery.Report) {
	if message := r.Notice.Message; r.Outcome == delivery.Acknowledged && message != nil && message.Location != nil {
		rs.sentLocation(r.Key.Service, r.Users...)
	}
}

func (rs *reporters) sentLocation(s mc.Service, users ...mc.UserID) {
	if rs.site.directory.Load().Policy().Reporting == nil {
		return
	}
	now := rs.site.now().UnixMicro()
	rs.mu.Lock()
	defer rs.mu.Unlock()
	for _, u := range users {
		rs.sent[u] = sentLocation{s, now, now}
	}
	rs.due.Pull()
}

// run checks on the radios until ctx ends.
func (rs *reporters) run(ctx context.Context) { rs.due.Run(ctx, reporterCheckInterval, rs.check) }

func (rs *reporters) check() {
	rs.mu.Lock()
	sent := rs.sent
	rs.sent = map[mc.UserID]sentLocation{}
	rs.mu.Unlock()
	for u, s := range sent {
		if earlier, found := rs.watched[u]; found {
			s.first = earlier.first
		}
		rs.watched[u] = s
	}

	reporting, now := rs.site.directory.Load().Policy().Reporting, rs.site.now()
	if reporting == nil || reporting.Period == 0 {
		clear(rs.watched)
		return
	}
	timeout := (reporting.Period + min(reporting.Period/2, maxReportDelay)).Microseconds()
	for u, s := range rs.watched {
		heard, registered := rs.site.presence.Of(u).QuietSince(now)
		switch {
		case !registered || heard > s.last:
			delete(rs.watched, u)
		case now.UnixMicro() > s.reportDue(heard, timeout):
			delete(rs.watched, u)
			rs.remind(s.service, u, heard)
		}
	}
	if len(rs.watched) > 0 {
		rs.due.Pull()
	}
}

// reportDue returns when the next report is overdue. A radio that was silent already is given a whole period.
func (s sentLocation) reportDue(heard, timeout int64) int64 {
	if heard+timeout < s.first {
		return s.first + timeout
	}
	return heard + timeout
}

func (rs *reporters) remind(s mc.Service, u mc.UserID, heard int64) {
	r := rs.reminded[u]
	if r.heard != heard {
		r = reminders{heard: heard}
	}
	if r.count < maxReminders {
		r.count++
		rs.reminded[u] = r
		rs.configure(s, u)
	}
}
