package stack

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"mcserver/internal/mc"
)

// A zone is a DNS server on loopback, and the only one that its resolver asks.
type zone struct {
	resolver *net.Resolver
	queries  atomic.Int32
	broken   atomic.Bool
}

func newZone(t *testing.T, records ...string) *zone {
	z, started := new(zone), make(chan struct{})
	c := must(net.ListenPacket("udp", "127.0.0.1:0"))
	records = append(records, "host.mc.test. A 127.0.0.1")
	server := &dns.Server{PacketConn: c, NotifyStartedFunc: func() { close(started) }}
	server.Handler = dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		z.queries.Add(1)
		reply := new(dns.Msg).SetRcode(query, dns.RcodeNameError)
		reply.Authoritative = true
		for _, record := range records {
			if rr, q := must(dns.NewRR(record)), query.Question[0]; rr.Header().Name == q.Name {
				if reply.Rcode = dns.RcodeSuccess; rr.Header().Rrtype == q.Qtype {
					reply.Answer = append(reply.Answer, rr)
				}
			}
		}
		if z.broken.Load() {
			reply.Rcode, reply.Answer = dns.RcodeServerFailure, nil
		}
		_ = w.WriteMsg(reply)
	})
	go func() { _ = server.ActivateAndServe() }()
	await(t, started)
	t.Cleanup(func() { _ = server.Shutdown() })
	z.resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "udp", c.LocalAddr().String())
	}}
	return z
}

func srv(service string, priority int, addr string) string {
	return fmt.Sprintf("%s.mc.test. SRV %d 0 %d host.mc.test.", service, priority, parseAddrPort(addr).Port())
}

func TestNameIsCachedAndOutlastsDNS(t *testing.T) {
	b, requests := collecting(t, Options{})
	z := newZone(t, srv("_sip._tcp", 1, addrOf(b, "tcp")))
	s, hop := serve(t, Options{Resolver: z.resolver}), mc.Hop{Addr: "mc.test"}
	exchange := func() {
		t.Helper()
		for i, n := range send(s, hop, 100, 0) {
			in := await(t, requests)
			equal(t, "order", Values(in, "Subject")[0], fmt.Sprint("0.", i))
			equal(t, "transport", in.Flow.Transport, "tcp")
			accept(in)
			wantStatus(t, n.wait(t), 200)
		}
	}
	exchange()
	asked := z.queries.Load()
	exchange()
	equal(t, "queries", z.queries.Load(), asked)

	z.broken.Store(true)
	s.lock()
	n := s.names[nameKey{"", "mc.test"}]
	n.expires = 0
	s.unlock()
	exchange()
	eventually(t, "the renewal failed", func() bool {
		s.lock()
		defer s.unlock()
		return n.err != nil
	})
	exchange()
}

func TestNameWithPortSkipsSRV(t *testing.T) {
	b := serve(t, Options{Handle: accept})
	s := serve(t, Options{Resolver: newZone(t, srv("_sip._udp.host", 1, udpPeer(t).addr())).resolver})
	hop := mc.Hop{Addr: fmt.Sprint("host.mc.test:", parseAddrPort(addrOf(b, "udp")).Port())}
	wantStatus(t, send(s, hop, 1, 0)[0].wait(t), 200)
}

func TestNameWithoutSRVUsesDefaultPort(t *testing.T) {
	targets := must(lookUp(t.Context(), newZone(t).resolver, nameKey{"tls", "host.mc.test"}))
	equal(t, "targets", len(targets), 1)
	equal(t, "target", targets[0], target{"tls", parseAddrPort("127.0.0.1:5061")})
}

func TestNamesThatDoNotResolve(t *testing.T) {
	z := newZone(t)
	s := serve(t, Options{Resolver: z.resolver})
	for _, addr := range []string{"radio.invalid", "Radio.INVALID.:5060", "host.mc.test:port"} {
		wantErr(t, send(s, mc.Hop{Addr: addr}, 1, 0)[0].wait(t), ErrUnreachable, false)
	}
	equal(t, "queries", z.queries.Load(), 0)
	wantErr(t, send(s, mc.Hop{Addr: "absent.mc.test"}, 1, 0)[0].wait(t), ErrUnreachable, false)
}

func TestFailoverPastRefusalAnd503(t *testing.T) {
	busy, good := listenTCP(t), listenTCP(t)
	z := newZone(t, srv("_sip._tcp", 3, good.Addr().String()), srv("_sip._tcp", 1, refusing(t)), srv("_sip._tcp", 2, busy.Addr().String()))
	n := send(serve(t, Options{Resolver: z.resolver}), mc.Hop{Transport: "tcp", Addr: "mc.test"}, 1, 0)[0]
	p := busy.next()
	first := p.read()
	p.write(first.answer(503))
	p = good.next()
	second := p.read()
	equal(t, "the branch is reused", first.get("Via") == second.get("Via"), false)
	p.write(second.answer(503))
	wantStatus(t, n.wait(t), 503) // from the last target
}

func TestSilentTargetIsLeftAndAvoided(t *testing.T) {
	silent, good := udpPeer(t), serve(t, Options{Handle: accept})
	z := newZone(t, srv("_sip._udp", 1, silent.addr()), srv("_sip._udp", 2, addrOf(good, "udp")))
	s, hop := serve(t, Options{Resolver: z.resolver, T1: 20 * time.Millisecond}), mc.Hop{Addr: "mc.test"}
	wantStatus(t, send(s, hop, 1, 0)[0].wait(t), 200)
	if n := len(silent.drain(20 * time.Millisecond)); n < 1 || n > 4 {
		t.Errorf("the silent target was tried %d times", n)
	}
	wantStatus(t, send(s, hop, 1, 0)[0].wait(t), 200)
	equal(t, "tries while avoided", len(silent.drain(20*time.Millisecond)), 0)
}

func TestTargetThatAnswered503ComesLast(t *testing.T) {
	busy, spare := udpPeer(t), udpPeer(t)
	z := newZone(t, srv("_sip._udp", 1, busy.addr()), srv("_sip._udp", 2, spare.addr()))
	s := serve(t, Options{Resolver: z.resolver, T1: time.Minute})
	exchange := func(first, second *peer) {
		t.Helper()
		n := send(s, mc.Hop{Addr: "mc.test"}, 1, 0)[0]
		first.write(first.read().answer(503))
		second.write(second.read().answer(200))
		wantStatus(t, n.wait(t), 200)
	}
	exchange(busy, spare)
	exchange(spare, busy)
}
