package sip

import (
	"maps"
	"sync"
	"time"
)

const (
	logOnRetry      = 2 * time.Second
	logOnRetryLife  = time.Hour // by then the token has surely expired
	maxLogOnRetries = 50_000
)

// logOnRetries holds the third-party REGISTERs whose tokens could not be judged
// because the issuer was down. The client never learns of that, and may not register again for days.
type logOnRetries struct {
	mu      sync.Mutex
	waiting map[string]*thirdParty // by public identity
}

// set replaces what waits for an identity. With nil, nothing does.
func (r *logOnRetries) set(public string, t *thirdParty) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.waiting, public)
	if t == nil || len(r.waiting) >= maxLogOnRetries {
		return
	}
	if r.waiting == nil {
		r.waiting = map[string]*thirdParty{}
	}
	r.waiting[public] = t
}

func (r *logOnRetries) isWaiting(t *thirdParty) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.waiting[t.public()] == t
}

// finish removes t, and reports whether it was still waiting.
func (r *logOnRetries) finish(t *thirdParty) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	waiting := r.waiting[t.public()] == t
	if waiting {
		delete(r.waiting, t.public())
	}
	return waiting
}

// retryLogOns tries the waiting log-ons again, for as long as the issuer answers.
func (s *Server) retryLogOns() {
	s.retries.mu.Lock()
	waiting := maps.Clone(s.retries.waiting)
	s.retries.mu.Unlock()
	for _, t := range waiting {
		registered := s.coreRegistration(t.public())
		if registered == nil || time.Since(t.received) > logOnRetryLife {
			s.retries.finish(t)
			continue
		}
		if !s.retries.isWaiting(t) { // someone else has logged on meanwhile
			continue
		}
		result := s.logOn(t.logOn)
		if result.canRetry() {
			return
		}
		if !result.ok() {
			s.log.Warn("a token that had waited for its issuer is refused", "identity", t.public(), "why", result.answer.Why)
		}
		if stillWanted := s.retries.finish(t); stillWanted && result.ok() {
			t.Contacts = nil // they have been applied, so the registration only changes hands
			t.Binding.Expires = registered.Expires
			s.bindThirdParty(t, result.user, registered, func() {})
		}
	}
}
