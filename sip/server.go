package sip

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/debounce"
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/limit"
	"mcserver/internal/mc"
	"mcserver/internal/media"
	"mcserver/internal/token"
	"mcserver/procedures"
	"mcserver/sip/internal/auth"
	"mcserver/sip/internal/calls"
	"mcserver/sip/internal/stack"
	"mcserver/sip/internal/subscriptions"
)

// A Handler decides what the edge takes in. Its methods must not block.
type Handler interface {
	// Handle decides a request, and calls respond once.
	Handle(req procedures.Request, respond func(procedures.Answer))
	// Bind replaces the bindings that change returns, and then calls respond with the result.
	Bind(u mc.UserID, change func(*mc.Presence) []mc.Binding, respond func(*mc.Presence))
	// Heard says that an authenticated request has come from a user. The hop leads back along its flow, and is zero behind a proxy.
	Heard(u mc.UserID, hop mc.Hop)
	// KeepAlive says that a keep-alive has come from an ip:port.
	KeepAlive(source string)
	// Refused records a refusal that the edge gave by itself. The user is empty for an unauthenticated peer.
	Refused(method string, u mc.UserID, a procedures.Answer)
	// Unavailable returns the answer to give while no request can be taken.
	Unavailable() (procedures.Answer, bool)

	World() procedures.World
	Directory() *directory.Directory
	Incident(incident.Key) incident.Incident
	Devices(mc.Service, mc.UserID) []mc.Device
	// IsSilent reports whether a binding has stopped answering.
	IsSilent(mc.UserID, *mc.Binding) bool
	// BehindNAT returns one share of the hops that need keep-alives.
	BehindNAT(slot int) []mc.Hop
	// BoundTo returns the user to whom service authorisation has bound a public identity, or "".
	BoundTo(s mc.Service, public string) mc.UserID
}

// A Tracer sees the traffic. Any function may be nil. They must be quick, and keep no data without copying it.
type Tracer struct {
	// Message is given everything on the wire, which a fan-out pays for.
	Message func(out bool, transport string, local, remote netip.AddrPort, data []byte)
	// Refusal is given each answer of 400 or above. The user is empty for an unauthenticated peer.
	Refusal func(callID, method string, source netip.AddrPort, u mc.UserID, a procedures.Answer)
	// Departures is given each request of an authenticated user that is not in the standard form, with a sentence for each fault.
	Departures func(u mc.UserID, userAgent string, source netip.AddrPort, departures []string, head, body []byte)
}

// Settings are what a reload may change.
type Settings struct {
	SIP    config.SIP
	Limits config.Limits
	TLS    *tls.Config
	Tokens *token.Verifier // nil if none can be verified
	// Revocations is nil unless the tokens are this server's own.
	Revocations Revocations
}

// Options are what a Server is made of. Only Tracer and Documents may be left out.
type Options struct {
	Settings  Settings
	Media     config.Media
	Handler   Handler
	Tracer    Tracer
	Documents Documents
	// Dropped counts what could not be used, by layer ("sip" or "media") and a fixed reason.
	Dropped func(layer, reason string)
	Log     *slog.Logger
}

// A Server serves SIP.
type Server struct {
	handler   Handler
	tracer    Tracer
	documents Documents // nil if none are served
	log       *slog.Logger
	settings  atomic.Pointer[Settings]

	stack         *stack.Stack
	digest        *auth.Digest
	offers        auth.Offers
	untrusted     untrustedLog
	rates         limit.Buckets[rateKey]
	subscriptions *subscriptions.Manager
	calls         *calls.Manager
	bearers       bearers
	retries       logOnRetries
	load          load

	refusedByPartner sync.Map // of membership

	routine   chan *stack.Incoming // requests that can wait, and be shed
	verifying chan struct{}        // bounds the tokens being verified
	ctx       context.Context
	cancel    context.CancelFunc
	workers   sync.WaitGroup
}

