package api

import (
	"fmt"
	"net/http"

	"mcserver/internal/admin/spreadsheet"
	"mcserver/internal/history"
)

func (a *API) searchHistory(w http.ResponseWriter, r *http.Request) (any, error) {
	q, dir := queryOf(r, "since", "until", "user", "group", "kind", "format", "limit", "cursor"), a.engine.Directory()
	from, err := history.ParseCursor(q.text("cursor"))
	if err != nil {
		q.fail("cursor must be the value of next in an earlier answer")
	}
	search := history.Query{Since: q.time("since"), Until: q.time("until"), User: q.user(dir), Group: q.group(dir),
		Kind: q.oneOf("kind", history.Request, history.Delivery), From: from, Limit: q.limit()}
	format := q.oneOf("format", "json", "csv")
	if q.err != nil {
		return nil, q.err
	}
	if from == (history.Cursor{}) {
		a.engine.Checkpoint() // write the buffered entries, so that the search finds the newest
	}
	entries, next, err := history.Search(r.Context(), a.options.History, search)
	if err != nil {
		return nil, err
	}
	if next != (history.Cursor{}) {
		q.values.Set("cursor", next.String())
		w.Header().Set("Link", fmt.Sprintf(`</v1/history?%s>; rel="next"`, q.values.Encode()))
	}
	if format != "csv" {
		return Page[history.Entry]{Items: append([]history.Entry{}, entries...), Next: next.String()}, nil
	}
	offerFile(w, "text/csv; charset=utf-8", "history.csv")
	_ = spreadsheet.Write(w, history.Table(entries)) // a client that has gone needs no answer
	return nil, nil
}

func offerFile(w http.ResponseWriter, contentType, name string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
}
