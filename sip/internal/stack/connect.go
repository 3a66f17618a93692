package stack

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/netip"
	"time"

	"mcserver/internal/mc"
)

const (
	// dialTimeout allows for two lost SYNs. A TLS handshake gets as long again.
	dialTimeout = 4 * time.Second
	// moveToTCPTimeout is shorter, since a firewall that drops TCP in silence delays
	// a request that could have gone by UDP.
	moveToTCPTimeout = 1500 * time.Millisecond
)

var errTooMany = errors.New("too many connections are open")

// A connKey finds a connection. name is the host that a dialled TLS connection
// was verified for; without one, the key finds the connection as a flow.
type connKey struct {
	target
	name string
}

// accept serves a stream listener until Close. It outlasts errors, such as
// running out of file descriptors.
func (s *Stack) accept(l *listener, acceptor net.Listener) {
	if !s.awaitServe() {
		return
	}
	var delay time.Duration
	for {
		raw, err := acceptor.Accept()
		switch {
		case err == nil:
			delay = 0
			s.admit(l, raw.(*net.TCPConn))
		case s.ctx.Err() != nil:
			return
		default:
			if delay == 0 {
				s.opts.Log.Warn("cannot accept SIP connections", "listener", l.addr, "error", err)
			}
			delay = min(2*delay+5*time.Millisecond, 250*time.Millisecond)
			s.pause(delay)
		}
	}
}

// admit applies MaxConnections to an accepted connection, and starts its goroutine.
func (s *Stack) admit(l *listener, raw *net.TCPConn) {
	flow := Flow{Transport: l.transport, Local: l.addr, Remote: unmap(raw.RemoteAddr().(*net.TCPAddr).AddrPort())}
	trusted := s.opts.Trusted(flow)
	s.lock()
	defer s.unlock()
	overLimit := !trusted && !s.closed && !s.makeRoom()
	// One TLS handshake at a time may exceed the limit, since its certificate may be a trusted one.
	mayExceed := l.transport == transportTLS && !s.admission.overLimit
	if s.closed || (overLimit && !mayExceed) {
		s.opts.Dropped(dropRefused)
		raw.Close()
		return
	}
	c, timeout := s.newConn(flow), s.stall
	c.raw = raw
	if overLimit {
		s.admission.overLimit, timeout = true, dialTimeout
	} else if !trusted {
		s.admission.add(c)
		s.yieldToAccepted()
	}
	s.wg.Go(func() { s.serveAccepted(c, flow, timeout, overLimit) })
}

// serveAccepted does the handshake of an accepted connection, and then runs it.
// One that is over the limit is kept only if it shows a trusted certificate.
func (s *Stack) serveAccepted(c *conn, flow Flow, timeout time.Duration, overLimit bool) {
	stream, cert, err := s.handshake(c.raw, flow.Transport, "", timeout)
	if overLimit {
		s.lock()
		s.admission.overLimit = false
		s.unlock()
	}
	flow.Certificate = cert
	switch {
	case err != nil:
		s.opts.Dropped(dropHandshake)
	case cert != nil && s.opts.Trusted(flow):
		s.lock()
		s.admission.remove(c)
		s.unlock()
	case overLimit:
		s.opts.Dropped(dropRefused)
		stream, err = nil, errTooMany
	}
	c.run(c.raw, stream, cert, err)
}

// connect returns the connection to a target, which may still be opening.
func (s *Stack) connect(to target, hop mc.Hop, timeout time.Duration) (*conn, error) {
	key := connKey{target: to}
	if to.transport == transportTLS {
		key.name, _ = splitHost(hop.Addr)
	}
	if c := s.usable[key]; c != nil {
		return c, nil
	}
	if !s.hasRoomToDial() {
		return nil, errTooMany
	}
	ip := to.addr.Addr()
	flow := Flow{Transport: to.transport, Remote: to.addr}
	dialer := net.Dialer{Timeout: timeout}
	if l := cmp.Or(s.pick(to.transport, hop.Local, ip), s.pick("", hop.Local, ip)); l != nil {
		if l.transport == to.transport {
			flow.Local = l.addr
		}
		if own := l.addr.Addr(); !own.IsUnspecified() {
			dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(own, 0))
		}
	}
	c := s.newConn(flow)
	c.dialled, c.name = true, key.name
	s.usable[key] = c
	s.dialled.count++
	s.wg.Go(func() {
		raw, err := dialer.DialContext(s.ctx, transportTCP, to.addr.String())
		if err != nil {
			c.run(nil, nil, nil, err)
			return
		}
		stream, cert, err := s.handshake(raw, to.transport, key.name, dialTimeout)
		c.run(raw.(*net.TCPConn), stream, cert, err)
	})
	return c, nil
}

// handshake does the TLS handshake, if the transport has one: as a client if
// there is a serverName. It returns the peer's certificate if that is verified.
func (s *Stack) handshake(raw net.Conn, transport, serverName string, timeout time.Duration) (net.Conn, *x509.Certificate, error) {
	if transport != transportTLS {
		return raw, nil, nil
	}
	config := new(tls.Config)
	if s.opts.TLS != nil {
		config = cmp.Or(s.opts.TLS().Clone(), config)
	}
	var stream *tls.Conn
	if serverName != "" {
		config.ServerName = serverName
		stream = tls.Client(raw, config)
	} else {
		// A client with a certificate from another CA may still connect, unauthenticated.
		if config.ClientCAs != nil && config.ClientAuth == tls.NoClientCert {
			config.ClientAuth = tls.RequestClientCert
		}
		stream = tls.Server(raw, config)
	}
	ctx, cancel := context.WithTimeout(s.ctx, timeout)
	defer cancel()
	if err := stream.HandshakeContext(ctx); err != nil {
		return nil, nil, err
	}
	state := stream.ConnectionState()
	verifiedServer := serverName != "" && len(state.VerifiedChains) > 0
	verifiedClient := serverName == "" && verifyClient(state.PeerCertificates, config.ClientCAs)
	if verifiedServer || verifiedClient {
		return stream, state.PeerCertificates[0], nil
	}
	return stream, nil, nil
}

func verifyClient(chain []*x509.Certificate, roots *x509.CertPool) bool {
	if len(chain) == 0 || roots == nil {
		return false
	}
	intermediates := x509.NewCertPool()
	for _, cert := range chain[1:] {
		intermediates.AddCert(cert)
	}
	_, err := chain[0].Verify(x509.VerifyOptions{
		Roots: roots, Intermediates: intermediates, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	return err == nil
}