// Listen binds the listeners. Notifications can be sent at once, but nothing is read until Serve.
func Listen(o Options) (*Server, error) {
	s := &Server{handler: o.Handler, tracer: o.Tracer, documents: o.Documents, log: o.Log, digest: auth.NewDigest(),
		routine: make(chan *stack.Incoming, routineQueue), verifying: make(chan struct{}, maxVerifying)}
	s.settings.Store(&o.Settings)
	var err error
	if s.stack, err = stack.New(s.stackOptions(o)); err != nil {
		return nil, fmt.Errorf("SIP: %w", err)
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	refuse := func(in *stack.Incoming, a procedures.Answer, headers ...stack.Header) {
		s.refuse(in, "", a, headers...)
	}
	s.subscriptions = subscriptions.New(subscriptions.Options{
		Stack: s.stack, Directory: s.handler.Directory, Trusted: s.trusted, Log: s.log, Refuse: refuse, Admit: s.admitInDialog,
		PerUser:    func() int { return s.settings.Load().Limits.Subscriptions },
		MaxExpires: o.Settings.SIP.MaxPublishExpires,
	})
	s.calls = calls.New(calls.Options{
		Stack: s.stack, Directory: s.handler.Directory, Trusted: s.trusted, Log: s.log, Refuse: refuse, Admit: s.admitInDialog,
		Decide: s.decideCall, Declined: s.traceAnswer, Lost: s.changeInLostCall, Devices: s.handler.Devices, Reporter: s.reporterOf,
		MediaAddress: o.Media.Advertise, SessionExpires: o.Media.SessionExpires,
		Media: media.NewPool(media.Options{Address: o.Media.Address, OtherFamily: o.Media.OtherFamily,
			FirstPort: o.Media.FirstPort, LastPort: o.Media.LastPort,
			MaxTalk: o.Media.MaxTalk, Dropped: func(reason string) { o.Dropped("media", reason) }, Log: s.log}),
	})
	return s, nil
}

func (s *Server) stackOptions(o Options) stack.Options {
	settings := o.Settings
	options := stack.Options{Advertise: settings.SIP.Advertise, UDPMaxSize: settings.SIP.UDPMaxSize,
		MaxMessage: settings.Limits.MessageSize, IdleTimeout: settings.Limits.IdleTimeout,
		MaxConnections: s.connectionLimit(settings.Limits.Connections), MaxDialled: settings.Limits.Connections, MaxOpen: limit.Files() / 8 * 7,
		TLS:     func() *tls.Config { return s.settings.Load().TLS },
		Trusted: s.exempt, Handle: s.receive, Stray: s.receiveMulticastAck, Log: s.log,
		KeepAlive: func(f stack.Flow) { s.handler.KeepAlive(f.Remote.String()) },
		Loss:      func() int { return s.load.loss(time.Now()) },
		Dropped:   func(reason string) { o.Dropped("sip", reason) }}
	for _, l := range settings.SIP.Listen {
		options.Listen = append(options.Listen, stack.Listen(l))
	}
	if server := settings.SIP.DNS; server != "" {
		options.Resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, server)
		}}
	}
	if s.tracer.Message != nil {
		options.Tap = func(out bool, f stack.Flow, data []byte) { s.tracer.Message(out, f.Transport, f.Local, f.Remote, data) }
	}
	if s.tracer.Refusal != nil {
		options.Refused = func(f stack.Flow, method, callID string, status int, cause string) {
			s.tracer.Refusal(callID, method, f.Remote, "", procedures.Answer{Status: status, Reason: "bad-message", Why: cause})
		}
	}
	return options
}

// connectionLimit lowers the limit on connections to what leaves file descriptors for the core, the store and calls.
func (s *Server) connectionLimit(connections int) int {
	most := limit.Files() / 4 * 3
	if most < connections {
		s.log.Info("the limit on open files lowers limits.connections", "files", limit.Files(), "connections", most)
	}
	return min(connections, most)
}

// Serve starts to read requests, and returns.
func (s *Server) Serve() {
	s.workers.Go(s.serveRoutine)
	s.workers.Go(s.keepNATsOpen)
	s.workers.Go(func() { debounce.Every(s.ctx, logOnRetry, s.retryLogOns) })
	s.stack.Serve()
}

// Reload puts new settings in force, except those that Listen has built on. Calls must not overlap.
func (s *Server) Reload(settings Settings) {
	old := s.settings.Load()
	settings.Tokens.KeepKeysOf(old.Tokens)
	settings.Limits.IdleTimeout, settings.SIP.MaxPublishExpires = old.Limits.IdleTimeout, old.SIP.MaxPublishExpires
	if s.Addr("tls") != "" && len(settings.TLS.Certificates) == 0 { // the listener stays until a restart
		settings.TLS = settings.TLS.Clone()
		settings.TLS.Certificates = old.TLS.Certificates
	}
	s.settings.Store(&settings)
}

// Addr returns the address of the first listener for a transport, or "".
func (s *Server) Addr(transport string) string {
	for _, l := range s.stack.Addrs() {
		if l.Transport == transport {
			return l.Addr
		}
	}
	return ""
}

// Contact returns the URI at which clients reach this server.
func (s *Server) Contact() string {
	transport, hostport := s.stack.SentBy(mc.Hop{Transport: s.stack.Addrs()[0].Transport})
	return "sip:" + hostport + ";transport=" + transport
}

// Calls returns how many calls are going on.
func (s *Server) Calls() int { return s.calls.Count() }

// CallStatus returns the calls that are going on, with their legs.
func (s *Server) CallStatus() []mc.CallStatus { return s.calls.Status() }

// SyncCall makes an incident's call as it should be, or with nil ends it.
func (s *Server) SyncCall(key incident.Key, call *procedures.Call, told func(seqs []uint64, u mc.UserID, device uint64, ok bool)) {
	s.calls.Sync(key, call, told)
}

// Returned invites a user into the ongoing calls, after an initial registration.
func (s *Server) Returned(u mc.UserID) { s.calls.Returned(u) }

// EndDialogs ends the calls and subscriptions, and waits briefly for the clients to answer.
func (s *Server) EndDialogs(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	var both sync.WaitGroup
	both.Go(s.subscriptions.Close)
	both.Go(func() { s.calls.Close(ctx) })
	both.Wait()
}

// Close closes the sockets. EndDialogs must have been called.
func (s *Server) Close() {
	s.cancel()
	s.stack.Close()
	s.workers.Wait()
}

func (s *Server) trusted(addr netip.Addr) bool {
	return containsAddr(s.settings.Load().SIP.Trusted, addr)
}

// exempt reports whether a flow is the core's or a partner's, and so exempt from the rate and connection limits.
func (s *Server) exempt(flow stack.Flow) bool {
	addr := flow.Remote.Addr()
	return s.trusted(addr) || slices.ContainsFunc(s.handler.Directory().Partners(), func(p *directory.Partner) bool {
		return containsAddr(p.Trusted, addr) || isPartnerFlow(p, flow)
	})
}

func containsAddr(prefixes []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}
