package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
)

// A Problem is an error as the API sends it (RFC 9457).
type Problem struct {
	Type      string `json:"type"`
	Title     string `json:"title"`
	Status    int    `json:"status"`
	Detail    string `json:"detail"`
	Reason    string `json:"reason"`               // a fixed label, for programs
	SIPStatus int    `json:"sip_status,omitempty"` // what a radio would have been answered
}

func (p *Problem) Error() string { return p.Detail }

func problem(status int, reason, format string, args ...any) *Problem {
	return &Problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Reason: reason, Detail: fmt.Sprintf(format, args...)}
}

// writeProblem sends an error. One that is not a Problem comes from the store or the
// engine and may be temporary, so it becomes 503.
func writeProblem(w http.ResponseWriter, err error) {
	p, ok := errors.AsType[*Problem](err)
	if !ok {
		p = problem(http.StatusServiceUnavailable, "unavailable", "%v", err)
	}
	switch p.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Bearer realm="mcserver"`)
	case http.StatusTooManyRequests:
		w.Header().Set("Retry-After", fmt.Sprint(guessInterval.Seconds()))
	}
	writeJSON(w, "application/problem+json", p.Status, p)
}

func writeJSON(w http.ResponseWriter, contentType string, status int, value any) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // a client that has gone needs no answer
}
