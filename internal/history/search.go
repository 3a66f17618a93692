package history

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/mc"
)

const (
	// One search reads no more than this, and then returns a cursor to continue from.
	maxBytes   = 16 << 20
	maxBatches = 8192
	// maxDisorder is how far entries may be out of order, since each node writes its own batches.
	maxDisorder = 5 * time.Minute
)

// LogbookPrefix begins a batch of package logbook, which shares the stream. None of its lines is an Entry.
const LogbookPrefix = `{"kind":0,`

// A Journal holds batches of entries.
type Journal interface {
	// Backwards calls fn with the batches before a sequence, or with 0 all, newest first, until fn returns false.
	Backwards(ctx context.Context, before uint64, fn func(seq uint64, data []byte) bool) error
}

// A Query selects entries. A field that is zero does not restrict them.
type Query struct {
	Since, Until time.Time // Since is included, and Until is not
	User         mc.UserID // as the sender, the target or a recipient
	Group        mc.GroupID
	Kind         string
	From         Cursor
	Limit        int
}

// A Cursor is a place in the history: the lines of a batch before a given one,
// and all earlier batches. The zero Cursor is the newest end.
type Cursor struct {
	batch uint64
	line  int
}

// String returns what ParseCursor reads, which is empty for the zero Cursor.
func (c Cursor) String() string {
	if c == (Cursor{}) {
		return ""
	}
	return fmt.Sprintf("%d.%d", c.batch, c.line)
}

// ParseCursor reads what String returned.
func ParseCursor(text string) (Cursor, error) {
	if text == "" {
		return Cursor{}, nil
	}
	first, second, _ := strings.Cut(text, ".")
	batch, badBatch := strconv.ParseUint(first, 10, 63)
	line, badLine := strconv.ParseUint(second, 10, 31)
	if badBatch != nil || badLine != nil || batch == 0 {
		return Cursor{}, errors.New("it is not one that the history gave")
	}
	return Cursor{batch, int(line)}, nil
}

// Search returns the entries that a query selects, newest first, and a cursor
// to continue from. Only a zero cursor means the end: the work of one call is bounded, so
// it may return few entries, or none, and still have more to come.
func Search(ctx context.Context, j Journal, q Query) (entries []Entry, next Cursor, err error) {
	var before uint64
	if q.From != (Cursor{}) {
		before = q.From.batch + 1
	} else if !q.Until.IsZero() {
		if before, err = firstAfter(ctx, j, q.Until.Add(maxDisorder)); err != nil {
			return nil, Cursor{}, fmt.Errorf("read the history: %w", err)
		}
	}
	size, batches := 0, 0
	err = j.Backwards(ctx, before, func(seq uint64, data []byte) bool {
		lines := slices.Collect(bytes.Lines(data))
		if bytes.HasPrefix(data, []byte(LogbookPrefix)) {
			lines = nil
		}
		if seq == q.From.batch {
			lines = lines[:min(q.From.line, len(lines))]
		}
		for i, line := range slices.Backward(lines) {
			var entry Entry
			if json.Unmarshal(line, &entry) != nil || !q.selects(&entry) {
				continue
			}
			if q.Limit > 0 && len(entries) == q.Limit {
				next = Cursor{seq, i + 1}
				return false
			}
			entries = append(entries, entry)
		}
		if at := timeOf(data); !at.IsZero() && at.Add(maxDisorder).Before(q.Since) {
			return false
		}
		size += len(data)
		batches++
		if size >= maxBytes || batches >= maxBatches {
			next = Cursor{seq, 0}
			return false
		}
		return true
	})
	if err != nil {
		return nil, Cursor{}, fmt.Errorf("read the history: %w", err)
	}
	return entries, next, nil
}

// selects reports whether the query asks for an entry. If the user in question
// is only one of its recipients, it leaves out the others.
func (q Query) selects(e *Entry) bool {
	tooEarly := e.Time.Before(q.Since)
	tooLate := !q.Until.IsZero() && !e.Time.Before(q.Until)
	otherGroup := q.Group != "" && e.Group != q.Group
	otherKind := q.Kind != "" && e.Kind != q.Kind
	switch {
	case tooEarly, tooLate, otherGroup, otherKind:
		return false
	case q.User == "" || q.User == e.User || q.User == e.Target:
		return true
	case slices.Contains(e.Recipients, q.User):
		e.Recipients = []mc.UserID{q.User}
		return true
	}
	return false
}

// firstAfter bisects the journal for the first batch that begins after a time.
func firstAfter(ctx context.Context, j Journal, limit time.Time) (uint64, error) {
	last := func(before uint64) (seq uint64, at time.Time, err error) {
		err = j.Backwards(ctx, before, func(found uint64, data []byte) bool {
			seq, at = found, timeOf(data)
			return false
		})
		return seq, at, err
	}
	end, at, err := last(0)
	if err != nil || !at.After(limit) {
		return 0, err
	}
	low, high := uint64(1), end
	for low < high {
		middle := low + (high-low)/2
		if _, at, err = last(middle + 1); err != nil {
			return 0, err
		}
		if at.After(limit) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low, nil
}

// timeOf returns the time of a batch's first entry, or zero if that cannot be read.
func timeOf(batch []byte) time.Time {
	var first struct{ Time time.Time }
	line, _, _ := bytes.Cut(batch, []byte("\n"))
	if json.Unmarshal(line, &first) != nil {
		return time.Time{}
	}
	return first.Time
}
