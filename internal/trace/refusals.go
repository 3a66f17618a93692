package trace

import (
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"mcserver/internal/mc"
	"mcserver/procedures"
)

const (
	maxPerClass  = 200
	maxPerOrigin = 25  // of one user, or of one unauthenticated address
	maxText      = 512 // bytes of anything that a peer wrote
)

// A Refusal is a request that was refused, or the latest of several from one
// origin that were refused for the same reason.
type Refusal struct {
	Time     time.Time      `json:"time"`
	Count    int            `json:"count"`
	Method   string         `json:"method"`
	CallID   string         `json:"call_id"`
	Source   netip.AddrPort `json:"source"`
	User     mc.UserID      `json:"user,omitempty"` // empty if the sender was not identified
	Status   int            `json:"status"`
	Reason   string         `json:"reason"`
	Why      string         `json:"why"` // the check that failed
	Warnings []string       `json:"warnings,omitempty"`
}

// Each class has its own limit, so that a flood of challenges cannot evict users' refusals.
const (
	ofUsers = iota
	ofUnauthenticated
	challenges
	numClasses
)

func (r *Refusal) class() int {
	switch {
	case r.Status == 401:
		return challenges
	case r.User == "":
		return ofUnauthenticated
	}
	return ofUsers
}

func (r *Refusal) sameOrigin(other *Refusal) bool {
	return r.User == other.User && (r.User != "" || r.Source.Addr() == other.Source.Addr())
}

// Refusals keeps the recent ones. It is safe for concurrent use.
type Refusals struct {
	now     func() time.Time
	mu      sync.Mutex
	classes [numClasses][]*Refusal // oldest first
}

// NewRefusals returns an empty list.
func NewRefusals(now func() time.Time) *Refusals { return &Refusals{now: now} }

// Add notes the answer that a request got. The user is empty for an unauthenticated peer.
func (rs *Refusals) Add(callID, method string, source netip.AddrPort, u mc.UserID, a procedures.Answer) {
	r := &Refusal{Time: rs.now(), Count: 1, Method: clip(method), CallID: clip(callID), Source: source, User: u,
		Status: a.Status, Reason: a.Reason, Why: clip(a.Why)}
	for _, warning := range a.Warnings {
		r.Warnings = append(r.Warnings, clip(warning))
	}
	rs.mu.Lock()
	defer rs.mu.Unlock()
	list := rs.classes[r.class()]
	if i := r.displaces(list); i >= 0 {
		list = slices.Delete(list, i, i+1)
	}
	rs.classes[r.class()] = append(list, r)
}

// displaces returns the index of the refusal to evict for r, or -1. If r
// repeats that one, it takes over its count.
func (r *Refusal) displaces(list []*Refusal) int {
	oldest, fromOrigin := -1, 0
	for i, old := range slices.Backward(list) {
		if !r.sameOrigin(old) {
			continue
		}
		if old.Method == r.Method && old.Status == r.Status && old.Why == r.Why {
			r.Count += old.Count
			return i
		}
		oldest, fromOrigin = i, fromOrigin+1
	}
	switch {
	case fromOrigin >= maxPerOrigin:
		return oldest
	case len(list) >= maxPerClass:
		return 0
	}
	return -1
}

// Recent returns the refusals, newest first.
func (rs *Refusals) Recent() []Refusal {
	var all []Refusal
	rs.mu.Lock()
	for _, list := range rs.classes {
		for _, r := range slices.Backward(list) {
			all = append(all, *r)
		}
	}
	rs.mu.Unlock()
	slices.SortStableFunc(all, func(a, b Refusal) int { return b.Time.Compare(a.Time) })
	return all
}

// clip returns a bounded copy, which does not keep the peer's whole message alive.
func clip(text string) string { return strings.Clone(text[:min(len(text), maxText)]) }
