package stack

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"mcserver/internal/mc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// testTimeout bounds every wait for something that should happen.
const testTimeout = 15 * time.Second

// serve starts a stack, by default on UDP and TCP.
func serve(t testing.TB, opts Options) *Stack {
	t.Helper()
	if opts.Listen == nil {
		opts.Listen = []Listen{{"udp", "127.0.0.1:0"}, {"tcp", "127.0.0.1:0"}}
	}
	s, err := New(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	s.Serve()
	return s
}

func accept(in *Incoming) { in.Respond(200, "OK", nil, "", nil) }

// hopTo leads to a stack's first listener.
func hopTo(s *Stack) mc.Hop {
	return mc.Hop{Transport: s.Addrs()[0].Transport, Addr: s.Addrs()[0].Addr}
}

func await[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(testTimeout):
		t.Fatal("nothing came in time")
		panic("unreachable")
	}
}

// A note is a test MESSAGE for Send. Its Subject is its stream and number.
type note struct {
	hop       mc.Hop
	stream    uint64
	number    int
	body      string
	abandoned atomic.Bool
	results   chan Result
}

func (n *note) Hop() mc.Hop     { return n.hop }
func (n *note) Stream() uint64  { return n.stream }
func (n *note) Abandoned() bool { return n.abandoned.Load() }

func (n *note) Done(r Result) {
	n.results <- r
	close(n.results) // so that a second call panics
}

func (n *note) Append(dst []byte, s Stamp) []byte {
	return fmt.Appendf(dst, "MESSAGE sip:radio@mc.invalid SIP/2.0\r\nVia: %s%s\r\nFrom: <sip:server@mc.invalid>;tag=%[2]s\r\n"+
		"To: <sip:radio@mc.invalid>\r\nCall-ID: %[2]s\r\nCSeq: 1 MESSAGE\r\nSubject: %d.%d\r\nContent-Length: %d\r\n\r\n%s",
		s.Via, s.Token, n.stream, n.number, len(n.body), n.body)
}

func (n *note) wait(t testing.TB) Result {
	t.Helper()
	return await(t, n.results)
}

func notes(hop mc.Hop, stream uint64, count, size int) []*note {
	all, body := make([]*note, count), strings.Repeat("x", size)
	for i := range all {
		all[i] = &note{hop: hop, stream: stream, number: i, body: body, results: make(chan Result, 1)}
	}
	return all
}

func sendAll(s *Stack, all []*note) []*note {
	batch := make([]Request, len(all))
	for i, n := range all {
		batch[i] = n
	}
	s.Send(batch)
	return all
}

func send(s *Stack, hop mc.Hop, count, size int) []*note {
	return sendAll(s, notes(hop, 0, count, size))
}

// collecting starts a stack whose requests are answered by the test.
func collecting(t testing.TB, opts Options) (*Stack, chan *Incoming) {
	requests := make(chan *Incoming, 1000)
	opts.Handle = func(in *Incoming) { requests <- in }
	return serve(t, opts), requests
}

func eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for deadline := time.Now().Add(testTimeout); !ok(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never saw that %s", what)
		}
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func contains[T ~string](t testing.TB, got T, want string) {
	t.Helper()
	if !strings.Contains(string(got), want) {
		t.Fatalf("%q lacks %q", got, want)
	}
}

func wantStatus(t testing.TB, r Result, status int) {
	t.Helper()
	if r.Status != status || r.Err != nil || !r.Sent {
		t.Fatalf("got %+v, want status %d", r, status)
	}
}

func wantErr(t testing.TB, r Result, err error, sent bool) {
	t.Helper()
	if !errors.Is(r.Err, err) || r.Sent != sent || r.Status != 0 {
		t.Fatalf("got %+v, want %v with Sent %v", r, err, sent)
	}
}

func overBoth(t *testing.T, test func(t *testing.T, transport string)) {
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) { test(t, transport) })
	}
}

// needAddress skips the test on a host that lacks a loopback address.
func needAddress(t *testing.T, ip string) {
	c, err := net.ListenPacket("udp", net.JoinHostPort(ip, "0"))
	if err != nil {
		t.Skipf("skipped: this host has no %s", ip)
	}
	c.Close()
}
