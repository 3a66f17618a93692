// Package stack is SIP's transport and transaction layers (RFC 3261, 17 and 18)
// over UDP, TCP and TLS. It uses sipgo as parser and message model only, since a
// fan-out cannot afford a goroutine, a timer and a parse for each request.
//
// # A request in
//
//  1. Each UDP socket and each connection has a reader goroutine:
//     socket.readLoop and conn.readLoop.
//  2. The reader gives each message to Stack.receiveFrame, which parses it.
//  3. Stack.receiveRequest absorbs a retransmission. For a new request it begins
//     a server transaction and calls [Options].Handle, on the same goroutine.
//  4. [Incoming.Respond] queues the response for the writer of that socket or
//     connection.
//
// # A request out
//
//  1. [Stack.Send] begins a client transaction, and Stack.route finds its path:
//     one connection, or one UDP destination.
//  2. Stack.enqueue puts it in the path's fair queue, and Stack.schedule starts
//     or wakes the writer, on UDP once the path's pacer allows.
//  3. The writer, conn.writeLoop or socket.writeLoop, takes a batch from the
//     queue, has each [Request] append its bytes, and writes them.
//  4. The reader gives the response to Stack.receiveResponse, which finds the
//     transaction by the branch in the top Via.
//  5. Stack.finish ends the transaction and queues the call of Request.Done,
//     which Stack.unlockAndCall makes.
//
// # Locking
//
// One mutex guards all state. It is never held during a write, a parse or a call
// to a Request or a handler.
package stack

import (
	"context"
	crand "crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/timerheap"
)

// The transports, spelt as in Listen, Flow and mc.Hop.
const (
	transportUDP = "udp"
	transportTCP = "tcp"
	transportTLS = "tls"
)

// Labels for Options.Dropped.
const (
	dropMalformed = "malformed"            // too broken to answer
	dropUnmatched = "stray-response"       // a response to nothing that this stack sent
	dropRefused   = "connection-limit"     // a connection beyond MaxConnections
	dropDisplaced = "connection-displaced" // an unauthenticated connection, closed to make room
	dropMemory    = "connection-memory"    // an unauthenticated connection, closed for the memory it used
	dropHandshake = "tls-handshake"        // an accepted connection whose handshake failed
	dropGone      = "connection-closed"    // a response whose connection had gone
	dropBacklog   = "response-backlog"     // a response behind too many others
	dropSend      = "send-failed"          // a response that the system would not send
	dropIgnored   = "unanswered"           // a request that Handle never answered
)

const (
	// stallTimeout is the time allowed for a handshake, for a connection's first
	// message, for the rest of a message once begun, and for one write.
	stallTimeout = 30 * time.Second
	// maxRTO is the longest that TCP may wait to retransmit, and so about how long a
	// radio that is back in coverage waits to hear.
	maxRTO = 3 * time.Second
	// flushTimeout is how long Close waits for queued responses to be written.
	flushTimeout = time.Second
	// sweepInterval is the time between clear-outs of expired cache entries.
	sweepInterval = 10 * time.Second
)

// Listen names a listener.
type Listen struct {
	Transport string // "udp", "tcp" or "tls"
	Addr      string // ip:port; the address may be a wildcard and the port 0
}

// A Flow says where a message came from, or went.
type Flow struct {
	Transport string
	// Local is the listener's address, as Addrs gives it.
	Local, Remote netip.AddrPort
	// Certificate is the peer's, if it presented one that verified against
	// ClientCAs, or against RootCAs on a connection that we dialled.
	Certificate *x509.Certificate
}

