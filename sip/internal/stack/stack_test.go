package stack

import (
	"fmt"
	"net"
	"runtime"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
)

func TestBadListenersAreNamed(t *testing.T) {
	for l, cause := range map[Listen]string{
		{"sctp", "127.0.0.1:0"}:    "udp, tcp or tls",
		{"udp", "radio.invalid:0"}: "ip:port",
		{"tls", "127.0.0.1:0"}:     "no certificate",
		{"udp", udpPeer(t).addr()}: "bind",
	} {
		_, err := New(Options{Listen: []Listen{{"tcp", "127.0.0.1:0"}, l}})
		contains(t, fmt.Sprint(err), "listen on "+l.Transport+" "+l.Addr)
		contains(t, fmt.Sprint(err), cause)
	}
}

func TestNothingIsReadBeforeServe(t *testing.T) {
	s := must(New(Options{Listen: []Listen{{"udp", "127.0.0.1:0"}}, T1: time.Minute, Handle: accept}))
	t.Cleanup(s.Close)
	p := dial(t, s, "udp")
	p.write(request("MESSAGE", "a"))
	send(s, p.hop(), 1, 0)
	p.expect("MESSAGE ")
	equal(t, "responses", len(p.drain(30*time.Millisecond)), 0)
	s.Serve()
	p.expect(" 200 ")
}

func TestCloseFlushesResponsesAndFailsRequests(t *testing.T) {
	overBoth(t, func(t *testing.T, transport string) {
		s, requests := collecting(t, Options{T1: time.Minute})
		p := dial(t, s, transport)
		p.write(request("MESSAGE", "a"))
		in := await(t, requests)
		n := send(s, p.hop(), 1, 0)[0]
		p.read()
		accept(in)
		s.Close()
		equal(t, "results when Close returns", len(n.results), 1)
		wantErr(t, n.wait(t), ErrClosed, true)
		p.expect(" 200 ")
		wantErr(t, send(s, p.hop(), 1, 0)[0].wait(t), ErrClosed, false)
	})
}

func TestAdvertisedAddress(t *testing.T) {
	for advertise, want := range map[string]string{
		"sip.invalid": "sip.invalid:PORT", "192.0.2.1:5080": "192.0.2.1:5080", "2001:db8::1": "[2001:db8::1]:PORT",
	} {
		s, p := serve(t, Options{Advertise: advertise}), udpPeer(t)
		want := string(wire(want).with("PORT", fmt.Sprint(parseAddrPort(addrOf(s, "udp")).Port())))
		transport, hostport := s.SentBy(p.hop())
		equal(t, "SentBy", transport+" "+hostport, "udp "+want)
		send(s, p.hop(), 1, 0)
		contains(t, p.read().get("Via"), "SIP/2.0/UDP "+want+";rport;branch=z9hG4bK")
	}
}

func TestRequestLeavesFromTheNamedListener(t *testing.T) {
	s, p := serve(t, Options{T1: time.Minute, Listen: []Listen{{"udp", "127.0.0.1:0"}, {"udp", "127.0.0.1:0"}}}), udpPeer(t)
	for _, l := range s.Addrs() {
		send(s, mc.Hop{Transport: "udp", Flow: p.addr(), Local: l.Addr}, 1, 0)
		contains(t, p.read().get("Via"), l.Addr)
		equal(t, "source", p.remote.String(), l.Addr)
	}
}

// The peer's socket is connected, so it hears only from the address that it wrote to.
func TestWildcardAndIPv6(t *testing.T) {
	for _, c := range []struct{ listen, ip string }{
		{"0.0.0.0:0", "127.0.0.1"}, {"0.0.0.0:0", "127.0.0.2"}, {":0", "127.0.0.2"}, {"[::]:0", "::1"}, {"[::1]:0", "::1"},
	} {
		t.Run(c.listen+" at "+c.ip, func(t *testing.T) {
			needAddress(t, c.ip)
			if c.ip == "127.0.0.2" && runtime.GOOS != "linux" {
				t.Skip("skipped: the source address is chosen only on Linux")
			}
			overBoth(t, func(t *testing.T, transport string) {
				s, requests := collecting(t, Options{Listen: []Listen{{transport, c.listen}}})
				addr := net.JoinHostPort(c.ip, fmt.Sprint(parseAddrPort(addrOf(s, transport)).Port()))
				p := newPeer(t, must(net.Dial(transport, addr)))
				p.write(request("REGISTER", "a"))
				in := await(t, requests)
				equal(t, "remote", in.Flow.Remote.String(), p.addr())
				accept(in)
				p.expect(" 200 ")

				hop := mc.Hop{Transport: transport, Flow: p.addr(), Local: in.Flow.Local.String()}
				_, hostport := s.SentBy(hop)
				equal(t, "SentBy", hostport, addr)
				n := send(s, hop, 1, 0)[0]
				w := p.read()
				contains(t, w.get("Via"), " "+addr+";")
				p.write(w.answer(200))
				wantStatus(t, n.wait(t), 200)

				_, hostport = s.SentBy(mc.Hop{Transport: transport, Addr: "core.invalid"})
				equal(t, hostport+" is a wildcard", parseAddrPort(hostport).Addr().IsUnspecified(), false)
			})
		})
	}
}

func TestAdvertisedPortOfEachListener(t *testing.T) {
	for _, c := range []struct{ listeners, advertised, want string }{
		{"udp:5060 tcp:5060 tls:5061", "5060", "5060 5060 5061"},
		{"udp:5060 tcp:5070 tls:5061", "5061", "5060 5070 5061"},
		{"udp:5060 tcp:5060 tls:5061", "15060", "15060 15060 5061"},
		{"udp:5060 tcp:5070", "15060", "15060 15060"},
		{"tls:5061", "15061", "15061"},
		{"tls:5061 udp:5060", "15061", "15061 15061"},
		{"udp:5060 tls:5061", "443", "443 443"},
	} {
		s := &Stack{opts: Options{Advertise: "sip.invalid:" + c.advertised}}
		for text := range strings.FieldsSeq(c.listeners) {
			transport, port, _ := strings.Cut(text, ":")
			s.listeners = append(s.listeners, &listener{transport: transport, addr: parseAddrPort("127.0.0.1:" + port)})
		}
		var ports []string
		for _, l := range s.listeners {
			_, hostport := s.sentBy(mc.Hop{Transport: l.transport, Addr: "127.0.0.1"})
			ports = append(ports, strings.TrimPrefix(hostport, "sip.invalid:"))
		}
		equal(t, c.listeners+" as "+c.advertised, strings.Join(ports, " "), c.want)
	}
}
