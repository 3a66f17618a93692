package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"net/http"
	"strings"

	"mcserver/internal/mc"
)

const (
	maxBatch     = 10_000
	maxBatchBody = 4 << 20
)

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
		spellings = []string{cmp.Or(r.User.text(), r.ID.text())}
	}
	user, err := a.provisioned(spellings...)
	if err != nil {
		return reportResult{}, err
	}
	position, cells, unused, err := r.read()
	switch {
	case err != nil:
		return reportResult{User: user.ID}, problem(http.StatusBadRequest, "bad-position", "%v", err)
	case !position.IsFix() && len(cells) == 0:
		a.engine.Locate(user.ID, position) // the tracker is not silent
		return reportResult{user.ID, ignored, "0,0 is what a receiver without a fix gives, and is no position"}, nil
	case !a.engine.Locate(user.ID, position, cells...):
		return reportResult{user.ID, ignored, "it is older than the position that is known"}, nil
	case len(unused) > 0:
		return reportResult{user.ID, applied, "left out: " + strings.Join(unused, "; ")}, nil
	}
	return reportResult{User: user.ID, Outcome: applied}, nil
}

// readReports returns the body, unless the server is stopping. A node that is out of sync still takes positions, which may put a user in an alert.
func (a *API) readReports(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	if a.signedInUser(r) != "" {
		return nil, problem(http.StatusForbidden, "needs-token", "only admin.token may report positions")
	}
	if answer, unavailable := a.engine.Unavailable(); unavailable && answer.Reason == "shutting-down" {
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