// Options configures a Stack. Every field may be left out.
type Options struct {
	Listen []Listen
	// Advertise is the host or host:port for Via and Contact. It need not be an
	// address of this host.
	Advertise string
	// TLS gives the current certificates and CAs. It is asked at each handshake,
	// and its result is not modified.
	TLS func() *tls.Config
	// Resolver looks up next hops. Nil means the system's.
	Resolver *net.Resolver
	// UDPMaxSize is the size above which a request tries TCP first (RFC 3261,
	// 18.1.1). With 0, whatever fits a datagram stays on UDP.
	UDPMaxSize int
	// MaxMessage limits a message on a stream. The default is 256 KiB.
	MaxMessage int
	// MaxConnections limits accepted connections, except trusted ones. The
	// default is 100,000. At the limit a new connection displaces an
	// unauthenticated one: see Incoming.Claim.
	MaxConnections int
	// MaxDialled limits the connections that the stack opens. The default is MaxConnections.
	MaxDialled int
	// MaxOpen limits the two kinds together, as the limit on open files does. The default is their sum.
	MaxOpen int
	// IdleTimeout closes a connection that has been silent. The default is two hours.
	IdleTimeout time.Duration
	// Trusted exempts a connection from MaxConnections. It is asked on accepting,
	// and again if the peer then shows a certificate.
	Trusted func(Flow) bool
	// T1 is RFC 3261's round-trip estimate, which scales all of its timers. The
	// default is 500 ms.
	T1 time.Duration
	// Handle receives each new request, the ACK for a 2xx included, in order of
	// arrival on the reader's goroutine. It must not block, and may answer later
	// from any goroutine. If it panics, the sender gets 500.
	// Package sip sets it to Server.receive or Client.receive.
	Handle func(*Incoming)
	// KeepAlive is called for each keep-alive that arrives: line ends or a STUN
	// Binding on UDP, and a ping on a stream. Nothing proves who sent it. It is
	// called on the reader's goroutine with no lock held, and must not block.
	KeepAlive func(Flow)
	// Loss gives the percentage of requests that a sender who offers overload
	// control (RFC 7339) is asked to hold back. Without it the offer is ignored.
	Loss func() int
	// Stray receives the responses to requests that were stamped by NewBranch.
	Stray func(*sipgo.Response, Flow)
	// Refused, which may be nil, is called for each request that the stack refuses by itself.
	Refused func(f Flow, method, callID string, status int, cause string)
	// Tap sees every message on the wire, but no keep-alive. It must not keep data.
	Tap func(out bool, f Flow, data []byte)
	// Dropped counts what could not be answered, by fixed label. It must not
	// call the Stack.
	Dropped func(reason string)
	// Log is never given the bytes of a message.
	Log *slog.Logger
}

func (o *Options) fillDefaults() {
	if o.MaxMessage <= 0 {
		o.MaxMessage = 256 << 10
	}
	if o.MaxConnections <= 0 {
		o.MaxConnections = 100_000
	}
	if o.MaxDialled <= 0 {
		o.MaxDialled = o.MaxConnections
	}
	if o.MaxOpen <= 0 {
		o.MaxOpen = o.MaxConnections + o.MaxDialled
	}
	if o.IdleTimeout <= 0 {
		o.IdleTimeout = 2 * time.Hour
	}
	if o.T1 <= 0 {
		o.T1 = 500 * time.Millisecond
	}
	if o.Resolver == nil {
		o.Resolver = net.DefaultResolver
	}
	if o.Trusted == nil {
		o.Trusted = func(Flow) bool { return false }
	}
	if o.Handle == nil {
		o.Handle = func(in *Incoming) { in.Respond(501, "Not Implemented", nil, "", nil) }
	}
	if o.KeepAlive == nil {
		o.KeepAlive = func(Flow) {}
	}
	if o.Dropped == nil {
		o.Dropped = func(string) {}
	}
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
}

// A Stack owns the sockets and transactions of one SIP element. Its methods may
// be called from any goroutine.
type Stack struct {
	opts      Options
	listeners []*listener
	instance  [instanceLen]byte // begins each of our tokens
	started   time.Time
	stall     time.Duration
	maxRTO    time.Duration // asked of the kernel

	ctx     context.Context // ends at Close
	stop    context.CancelFunc
	serving chan struct{} // closed by Serve
	serve   sync.Once
	wake    chan struct{} // wakes the timer goroutine
	lookups chan struct{} // one element per DNS look-up in progress
	wg      sync.WaitGroup

	mu        sync.Mutex
	now       time.Duration // since started, as of the last call of lock
	closed    bool
	random    *rand.ChaCha8
	timers    timerheap.Heap[timerOwner]
	wakeAt    time.Duration // when the timer goroutine will next look
	sweeper   timer
	callbacks []callback // to be run once the lock is released

	clients     map[uint64]*clientTx
	spare       []*clientTx // finished transactions, for reuse
	acks        map[txKey]sentAck
	acceptances map[uint64]*acceptance // by the INVITE's branch
	names       map[nameKey]*name
	avoided     map[target]time.Duration // until when

	ephemeral []*listener               // UDP sockets for destinations that no listener fits
	sources   map[netip.Addr]netip.Addr // our own address towards each peer
	conns     map[*conn]struct{}
	usable    map[connKey]*conn // the connections that take requests
	dialled   dialled
	admission admission

	servers   map[txKey]*serverTx
	unacked   map[txKey]*serverTx // INVITEs with a final response, by the key of their ACK
	mergeKeys map[txKey]struct{}  // see requestKeys.merge
	completed responseCache
}

