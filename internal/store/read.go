package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Streams are read without consumers, which a cluster would have to create,
// place and replace after each failure. Any replica can answer a direct get,
// since a replica may lag but never holds a different message.

const (
	fetchMessages = 256
	fetchBytes    = 4 << 20
	// pollInterval is how often a follower looks for messages that the feed did not bring.
	pollInterval = 250 * time.Millisecond
)

// A trimmedError says that the wanted message has left the stream, which now starts at first.
type trimmedError struct{ first uint64 }

func (e trimmedError) Error() string { return fmt.Sprintf("the stream now starts at %d", e.first) }

// A visitor is given the messages of a stream in order.
type visitor func(seq uint64, message []byte) error

// fetch returns up to limit messages that one replica holds from a sequence on.
func (st *stream) fetch(ctx context.Context, from, limit uint64) ([]storedMessage, error) {
	// The batch ends a little before the caller gives up, so that what has come by then is kept.
	batch := ctx
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		batch, cancel = context.WithTimeout(ctx, time.Until(deadline)*9/10)
		defer cancel()
	}
	messages, err := through(ctx, st.gate, func() ([]storedMessage, error) { return st.directGet(batch, from, limit) })
	if err != nil {
		return nil, unavailable(err)
	}
	return messages, nil
}

func (st *stream) directGet(ctx context.Context, from, limit uint64) ([]storedMessage, error) {
	sub, err := st.conn.SubscribeSync(st.conn.NewInbox())
	if err != nil {
		return nil, unavailable(err)
	}
	defer func() { _ = sub.Unsubscribe() }() // it fails only once the connection is closed
	query := fmt.Appendf(nil, `{"seq":%d,"batch":%d,"max_bytes":%d,"next_by_subj":">"}`, from, limit, fetchBytes)
	if err := st.conn.PublishRequest("$JS.API.DIRECT.GET."+streamName(st.name), sub.Subject, query); err != nil {
		return nil, unavailable(err)
	}
	var messages []storedMessage
	for {
		msg, err := sub.NextMsgWithContext(ctx)
		if err != nil && len(messages) > 0 {
			return messages, nil
		}
		if err != nil {
			return nil, unavailable(err)
		}
		switch status := msg.Header.Get("Status"); status {
		case "":
			messages = append(messages, stored(msg))
		case "204", "404": // 204 ends the batch; 404 means that there is no such message
			return messages, nil
		default:
			return nil, unavailable(fmt.Errorf("status %s %s", status, msg.Header.Get("Description")))
		}
	}
}

// stored reads a message that a direct get or the feed brought. The server puts
// its headers after any that the message had. Sequence is 0 if there is none.
func stored(msg *nats.Msg) storedMessage {
	m := storedMessage{Data: msg.Data}
	for _, value := range msg.Header.Values(jetstream.SequenceHeader) {
		m.Sequence, _ = strconv.ParseUint(value, 10, 64)
	}
	return m
}

// read visits the messages from first to last, which must have been stored. It
// returns a trimmedError if the next of them has left the stream.
func (st *stream) read(ctx context.Context, first, last uint64, visit visitor) error {
	for next := first; next <= last; {
		var messages []storedMessage
		err := st.retry(ctx, st.timeout(), func(attempt context.Context) (err error) {
			messages, err = st.fetch(attempt, next, min(last-next+1, fetchMessages))
			if err != nil {
				return err
			}
			if len(messages) == 0 || messages[0].Sequence != next {
				return st.explainAbsence(attempt, next)
			}
			return nil
		})
		if err != nil {
			return err
		}
		for _, m := range messages {
			if m.Sequence != next {
				break
			}
			if err := visit(next, m.Data); err != nil {
				return err
			}
			next++
		}
	}
	return nil
}

// explainAbsence returns the reason why a replica did not have a message.
func (st *stream) explainAbsence(ctx context.Context, seq uint64) error {
	state, err := st.state(ctx)
	switch {
	case err != nil:
		return err
	case state.FirstSeq > seq:
		return trimmedError{state.FirstSeq}
	case st.clustered:
		return unavailable(fmt.Errorf("the replica that answered lacks message %d of the %s", seq, st.name))
	}
	return fmt.Errorf("%w: message %d of the %s is missing", ErrDamaged, seq, st.name)
}

// follow visits each message after position(), which visit and skip advance,
// until ctx ends or one of them fails for good. Messages come from the feed, and
// are fetched when it skips a sequence or falls silent.
func (st *stream) follow(ctx context.Context, position func() uint64, visit visitor, skip func(trimmedError) error) error {
	feed := make(chan *nats.Msg, fetchMessages)
	sub, err := st.conn.ChanSubscribe(feedSubject(st.name), feed)
	if err != nil {
		return unavailable(err)
	}
	defer func() { _ = sub.Unsubscribe() }() // it fails only once the connection is closed

	silence := time.NewTimer(0)
	defer silence.Stop()
	for {
		var err error
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-silence.C:
			err = st.poll(ctx, position()+1, visit)
		case msg := <-feed:
			m, next := stored(msg), position()+1
			if m.Sequence >= next {
				// First fetch any messages that the feed skipped.
				err = st.read(ctx, next, m.Sequence-1, visit)
				if err == nil {
					err = visit(m.Sequence, m.Data)
				}
			}
		}
		silence.Reset(pollInterval)
		if trimmed, ok := errors.AsType[trimmedError](err); ok {
			err = skip(trimmed)
		}
		if err != nil && !errors.Is(err, ErrUnavailable) {
			return err
		}
	}
}

// poll visits whatever a replica holds from a sequence on.
func (st *stream) poll(ctx context.Context, next uint64, visit visitor) error {
	for {
		attempt, cancel := context.WithTimeout(ctx, st.timeout())
		messages, err := st.fetch(attempt, next, fetchMessages)
		cancel()
		if err != nil || len(messages) == 0 {
			return err
		}
		for _, m := range messages {
			if err := st.read(ctx, next, m.Sequence-1, visit); err != nil {
				return err
			}
			if err := visit(m.Sequence, m.Data); err != nil {
				return err
			}
			next = m.Sequence + 1
		}
	}
}
