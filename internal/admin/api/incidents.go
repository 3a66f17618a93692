package api

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"mcserver/internal/admin/spreadsheet"
	"mcserver/internal/logbook"
)

// maxText bounds a note and an alert's information, in bytes.
const maxText = 4000

// An Incident is the record of a press, as the API shows it.
type Incident struct {
	logbook.Record
	Alert string `json:"alert,omitempty"` // while it is active, the ID of its alert or state
	*logbook.Details
	Names Names `json:"names,omitempty"`
}

func (a *API) viewIncident(r *logbook.Record) Incident {
	view := Incident{Record: *r, Names: a.names(r.Group, r.User, r.Target, r.EndedBy, r.TakenBy, r.ClosedBy)}
	if s := r.Subject(); r.Active {
		view.Alert = idOf(s.Key, s.Topic)
	}
	return view
}

func (a *API) listIncidents(w http.ResponseWriter, r *http.Request) (any, error) {
	q, dir := queryOf(r, "user", "group", "since", "until", "open", "format", "limit", "cursor"), a.engine.Directory()
	from, err := logbook.ParseCursor(q.text("cursor"))
	if err != nil {
		q.fail("cursor must be the value of next in an earlier answer")
	}
	states := map[string]logbook.State{"true": logbook.StillOpen, "false": logbook.AlreadyClosed}
	search := logbook.Query{User: q.user(dir), Group: q.group(dir), Since: q.time("since"), Until: q.time("until"),
		State: states[q.oneOf("open", "true", "false")], From: from, Limit: q.limit()}
	format := q.oneOf("format", "json", "csv")
	if q.err != nil {
		return nil, q.err
	}
	book, err := a.engine.Logbook(r.Context())
	if err != nil {
		return nil, err
	}
	records, total, next := book.List(search)
	if next.String() != "" {
		q.values.Set("cursor", next.String())
		w.Header().Set("Link", fmt.Sprintf(`</v1/incidents?%s>; rel="next"`, q.values.Encode()))
	}
	if format != "csv" {
		return Page[Incident]{Items: viewAll(records, a.viewIncident), Total: &total, Next: next.String()}, nil
	}
	offerFile(w, "text/csv; charset=utf-8", "incidents.csv")
	_ = spreadsheet.Write(w, logbook.RecordTable(records)) // a client that has gone needs no answer
	return nil, nil
}

func (a *API) getIncident(w http.ResponseWriter, r *http.Request) (any, error) {
	q := queryOf(r, "format")
	format := q.oneOf("format", "json", "csv")
	if q.err != nil {
		return nil, q.err
	}
	book, err := a.engine.Logbook(r.Context())
	if err != nil {
		return nil, err
	}
	record, details, err := book.Open(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, logbookProblem(err)
	}
	switch format {
	case "csv":
		offerFile(w, "text/csv; charset=utf-8", "incident-"+record.ID+".csv")
		_ = spreadsheet.Write(w, logbook.TimelineTable(details.Timeline)) // a client that has gone needs no answer
		return nil, nil
	case "json":
		offerFile(w, "application/json", "incident-"+record.ID+".json")
	}
	view := a.viewIncident(&record)
	view.Details = &details
	for _, e := range details.Timeline {
		maps.Copy(view.Names, a.names("", append(slices.Clip(e.Users), e.By)...))
	}
	return view, nil
}

func (a *API) takeIncident(w http.ResponseWriter, r *http.Request) (any, error) {
	var who acting
	if err := readStrictly(w, r, &who); err != nil {
		return nil, err
	}
	return a.record(r, who, logbook.Event{Type: logbook.Taken})
}

func (a *API) addNote(w http.ResponseWriter, r *http.Request) (any, error) {
	var body struct {
		acting
		Text string `json:"text"`
	}
	if err := readStrictly(w, r, &body); err != nil {
		return nil, err
	}
	if strings.TrimSpace(body.Text) == "" {
		return nil, problem(http.StatusBadRequest, "bad-body", `a note needs "text"`)
	}
	return a.record(r, body.acting, logbook.Event{Type: logbook.Note, Text: body.Text})
}

func (a *API) closeIncident(w http.ResponseWriter, r *http.Request) (any, error) {
	var body struct {
		acting
		Outcome logbook.Outcome `json:"outcome"`
		Text    string          `json:"text"`
	}
	if err := readStrictly(w, r, &body); err != nil {
		return nil, err
	}
	switch body.Outcome {
	case logbook.Real, logbook.False, logbook.Exercise:
		return a.record(r, body.acting, logbook.Event{Type: logbook.Closed, Outcome: body.Outcome, Text: body.Text})
	}
	return nil, problem(http.StatusBadRequest, "bad-body", `"outcome" must be one of: real, false, exercise`)
}

// record stores what a person does to an incident. That takes no right, so a token needs no identity for it.
func (a *API) record(r *http.Request, who acting, e logbook.Event) (any, error) {
	if len(e.Text) > maxText {
		return nil, problem(http.StatusBadRequest, "bad-body", `"text" may be %d bytes long at most`, maxText)
	}
	user, err := a.actor(r, who)
	if err != nil {
		return nil, err
	}
	e.Via = "operator"
	if user != nil {
		e.By = user.ID
	}
	if a.signedInUser(r) != "" {
		e.Via = "console"
	}
	record, err := a.engine.Record(context.WithoutCancel(r.Context()), r.PathValue("id"), e)
	if err != nil {
		return nil, logbookProblem(err)
	}
	return a.viewIncident(&record), nil
}

func logbookProblem(err error) error {
	switch {
	case errors.Is(err, logbook.ErrUnknown):
		return problem(http.StatusNotFound, "unknown-incident", "%v", err)
	case errors.Is(err, logbook.ErrActive):
		return problem(http.StatusConflict, "still-active", "%v", err)
	case errors.Is(err, logbook.ErrClosed):
		return problem(http.StatusConflict, "closed", "%v", err)
	}
	return err
}
