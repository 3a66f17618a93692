package logbook

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/history"
)

// A batch of the logbook is a header line, and then a line for each event:
//
//	{"kind":0,"time":"2026-03-01T14:30:00Z","batch":"…"}
//	["the record's ID",{the event}]
//
// No line can be read as a history.Entry, so a search of the history passes over
// them, in every release. It does find the time, which it needs to bisect the stream.
const batchBytes = 64 << 10

type header struct {
	Kind int       `json:"kind"`
	Time time.Time `json:"time"`
	// Batch is unique. A write that timed out is repeated, and so may be stored twice.
	Batch string `json:"batch"`
}

// An encoded is a batch, and the events in it.
type encoded struct {
	id     string
	data   []byte
	events []Event
}

// encode returns events as one or more batches.
func encode(events []Event, now time.Time) []encoded {
	var batches []encoded
	var buffer bytes.Buffer
	encoder := json.NewEncoder(&buffer)
	encoder.SetEscapeHTML(false)
	for len(events) > 0 {
		id, n := rand.Text(), 0
		buffer.Reset()
		_ = encoder.Encode(header{Time: now, Batch: id}) // plain data, written to memory
		for ; n < len(events) && buffer.Len() < batchBytes; n++ {
			_ = encoder.Encode([]any{events[n].Incident, &events[n]}) // likewise
		}
		batches = append(batches, encoded{id, bytes.Clone(buffer.Bytes()), events[:n]})
		events = events[n:]
	}
	return batches
}

// headerOf returns false for a batch of the history's own.
func headerOf(batch []byte) (h header, ok bool) {
	if !bytes.HasPrefix(batch, []byte(history.LogbookPrefix)) {
		return h, false
	}
	line, _, _ := bytes.Cut(batch, []byte("\n"))
	err := json.Unmarshal(line, &h)
	return h, err == nil
}

// decode calls visit with a batch's events: those of one record, or with "" all.
func decode(seq uint64, batch []byte, record string, visit func(Place, *Event)) {
	prefix, place := []byte(`["`+record), Place{batch: seq}
	for line := range bytes.Lines(batch) {
		if bytes.HasPrefix(line, prefix) {
			var event Event
			if json.Unmarshal(line, &[]any{new(string), &event}) == nil {
				event.ID = place.String()
				visit(place, &event)
			}
		}
		place.line++
	}
}

// A Place is where an event is in the stream, and so is the same on every node. The zero Place precedes all.
type Place struct {
	batch uint64
	line  int
}

func (p Place) String() string { return fmt.Sprintf("%d.%d", p.batch, p.line) }

// ParsePlace reads what String returned, or "0".
func ParsePlace(text string) (Place, error) {
	if text == "0" {
		return Place{}, nil
	}
	first, second, _ := strings.Cut(text, ".")
	batch, badBatch := strconv.ParseUint(first, 10, 63)
	line, badLine := strconv.ParseUint(second, 10, 31)
	if badBatch != nil || badLine != nil {
		return Place{}, errors.New("it is not an ID that the feed gave")
	}
	return Place{batch, int(line)}, nil
}
