package store

import (
	"bytes"
	"context"
	"testing"

	"github.com/nats-io/nats.go"
)

// listen returns the broadcasts that reach a node, once those of another do.
func listen(t *testing.T, s, from *Store) <-chan []byte {
	t.Helper()
	const greeting = "hello"
	heard, greeted := make(chan []byte, 100), make(chan struct{}, 1)
	background(t, func(ctx context.Context) {
		_ = s.Listen(ctx, func(data []byte) {
			if string(data) == greeting {
				signal(greeted)
			} else {
				heard <- data
			}
		})
	})
	eventually(t, "the node listens", func() bool {
		from.Broadcast([]byte(greeting))
		return len(greeted) > 0
	})
	return heard
}

func testBroadcast(t *testing.T, a, b *Store) {
	atA, atB := listen(t, a, b), listen(t, b, a)
	sizes := []int{1, 5 << 20, 0, maxBatch, maxBatch + 1, 2}
	a.Broadcast(make([]byte, maxQueuedBroadcastBytes+1))
	for _, size := range sizes {
		data := noise(size)
		a.Broadcast(data)
		clear(data)
	}
	for _, size := range sizes {
		if got := receive(t, atB); !bytes.Equal(got, noise(size)) {
			t.Fatalf("a broadcast of %d bytes arrived as %d other bytes", size, len(got))
		}
	}
	b.Broadcast([]byte("answer"))
	if got := receive(t, atA); string(got) != "answer" {
		t.Errorf("the sender heard %d bytes of its own", len(got))
	}
}

func TestBroadcastThatLostAPartIsDropped(t *testing.T) {
	partial := partialBroadcasts{}
	var got string
	for _, p := range []struct{ sender, id, offset, data string }{
		{"a", "1", "0", "x"}, {"a", "2", "1", "x"}, // the end of one and the start of the next are lost
		{"a", "3", "0", "a"}, {"b", "4", "0", "b"}, {"a", "3", "1", "A"}, {"b", "4", "1", "B"},
	} {
		header := nats.Header{senderHeader: {p.sender}, idHeader: {p.id}, offsetHeader: {p.offset}, sizeHeader: {"2"}}
		if data, complete := partial.add(&nats.Msg{Header: header, Data: []byte(p.data)}); complete {
			got += string(data)
		}
	}
	if got != "aAbB" {
		t.Errorf("got %q", got)
	}
}
