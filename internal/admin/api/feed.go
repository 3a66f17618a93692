package api

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"mcserver/internal/logbook"
)

// streamFeed sends the logbook's events until the client goes, or its token or session ends.
// Each client reads the stored events at its own pace, so nothing is queued for one that is slow.
func (a *API) streamFeed(w http.ResponseWriter, r *http.Request) (any, error) {
	defer a.feedStreams.Add(-1)
	if a.feedStreams.Add(1) > maxStreams {
		return nil, problem(http.StatusServiceUnavailable, "too-many-streams", "%d feeds are open already", maxStreams)
	}
	q := queryOf(r, "after")
	lastID := cmp.Or(r.Header.Get("Last-Event-ID"), q.text("after"))
	from, err := logbook.ParsePlace(cmp.Or(lastID, "0"))
	if err != nil {
		q.fail("Last-Event-ID or after must be the id of an earlier event, or 0")
	}
	if q.err != nil {
		return nil, q.err
	}
	book, err := a.engine.Logbook(r.Context())
	if err != nil {
		return nil, err
	}
	if lastID == "" {
		from = book.End()
	} else if !book.Reaches(from) { // this node may be behind the one that gave the ID
		if err := book.Sync(r.Context()); err != nil {
			return nil, err
		}
	}

	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no")
	control := http.NewResponseController(w)
	for a.accessOf(r) != none {
		stretch, err := book.After(r.Context(), from)
		_ = control.SetWriteDeadline(time.Now().Add(writeTimeout)) // if that fails, so does Flush
		if err == nil {
			writeStretch(w, stretch)
			from = stretch.Next
		} else {
			fmt.Fprint(w, ": the history cannot be read now\n\n")
			stretch.More = nil
		}
		flushed := control.Flush() == nil
		if !flushed || r.Method == http.MethodHead {
			break
		}
		select {
		case <-stretch.More:
		case <-time.After(heartbeatInterval):
		case <-r.Context().Done():
			return nil, nil
		}
	}
	return nil, nil
}

func writeStretch(w io.Writer, s logbook.Stretch) {
	if s.Trimmed {
		const data = `{"type":"trimmed","text":"the history no longer has that ID; these are the oldest events that it has"}`
		fmt.Fprintf(w, "event: trimmed\ndata: %s\n\n", data)
	}
	for i := range s.Events {
		data, _ := json.Marshal(&s.Events[i]) // it has just been read as JSON
		fmt.Fprintf(w, "id: %s\ndata: %s\n\n", s.Events[i].ID, data)
	}
	if len(s.Events) == 0 {
		fmt.Fprint(w, ":\n\n")
	}
}
