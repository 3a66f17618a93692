package stack

import (
	"crypto/tls"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
)

// claiming takes a request's Call-ID for its proved owner, who may keep two connections.
func claiming(in *Incoming) {
	in.Claim(in.CallID().Value(), 2)
	accept(in)
}

func (p *peer) claim(owner string) *peer {
	p.t.Helper()
	p.write(request("MESSAGE", owner))
	p.expect(" 200 ")
	return p
}

func dialFrom(t *testing.T, s *Stack, ip string) *peer {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(ip)}}
	p := newPeer(t, must(dialer.Dial("tcp", addrOf(s, "tcp"))))
	p.ping()
	return p
}

func admissionOf(s *Stack) (count, bytes int) {
	s.lock()
	defer s.unlock()
	return s.admission.count, s.admission.bytes
}

func TestANewConnectionDisplacesAnUnauthenticatedOneOfTheBusiestAddress(t *testing.T) {
	needAddress(t, "127.0.0.2")
	s := serve(t, Options{MaxConnections: 4, Handle: claiming})
	elsewhere, radio := dialFrom(t, s, "127.0.0.2"), dialFrom(t, s, "127.0.0.1").claim("alice")
	crowd := []*peer{dialFrom(t, s, "127.0.0.1"), dialFrom(t, s, "127.0.0.1")}
	for i := range 10 {
		crowd = append(crowd, dialFrom(t, s, "127.0.0.1"))
		crowd[i].expectClosed()
	}
	for _, p := range append(crowd[10:], elsewhere, radio) {
		p.ping()
		p.conn.Close()
	}
	eventually(t, "every place is free", func() bool { count, _ := admissionOf(s); return count == 0 })
}

func TestAnOwnerKeepsTheConnectionsUsedLast(t *testing.T) {
	s := serve(t, Options{MaxConnections: 3, Handle: claiming})
	first, second := dial(t, s, "tcp").claim("alice"), dial(t, s, "tcp").claim("alice")
	first.claim("alice")
	third := dial(t, s, "tcp").claim("alice")
	dial(t, s, "tcp").claim("bob")
	second.expectClosed()
	dial(t, s, "tcp").expectClosed()
	first.ping()
	third.ping()
}

func TestConnectionLimitSparesTrusted(t *testing.T) {
	server, partner := identity("mc.test"), identity("partner.test")
	var trusted atomic.Bool
	s := serve(t, Options{Listen: []Listen{{"tcp", "127.0.0.1:0"}, onTLS[0]}, TLS: fixed(trusting(server, partner)),
		MaxConnections: 1, Handle: claiming, Trusted: func(f Flow) bool { return trusted.Load() || f.Certificate != nil }})
	dialTLS := func(own tls.Certificate) *peer {
		return newPeer(t, must(tls.Dial("tcp", addrOf(s, "tls"), trusting(own, server))))
	}
	trusted.Store(true)
	core := dialFrom(t, s, "127.0.0.1")
	trusted.Store(false)
	radio := dial(t, s, "tcp").claim("alice")

	shaking := must(net.Dial("tcp", addrOf(s, "tls")))
	newPeer(t, must(net.Dial("tcp", addrOf(s, "tls")))).expectClosed()
	dial(t, s, "tcp").expectClosed() // neither takes the place of the handshake that is going on
	config := trusting(partner, server)
	config.ServerName = "127.0.0.1"
	certified := newPeer(t, tls.Client(shaking, config))
	certified.ping()
	dialTLS(identity("partner.test")).expectClosed()
	dial(t, s, "tcp").expectClosed()
	trusted.Store(true)
	for _, p := range []*peer{dial(t, s, "tcp"), core, radio, certified} {
		p.ping()
	}
}

func TestUnauthenticatedConnectionsShareABoundOnMemory(t *testing.T) {
	var expelled atomic.Int32
	s := serve(t, Options{MaxMessage: 16 << 20, Handle: claiming, Dropped: func(reason string) {
		if reason == dropMemory {
			expelled.Add(1)
		}
	}})
	large := request("MESSAGE", "alice").withBody(strings.Repeat("x", 9<<20)) // for a buffer of 16 MiB
	begin := func(p *peer) *peer {
		_, _ = io.WriteString(p.conn, string(large[:len(large)-1])) // it may be closed meanwhile
		return p
	}
	hoarders := []*peer{begin(dial(t, s, "tcp")), begin(dial(t, s, "tcp"))}
	eventually(t, "both buffers have grown", func() bool { _, bytes := admissionOf(s); return bytes == unauthenticatedBytes-2*allowance })
	begin(dial(t, s, "tcp")).expectClosed()

	// Responses that are not read count as well.
	deaf, wide := dial(t, s, "tcp"), request("CANCEL", strings.Repeat("x", 8000))
	for range 5000 {
		if _, err := io.WriteString(deaf.conn, string(wide)); err != nil {
			break
		}
	}
	eventually(t, "both have been closed", func() bool { return expelled.Load() == 2 })

	radio := begin(dial(t, s, "tcp").claim("alice"))
	radio.write("x")
	radio.expect(" 200 ")
	for _, p := range hoarders {
		p.conn.Close()
	}
	eventually(t, "nothing is held", func() bool { _, bytes := admissionOf(s); return bytes == 0 })
}
