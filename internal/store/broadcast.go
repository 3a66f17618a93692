package store

import (
	"bytes"
	"context"
	"strconv"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nuid"
)

// Broadcasts are plain NATS messages, which need no leader, majority or disk. Like the
// streams, their subject belongs to the NATS account, so another site does not see them.
const (
	broadcastSubject = "mcserver.broadcast"

	// A broadcast is sent in parts that fit NATS's default max_payload.
	senderHeader = "Sender"
	idHeader     = "Id"
	offsetHeader = "Offset"
	sizeHeader   = "Size"

	// These bound what waits to be sent, and so also the size of one broadcast.
	maxQueuedBroadcasts     = 4096
	maxQueuedBroadcastBytes = 32 << 20
)

// An outbox holds the broadcasts that have not been sent yet.
type outbox struct {
	queue chan []byte
	bytes atomic.Int64
}

// Broadcast sends a copy of data to the other nodes that are connected and listening
// now. It never blocks. A broadcast arrives whole or not at all, at most once, and after
// this node's earlier ones. On a single node it does nothing.
func (s *Store) Broadcast(data []byte) {
	if !s.Clustered() {
		return
	}
	size := int64(len(data))
	queued := s.outbox.bytes.Add(size)
	if queued <= maxQueuedBroadcastBytes {
		select {
		case s.outbox.queue <- bytes.Clone(data):
			return
		default:
		}
	}
	s.outbox.bytes.Add(-size)
}

// sendBroadcasts empties the outbox until the store closes.
func (s *Store) sendBroadcasts() {
	for {
		select {
		case <-s.lifetime.Done():
			return
		case data := <-s.outbox.queue:
			if err := s.sendBroadcast(data); err != nil {
				s.log.Debug("a broadcast was not sent", "error", err)
			}
			s.outbox.bytes.Add(-int64(len(data)))
		}
	}
}

func (s *Store) sendBroadcast(data []byte) error {
	id := nuid.Next()
	for offset := 0; offset == 0 || offset < len(data); offset += maxBatch {
		part := nats.NewMsg(broadcastSubject)
		part.Header.Set(senderHeader, strconv.Quote(s.opts.Node))
		part.Header.Set(idHeader, id)
		part.Header.Set(offsetHeader, strconv.Itoa(offset))
		part.Header.Set(sizeHeader, strconv.Itoa(len(data)))
		part.Data = data[offset:min(offset+maxBatch, len(data))]
		if err := s.peerConn.PublishMsg(part); err != nil {
			return err
		}
	}
	return nil
}

// Listen calls fn with the other nodes' broadcasts, one at a time; fn may keep the data.
// Like Watch, it blocks, outlasts partitions, and returns the context's error when ctx
// ends or the store closes.
func (s *Store) Listen(ctx context.Context, fn func(data []byte)) error {
	ctx, done := s.join(ctx)
	defer done()
	if !s.Clustered() || ctx.Err() != nil {
		<-ctx.Done()
		return ctx.Err()
	}
	parts := make(chan *nats.Msg)
	// The subscription queues up to 64 MiB for a slow fn, and drops what is beyond that.
	sub, err := s.peerConn.Subscribe(broadcastSubject, func(part *nats.Msg) {
		select {
		case parts <- part:
		case <-ctx.Done():
		}
	})
	if err != nil {
		return unavailable(err)
	}
	defer func() { _ = sub.Unsubscribe() }() // it fails only once the connection is closed

	partial := partialBroadcasts{}
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case part := <-parts:
			if data, complete := partial.add(part); complete {
				fn(data)
			}
		}
	}
}

// partialBroadcasts holds, by sender, the broadcast whose last part has not come yet.
type partialBroadcasts map[string]partialBroadcast

type partialBroadcast struct {
	id   string
	data []byte
}

// add takes a part, and returns the broadcast that it completes. One that lost a part is dropped.
func (p partialBroadcasts) add(part *nats.Msg) (data []byte, complete bool) {
	sender, id := part.Header.Get(senderHeader), part.Header.Get(idHeader)
	if earlier := p[sender]; earlier.id == id {
		data = earlier.data
	}
	delete(p, sender)
	size, err := strconv.Atoi(part.Header.Get(sizeHeader))
	isNext := part.Header.Get(offsetHeader) == strconv.Itoa(len(data))
	if err != nil || size > maxQueuedBroadcastBytes || !isNext {
		return nil, false
	}
	data = append(data, part.Data...)
	if len(data) < size {
		p[sender] = partialBroadcast{id, data}
	}
	return data, len(data) == size
}
