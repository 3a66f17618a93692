package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// An event stream does not report single deliveries. It sends whole snapshots, which
// all streams share, so the engine does the same work for one console as for fifty,
// and never waits for a client.
const (
	// debounceTime is the wait after a change, so that a snapshot does not slow the fan-out.
	debounceTime = 250 * time.Millisecond
	// pauseFactor limits the load: the next snapshot waits this many times as long
	// as the last one took, up to heartbeatInterval.
	pauseFactor       = 50
	heartbeatInterval = 3 * time.Second
	writeTimeout      = 10 * time.Second
	maxInSnapshot     = 200 // alerts in a snapshot, and likewise states
	maxStreams        = 100
)

// A snapshot is the active alerts and states at one time.
type snapshot struct {
	json    []byte
	taken   time.Time
	minAge  time.Duration
	changed <-chan struct{}
}

// snapshots holds the latest snapshot.
type snapshots struct {
	streams atomic.Int32
	mu      sync.Mutex
	latest  *snapshot
}

// snapshotAfter returns a snapshot taken no earlier than a time.
func (a *API) snapshotAfter(earliest time.Time) *snapshot {
	f := &a.snapshots
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.latest == nil || f.latest.taken.Before(earliest) {
		f.latest = a.takeSnapshot()
	}
	return f.latest
}

func (a *API) takeSnapshot() *snapshot {
	p := &snapshot{changed: a.engine.Changed(), taken: time.Now()}
	incidents := a.engine.Incidents()
	alerts, states := newestFirst(a.alertsIn(incidents)), newestFirst(statesIn(incidents))
	p.json, _ = json.Marshal(map[string]any{ // these types cannot fail
		"alerts": Page[Alert]{Items: viewAll(alerts[:min(len(alerts), maxInSnapshot)], a.viewAlert), Total: new(len(alerts))},
		"states": Page[stateView]{Items: viewAll(states[:min(len(states), maxInSnapshot)], a.viewState), Total: new(len(states))},
	})
	p.minAge = min(pauseFactor*time.Since(p.taken), heartbeatInterval)
	return p
}

// waitUntilStale waits until the snapshot is due to be replaced, and reports false if ctx ends first.
func (p *snapshot) waitUntilStale(ctx context.Context) bool {
	select {
	case <-p.changed:
	case <-time.After(time.Until(p.taken.Add(heartbeatInterval))):
		return true
	case <-ctx.Done():
		return false
	}
	select {
	case <-time.After(max(debounceTime, time.Until(p.taken.Add(p.minAge)))):
		return true
	case <-ctx.Done():
		return false
	}
}

// streamEvents sends server-sent events until the client goes, or its token or session ends.
func (a *API) streamEvents(w http.ResponseWriter, r *http.Request) (any, error) {
	defer a.snapshots.streams.Add(-1)
	if a.snapshots.streams.Add(1) > maxStreams {
		return nil, problem(http.StatusServiceUnavailable, "too-many-streams", "%d event streams are open already", maxStreams)
	}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no")
	control := http.NewResponseController(w)
	var sent []byte
	p := a.snapshotAfter(time.Now().Add(-debounceTime))
	for a.accessOf(r) != none {
		_ = control.SetWriteDeadline(time.Now().Add(writeTimeout)) // if that fails, so does Flush
		beat, _ := json.Marshal(a.heartbeat())
		fmt.Fprintf(w, "event: pulse\ndata: %s\n\n", beat)
		if !bytes.Equal(p.json, sent) {
			fmt.Fprintf(w, "event: active\ndata: %s\n\n", p.json)
			sent = p.json
		}
		flushed := control.Flush() == nil
		if !flushed || r.Method == http.MethodHead {
			break
		}
		if !p.waitUntilStale(r.Context()) {
			break
		}
		p = a.snapshotAfter(p.taken.Add(time.Nanosecond))
	}
	return nil, nil
}
