package api

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"net/http"
	"slices"
	"time"

	"mcserver/internal/incident"
)

// A subject is an alert or a state: one topic of an incident's notifications.
type subject struct {
	in    *incident.Incident
	topic incident.Topic
	since time.Time
}

func (s subject) id() string { return idOf(s.in.Key, s.topic) }

// idOf returns the ID of an alert or a state, which is the same on every node and after a restart.
func idOf(key incident.Key, topic incident.Topic) string {
	sum := sha256.Sum256([]byte(key.String() + " " + string(topic)))
	return hex.EncodeToString(sum[:8])
}

// order returns a sort key that puts the newest first.
func (s subject) order() string {
	return fmt.Sprintf("%016x %s %s", math.MaxInt64-s.since.UnixMicro(), s.in.Key, s.topic)
}

type listed interface {
	id() string
	order() string
}

func newestFirst[T listed](all []T) []T {
	slices.SortFunc(all, func(a, b T) int { return cmp.Compare(a.order(), b.order()) })
	return all
}

// withID returns the alert or state that has an ID.
func withID[T listed](all []T, id, what string) (T, error) {
	i := slices.IndexFunc(all, func(item T) bool { return item.id() == id })
	if i < 0 {
		return *new(T), problem(http.StatusNotFound, "unknown-"+what, "no %s with this ID is in force; it may have been cancelled", what)
	}
	return all[i], nil
}
