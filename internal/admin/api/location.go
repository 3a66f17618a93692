package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"mcserver/internal/mc"
)

const (
	maxBatch     = 10_000
	maxBatchBody = 4 << 20
)

// A report is a position from a tracking system. Other fields, such as a speed, are ignored.
type report struct {
	User      string   `json:"user"` // in a batch
	ID        string   `json:"id"`
	Lat       *float64 `json:"lat"`
	Latitude  *float64 `json:"latitude"`
	Lon       *float64 `json:"lon"`
	Longitude *float64 `json:"longitude"`
	Heading   *float64 `json:"heading"`
	At        any      `json:"at"`
	Time      any      `json:"time"`
}

func (r report) position() (mc.Position, error) {
	lat, lon := cmp.Or(r.Lat, r.Latitude), cmp.Or(r.Lon, r.Longitude)
	switch {
	case lat == nil:
		return mc.Position{}, errors.New(`the latitude, "lat", is missing`)
	case lon == nil:
		return mc.Position{}, errors.New(`the longitude, "lon", is missing`)
	}
	if r.At == nil {
		r.At = r.Time
	}
	at, err := timeOf(r.At)
	position := mc.Position{Lat: *lat, Lon: *lon, Heading: r.Heading, At: at}
	return position, cmp.Or(position.Check(), err)
}

// timeOf reads a JSON value as a time, which is zero if there is none.
func timeOf(value any) (time.Time, error) {
	const latest = 1e11 // seconds; a greater number is surely in another unit
	switch value := value.(type) {
	case nil:
		return time.Time{}, nil
	case string:
		if at, err := time.Parse(time.RFC3339, value); err == nil && at.Unix() >= 0 {
			return at.UTC(), nil
		}
	case float64:
		if 0 <= value && value < latest {
			return time.UnixMilli(int64(value * 1000)).UTC(), nil
		}
	}
	return time.Time{}, errors.New(`"at" must be a time such as "2026-03-01T14:30:00Z", or seconds since 1970`)
}

// The outcomes of a report.
const (
	applied = "applied"
	ignored = "ignored"
	refused = "refused"
)

type reportResult struct {
	User    mc.UserID `json:"user,omitempty"`
	Outcome string    `json:"outcome"`
	Detail  string    `json:"detail,omitempty"`
}

// locate applies one report. The user is named by the spellings of an ID or, if
// there are none, by the report itself.
func (a *API) locate(data []byte, spellings ...string) (reportResult, error) {
	var r report
	if err := json.Unmarshal(data, &r); err != nil {
		return reportResult{}, badBody(err)
	}
	if len(spellings) == 0 {
		spellings = []string{cmp.Or(r.User, r.ID)}
	}
	user, err := a.provisioned(spellings...)
	if err != nil {
		return reportResult{}, err
	}
	position, err := r.position()
	if err != nil {
		return reportResult{User: user.ID}, problem(http.StatusBadRequest, "bad-position", "%v", err)
	}
	if position.At.IsZero() {
		position.At = a.defaultReportTime(user.ID)
	}
	if !a.engine.Locate(user.ID, position) {
		return reportResult{user.ID, ignored, "it is older than the position that is known"}, nil
	}
	return reportResult{User: user.ID, Outcome: applied}, nil
}

// defaultReportTime returns the time for a report that gives none: now, in whole
// seconds like radios' times, but never earlier than the user's last report.
func (a *API) defaultReportTime(u mc.UserID) time.Time {
	w := a.engine.World()
	at := w.Now.Truncate(time.Second)
	if known := w.Presence.Of(u).Position; known != nil && known.At.After(at) {
		return known.At
	}
	return at
}

// readReports returns the body, unless the engine could not act on it now.
func (a *API) readReports(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	if answer, unavailable := a.engine.Unavailable(); unavailable {
		return nil, refusal(answer, "")
	}
	return readBody(w, r, limit)
}

func (a *API) putLocation(w http.ResponseWriter, r *http.Request) (any, error) {
	data, err := a.readReports(w, r, maxBody)
	if err != nil {
		return nil, err
	}
	return a.locate(data, idsInPath(r)...)
}

type batchResult struct {
	Applied int            `json:"applied"`
	Ignored int            `json:"ignored"`
	Refused int            `json:"refused"`
	Results []reportResult `json:"results"` // in the order of the reports
}

// postLocations applies each report separately, so that one bad report does not fail the batch.
func (a *API) postLocations(w http.ResponseWriter, r *http.Request) (any, error) {
	data, err := a.readReports(w, r, maxBatchBody)
	if err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(data, []byte("[")) {
		return nil, problem(http.StatusBadRequest, "bad-body", `expected a JSON array such as [{"user": "sip:a@example.org", "lat": 51.5, "lon": -0.1}]`)
	}
	var reports []json.RawMessage
	if err := json.Unmarshal(data, &reports); err != nil {
		return nil, badBody(err)
	}
	if len(reports) > maxBatch {
		return nil, problem(http.StatusRequestEntityTooLarge, "body-too-large", "a batch may hold %d reports at most", maxBatch)
	}
	var batch batchResult
	batch.Results = viewAll(reports, func(data json.RawMessage) reportResult {
		result, err := a.locate(data)
		switch {
		case err != nil:
			result.Outcome, result.Detail = refused, err.Error()
			batch.Refused++
		case result.Outcome == ignored:
			batch.Ignored++
		default:
			batch.Applied++
		}
		return result
	})
	return batch, nil
}