// New binds the listeners. Requests can be sent at once, but nothing is read
// until Serve.
func New(opts Options) (*Stack, error) {
	opts.fillDefaults()
	var seed [32]byte
	crand.Read(seed[:])
	s := &Stack{
		opts:        opts,
		started:     time.Now(),
		stall:       min(stallTimeout, opts.IdleTimeout),
		maxRTO:      maxRTO,
		serving:     make(chan struct{}),
		wake:        make(chan struct{}, 1),
		lookups:     make(chan struct{}, maxLookups),
		random:      rand.NewChaCha8(seed),
		clients:     map[uint64]*clientTx{},
		acks:        map[txKey]sentAck{},
		acceptances: map[uint64]*acceptance{},
		names:       map[nameKey]*name{},
		avoided:     map[target]time.Duration{},
		sources:     map[netip.Addr]netip.Addr{},
		conns:       map[*conn]struct{}{},
		usable:      map[connKey]*conn{},
		servers:     map[txKey]*serverTx{},
		unacked:     map[txKey]*serverTx{},
		mergeKeys:   map[txKey]struct{}{},
	}
	s.completed.responses = map[txKey][]byte{}
	s.admission.claimed = map[string][]*conn{}
	copy(s.instance[:], crand.Text())
	for _, want := range opts.Listen {
		l, err := s.bind(want)
		if err != nil {
			for _, l := range s.listeners {
				err = errors.Join(err, l.close())
			}
			return nil, fmt.Errorf("listen on %s %s: %w", want.Transport, want.Addr, err)
		}
		s.listeners = append(s.listeners, l)
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.sweeper.Owner = sweeper{}
	s.arm(&s.sweeper, sweepInterval)
	s.wg.Go(s.runTimers)
	for _, l := range s.listeners {
		s.start(l)
	}
	return s, nil
}

// Serve starts the readers and returns.
func (s *Stack) Serve() { s.serve.Do(func() { close(s.serving) }) }

// awaitServe blocks until Serve, and reports false if Close comes first.
func (s *Stack) awaitServe() bool {
	select {
	case <-s.serving:
		return true
	case <-s.ctx.Done():
		return false
	}
}

// Addrs returns the listeners as bound, in the order of Options.Listen.
func (s *Stack) Addrs() []Listen {
	addrs := make([]Listen, len(s.listeners))
	for i, l := range s.listeners {
		addrs[i] = Listen{l.transport, l.addr.String()}
	}
	return addrs
}

// Close fails pending requests with ErrClosed, gives queued responses a moment
// to be written, closes the sockets and waits for the stack's goroutines. It
// must not be called from one of the stack's callbacks.
func (s *Stack) Close() {
	s.lock()
	if !s.closed {
		s.closed = true
		for _, t := range s.clients {
			s.finish(t, Result{Err: ErrClosed})
		}
		s.stop()
		for _, l := range s.listeners {
			l.interrupt()
		}
		for _, l := range s.ephemeral {
			l.interrupt()
		}
		for c := range s.conns {
			c.interrupt()
		}
	}
	s.unlock()
	s.wg.Wait()
}

// sweeper forgets what has expired and has no timer of its own.
type sweeper struct{}

func (sweeper) expire(s *Stack) {
	s.trimResponses()
	s.sweepNames()
	maps.DeleteFunc(s.acceptances, func(_ uint64, a *acceptance) bool { return s.now >= a.until })
	for key, ack := range s.acks {
		if ack.until < s.now {
			delete(s.acks, key)
		}
	}
	for _, listeners := range [][]*listener{s.listeners, s.ephemeral} {
		for _, l := range listeners {
			if l.socket != nil {
				l.socket.sweep(s.now)
			}
		}
	}
	s.arm(&s.sweeper, s.now+sweepInterval)
}
