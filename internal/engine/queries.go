package engine

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
)

const (
	// queryTimeout is how long a radio has to report before its last known location is given instead.
	queryTimeout = 5 * time.Second
	// maxQueries bounds those that wait for one user. Any more are answered at once.
	maxQueries = 16
)

// locationQueries answers users who have asked where others are. It is safe for concurrent use.
type locationQueries struct {
	site      *site
	outbox    *delivery.Outbox
	reporters *reporters

	count   atomic.Int64 // of those waiting, so that a report costs no lock while there are none
	mu      sync.Mutex
	waiting map[mc.UserID][]*locationQuery // by the user whose report is awaited
}

type locationQuery struct {
	service mc.Service
	asker   mc.UserID
	id      string
}

// begin answers a request as far as it can, and asks the other users for a report.
func (qs *locationQueries) begin(r *request, asker mc.UserID, query *procedures.LocationQuery) {
	q := &locationQuery{r.Service, asker, query.ID}
	for _, u := range query.Known {
		qs.answer(q, u)
	}
	ask := procedures.LocationRequest(r.Service, r.ID)
	for _, u := range query.Stale {
		if !qs.add(q, u) {
			qs.answer(q, u)
			continue
		}
		qs.outbox.Post(u, "locate", ask)
		time.AfterFunc(queryTimeout, func() { qs.finish(u, func(other *locationQuery) bool { return other == q }) })
	}
}

func (qs *locationQueries) add(q *locationQuery, u mc.UserID) bool {
	qs.mu.Lock()
	defer qs.mu.Unlock()
	if len(qs.waiting[u]) >= maxQueries {
		return false
	}
	qs.waiting[u] = append(qs.waiting[u], q)
	qs.count.Add(1)
	return true
}

// onReport answers those who were waiting for a user's report.
func (qs *locationQueries) onReport(u mc.UserID) {
	if qs.count.Load() > 0 {
		qs.finish(u, func(*locationQuery) bool { return true })
	}
}

// finish answers those of the queries about a user that are due.
func (qs *locationQueries) finish(u mc.UserID, due func(*locationQuery) bool) {
	qs.mu.Lock()
	defer qs.mu.Unlock()
	for _, q := range qs.waiting[u] {
		if due(q) {
			qs.count.Add(-1)
			qs.answer(q, u)
		}
	}
	qs.waiting[u] = slices.DeleteFunc(qs.waiting[u], due)
	if len(qs.waiting[u]) == 0 {
		delete(qs.waiting, u)
	}
}

func (qs *locationQueries) answer(q *locationQuery, about mc.UserID) {
	topic := incident.Topic("location " + string(about) + " " + q.id)
	qs.outbox.Post(q.asker, topic, procedures.LocationAnswer(qs.site.world(), q.service, q.id, about))
	qs.reporters.sentLocation(q.service, q.asker)
}
