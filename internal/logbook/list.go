package logbook

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/mc"
)

// A State selects records by whether a person has closed them.
type State uint8

// The states.
const (
	AnyState State = iota
	StillOpen
	AlreadyClosed
)

// A Query selects records. A field that is zero does not restrict them.
type Query struct {
	User         mc.UserID // as the sender or the target
	Group        mc.GroupID
	Since, Until time.Time // Since is included, and Until is not
	State        State
	From         Cursor
	Limit        int
}

// A Cursor stands for the records that are older than one. The zero Cursor stands for all.
type Cursor struct {
	raised time.Time
	id     string
}

func (r *Record) cursor() Cursor { return Cursor{r.Raised, r.ID} }

// String returns what ParseCursor reads, which is empty for the zero Cursor.
func (c Cursor) String() string {
	if c.id == "" {
		return ""
	}
	return fmt.Sprintf("%d.%s", c.raised.UnixNano(), c.id)
}

// ParseCursor reads what String returned.
func ParseCursor(text string) (Cursor, error) {
	if text == "" {
		return Cursor{}, nil
	}
	first, id, _ := strings.Cut(text, ".")
	raised, err := strconv.ParseInt(first, 10, 64)
	if err != nil || id == "" {
		return Cursor{}, errors.New("it is not one that the list gave")
	}
	return Cursor{time.Unix(0, raised), id}, nil
}

// List returns a page of records, newest first, how many the query selects in all, and the cursor of any next page.
// The records must not be changed.
func (b *Book) List(q Query) (page []*Record, total int, next Cursor) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	l := b.index.selected(q)
	total = len(l)
	if q.From.id != "" {
		l = l[:l.search(q.From)]
	}
	if q.Limit > 0 && len(l) > q.Limit {
		l = l[len(l)-q.Limit:]
		next = l[0].cursor()
	}
	page = make([]*Record, 0, len(l))
	for _, en := range slices.Backward(l) {
		page = append(page, en.Record)
	}
	return page, total, next
}

func (x *index) selected(q Query) list {
	if q.User == "" || q.Group == "" {
		return x.byFilter[filter{q.User, q.Group, q.State}].between(q.Since, q.Until)
	}
	var both list
	for _, en := range x.byFilter[filter{user: q.User, state: q.State}].between(q.Since, q.Until) {
		if en.Group == q.Group {
			both = append(both, en)
		}
	}
	return both
}

func (l list) between(since, until time.Time) list {
	if !until.IsZero() {
		l = l[:l.search(Cursor{raised: until})]
	}
	return l[l.search(Cursor{raised: since}):]
}
