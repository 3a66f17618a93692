package api

import (
	"encoding/base64"
	"sort"
)

// A Page is part of a list.
type Page[T any] struct {
	Items []T    `json:"items"`
	Total *int   `json:"total,omitempty"` // of the whole list, where that is known
	Next  string `json:"next,omitempty"`  // the cursor of the next page; empty on the last
}

// paged returns the page that a query asks for of a list sorted by key. A
// cursor is the last key given, so that a list that changes skips nothing.
// view is called only for the items on the page.
func paged[S, T any](q *query, all []S, key func(S) string, view func(S) T) (Page[T], error) {
	limit, rest := q.limit(), all
	after, err := base64.RawURLEncoding.DecodeString(q.text("cursor"))
	if err != nil {
		q.fail("cursor must be the value of next in an earlier answer")
	}
	if q.err != nil {
		return Page[T]{}, q.err
	}
	rest = rest[sort.Search(len(rest), func(i int) bool { return key(rest[i]) > string(after) }):]
	page := Page[T]{Total: new(len(all))}
	if len(rest) > limit {
		rest = rest[:limit]
		page.Next = base64.RawURLEncoding.EncodeToString([]byte(key(rest[limit-1])))
	}
	page.Items = viewAll(rest, view)
	return page, nil
}

// viewAll never returns nil, so that an empty list is [] in JSON.
func viewAll[S, T any](all []S, view func(S) T) []T {
	views := make([]T, len(all))
	for i, item := range all {
		views[i] = view(item)
	}
	return views
}
