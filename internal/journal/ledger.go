package journal

import (
	"context"
	"fmt"
	"time"

	"mcserver/internal/delivery"
)

// A Ledger records which device has acknowledged which notification. Losing an entry costs a duplicate.
type Ledger struct{ queue[delivery.Report] }

// NewLedger returns the ledger that a stream holds.
func NewLedger(stream Stream, options Options) *Ledger {
	options.Metrics.JournalDropped.WithLabelValues("ledger")
	return &Ledger{queue[delivery.Report]{journal: newJournal[delivery.Report]("ledger", stream, options)}}
}

// Replay passes on what is stored.
func (l *Ledger) Replay(ctx context.Context, take func([]delivery.Report)) error {
	if err := l.replay(ctx, take); err != nil {
		return fmt.Errorf("read the ledger: %w", err)
	}
	return nil
}

// Follow passes on what other nodes write, until ctx ends.
func (l *Ledger) Follow(ctx context.Context, take func([]delivery.Report)) { l.follow(ctx, take) }

// Compact shortens the ledger if it has grown well past what the outbox still needs of it.
func (l *Ledger) Compact(ctx context.Context, outbox *delivery.Outbox) {
	l.compact(ctx, func() bool {
		ctx, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		_, err := l.write(ctx, outbox.Ledger(), sleepBriefly)
		return err == nil
	})
}
