// Package trace keeps, in bounded memory, recent SIP messages, recent refusals, and
// each client's departures from the standard form, for those who ask what
// happened and why. No credential leaves it.
package trace

import (
	"bytes"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"sync"
	"time"

	"mcserver/internal/pcap"
)

// DefaultBytes holds about four alerts to 3,000 members, with their answers.
const DefaultBytes = 32 << 20

// overhead is about what a message and its summary take besides the bytes on the wire.
const overhead = 512

// A Message is one that was sent or received.
type Message struct {
	Seq           uint64
	Time          time.Time
	Out           bool
	Transport     string
	Local, Remote netip.AddrPort

	// All work on these bytes is left to whoever reads the trace, so that a fan-out pays only for the copy.
	wire       []byte
	summarised sync.Once
	summary    Summary
}

// Text returns the message with its credentials hidden.
func (m *Message) Text() []byte { return redact(m.wire) }

// Summary returns what the message is about.
func (m *Message) Summary() *Summary {
	m.summarised.Do(func() { m.summary = summarise(m.wire) })
	return &m.summary
}

// Peer returns the identity at the other end, as the headers claim it, or "".
func (m *Message) Peer() string {
	s := m.Summary()
	if ours := m.Out == (s.Status == 0); ours {
		return s.to
	}
	return s.from
}

// Messages keeps the latest ones. It is safe for concurrent use.
type Messages struct {
	limit int
	now   func() time.Time

	mu   sync.Mutex
	kept []*Message
	size int
	seq  uint64
}

// NewMessages returns a trace that takes about limit bytes at most.
func NewMessages(limit int, now func() time.Time) *Messages { return &Messages{limit: limit, now: now} }

// Add keeps a copy of a message, and forgets the oldest ones to make room.
func (ms *Messages) Add(out bool, transport string, local, remote netip.AddrPort, data []byte) {
	m := &Message{Out: out, Transport: transport, Local: local, Remote: remote, wire: bytes.Clone(data)}
	ms.mu.Lock()
	defer ms.mu.Unlock()
	ms.seq++
	m.Seq, m.Time = ms.seq, ms.now()
	ms.kept, ms.size = append(ms.kept, m), ms.size+cap(m.wire)+overhead
	for ms.size > ms.limit {
		ms.size -= cap(ms.kept[0].wire) + overhead
		ms.kept[0], ms.kept = nil, ms.kept[1:]
	}
}

// All returns the messages, oldest first.
func (ms *Messages) All() []*Message {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	return slices.Clone(ms.kept)
}

// WritePcap writes messages as a capture file. What went over TLS is written as plain TCP.
func WritePcap(w io.Writer, messages []*Message) error {
	capture := pcap.NewWriter(w)
	for _, m := range messages {
		from, to := m.Remote, m.Local
		if m.Out {
			from, to = to, from
		}
		if err := capture.Write(m.Time, m.Transport, from, to, m.Text()); err != nil {
			return fmt.Errorf("message %d: %w", m.Seq, err)
		}
	}
	return nil
}
