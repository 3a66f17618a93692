package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

const (
	maxBody      = 64 << 10
	defaultLimit = 500
	maxLimit     = 10_000
)

// readBody returns a request's body, without the byte order mark that some tools write.
func readBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if errors.As(err, new(*http.MaxBytesError)) {
		return nil, problem(http.StatusRequestEntityTooLarge, "body-too-large", "the body may be %d bytes long at most", limit)
	}
	if err != nil {
		return nil, badBody(err)
	}
	return bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\ufeff"))), nil
}

// readStrictly reads an optional JSON body. It refuses names that it does not
// know, since a misspelt one would change what is done.
func readStrictly(w http.ResponseWriter, r *http.Request, into any) error {
	data, err := readBody(w, r, maxBody)
	if err != nil || len(data) == 0 {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return badBody(err)
	}
	if decoder.InputOffset() < int64(len(data)) {
		return badBody(errors.New("something follows the first value"))
	}
	return nil
}

func badBody(err error) *Problem {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if wrong.Field == "" {
			return problem(http.StatusBadRequest, "bad-body", "expected a JSON object, and got %.40s", wrong.Value)
		}
		return problem(http.StatusBadRequest, "bad-body", "%q cannot be a JSON %.40s", wrong.Field, wrong.Value)
	}
	return problem(http.StatusBadRequest, "bad-body", "the body cannot be read as JSON: %.200s", strings.TrimPrefix(err.Error(), "json: "))
}

// A query reads a request's parameters, and keeps the first fault in them.
type query struct {
	values url.Values
	err    error
}

// queryOf refuses parameters other than those named, so that a misspelt filter is not silently ignored.
func queryOf(r *http.Request, known ...string) *query {
	// A plus is kept, not read as a space: telephone numbers and time zones have
	// one, and only q may have a space.
	values, err := url.ParseQuery(strings.ReplaceAll(r.URL.RawQuery, "+", "%2B"))
	q := &query{values: values}
	if err != nil {
		q.fail("the query cannot be read: %v", err)
	}
	for name := range values {
		if !slices.Contains(known, name) {
			q.fail("there is no parameter %.40q here; there are: %s", name, strings.Join(known, ", "))
		}
	}
	return q
}

func (q *query) fail(format string, args ...any) {
	if q.err == nil {
		q.err = problem(http.StatusBadRequest, "bad-parameter", format, args...)
	}
}

func (q *query) text(name string) string { return q.values.Get(name) }

func (q *query) oneOf(name string, choices ...string) string {
	value := strings.ToLower(q.text(name))
	if value != "" && !slices.Contains(choices, value) {
		q.fail("%s must be one of: %s", name, strings.Join(choices, ", "))
	}
	return value
}

// meets returns the test of a true-or-false filter, which anything passes if it is not given.
func (q *query) meets(name string) func(holds func() bool) bool {
	wanted := q.oneOf(name, "true", "false")
	return func(holds func() bool) bool { return wanted == "" || holds() == (wanted == "true") }
}

// mentions reports whether the parameter q is part of any of the texts, in any case.
func (q *query) mentions(texts ...string) bool {
	part := strings.ToLower(q.text("q"))
	spaced := strings.ReplaceAll(part, "+", " ") // as a form writes a space
	return slices.ContainsFunc(texts, func(text string) bool {
		text = strings.ToLower(text)
		return strings.Contains(text, part) || strings.Contains(text, spaced)
	})
}

func (q *query) limit() int {
	if q.text("limit") == "" {
		return defaultLimit
	}
	limit, err := strconv.Atoi(q.text("limit"))
	if err != nil || limit < 1 || limit > maxLimit {
		q.fail("limit must be a number from 1 to %d", maxLimit)
		return defaultLimit
	}
	return limit
}

func (q *query) time(name string) time.Time {
	if q.text(name) == "" {
		return time.Time{}
	}
	at, err := time.Parse(time.RFC3339, q.text(name))
	if err != nil {
		q.fail("%s must be a time such as 2026-03-01T14:30:00Z", name)
	}
	return at
}

func (q *query) user(dir *directory.Directory) mc.UserID {
	id := userID(dir, q.text("user"))
	if id == "" && q.text("user") != "" {
		q.fail("user must be an ID such as sip:alice@%s", dir.Domain())
	}
	return id
}

func (q *query) group(dir *directory.Directory) mc.GroupID {
	id := groupID(dir, q.text("group"))
	if id == "" && q.text("group") != "" {
		q.fail("group must be an ID such as sip:fire@%s", dir.Domain())
	}
	return id
}

// userID returns the ID of the user that text names, provisioned or not, or "".
func userID(dir *directory.Directory, text string) mc.UserID {
	uri := uriOf(dir, text)
	if user := dir.FindUser(uri); user != nil {
		return user.ID
	}
	return mc.UserID(uri)
}

// groupID is userID for groups.
func groupID(dir *directory.Directory, text string) mc.GroupID {
	uri := uriOf(dir, text)
	if group := dir.FindGroup(uri); group != nil {
		return group.ID
	}
	return mc.GroupID(uri)
}

// uriOf returns the normal form of a URI, or "". The scheme may be left out, and this system's domain too.
func uriOf(dir *directory.Directory, text string) string {
	if !strings.Contains(text, ":") {
		text = "sip:" + text
		if !strings.Contains(text, "@") {
			text += "@" + dir.Domain()
		}
	}
	uri, err := mc.Normalize(text)
	if err != nil {
		return ""
	}
	return uri
}

// idsInPath returns the ID in /v1/things/{id} twice: decoded, and as it was written.
// An ID may contain percent escapes itself, and a client may not have escaped them again.
func idsInPath(r *http.Request) []string {
	return []string{r.PathValue("id"), strings.Split(r.URL.EscapedPath(), "/")[3]}
}
