package journal

import "mcserver/internal/history"

// A History records requests and the outcomes of deliveries. Package history reads it.
type History struct{ queue[history.Entry] }

// NewHistory returns the history that a stream holds.
func NewHistory(stream Stream, options Options) *History {
	j := newJournal[history.Entry]("history", stream, options)
	j.header = nil // no node follows it, and each entry names its own
	options.Metrics.JournalDropped.WithLabelValues("history")
	return &History{queue[history.Entry]{journal: j}}
}
