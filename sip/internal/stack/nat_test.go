package stack

import (
	"fmt"
	"net"
	"runtime"
	"sync/atomic"
	"testing"

	"mcserver/internal/mc"
)

func TestResponsesFollowTheJudgementOfNAT(t *testing.T) {
	for _, c := range []struct {
		name, via           string
		behindNAT, toSource bool
	}{
		{"where it says", "127.0.0.1:SOURCE", false, true},
		{"where it says, with rport", "127.0.0.1:SOURCE;rport", false, true},
		{"private address", "10.0.0.7:OTHER", true, true},
		{"private address, with rport", "10.0.0.7:OTHER;rport", true, true},
		{"private address without a port", "10.0.0.7", true, true},
		{"IPv6 through NAT64", "[2001:db8::7]:OTHER", true, true},
		{"another port, with rport", "127.0.0.1:OTHER;rport", true, true},
		{"listens on another port", "127.0.0.1:OTHER", false, false},
		{"mapped address", "[::ffff:127.0.0.1]:OTHER", false, false},
		{"name", "core.invalid:OTHER", false, false},
		{"name, with rport", "radio.invalid:OTHER;rport", true, true},
		{"proxy with two addresses", "10.0.0.7:OTHER;branch=z9hG4bKp, SIP/2.0/UDP 10.0.0.8", false, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, requests := collecting(t, Options{})
			source, other := dial(t, s, "udp"), udpPeer(t)
			via := wire(c.via).with("SOURCE", portOf(source.addr()), "OTHER", portOf(other.addr()))
			source.write(request("MESSAGE", "a").with("radio.invalid;rport", string(via)))
			in := await(t, requests)
			equal(t, "behind NAT", in.BehindNAT(), c.behindNAT)
			accept(in)
			if c.toSource {
				source.expect(" 200 ")
			} else {
				other.expect(" 200 ")
			}
		})
	}
}

func portOf(addr string) string { return fmt.Sprint(parseAddrPort(addr).Port()) }

func TestPortOfAConnectionShowsNoNAT(t *testing.T) {
	s, requests := collecting(t, Options{})
	p := dial(t, s, "tcp")
	for host, want := range map[string]bool{"127.0.0.1": false, "10.0.0.7": true} {
		p.write(request("MESSAGE", host).with("UDP radio.invalid", "TCP "+host+":5060"))
		equal(t, host, await(t, requests).BehindNAT(), want)
	}
}

func TestKeepAlivesAreReported(t *testing.T) {
	for _, c := range []struct {
		transport string
		data      wire
	}{
		{"udp", "\r\n"}, {"udp", "\r\n\r\n"}, {"udp", "\x00\x00\x00\x00"}, {"tcp", "\r\n\r\n"},
		{"udp", bindingRequest}, {"udp", "\x00\x11" + bindingRequest[2:]},
	} {
		flows := make(chan Flow, 10)
		p := dial(t, serve(t, Options{KeepAlive: func(f Flow) { flows <- f }}), c.transport)
		p.write(c.data)
		p.ping()
		equal(t, fmt.Sprintf("keep-alives in %q", c.data), len(flows), 1)
		flow := <-flows
		equal(t, "flow", flow.Transport+" "+flow.Remote.String(), c.transport+" "+p.addr())
	}
}

// The peer's socket is connected, so like a NAT it hears only from where it wrote to.
func TestPingLeavesFromWhereThePeerWrote(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("skipped: the source address is chosen only on Linux")
	}
	var traced atomic.Int32
	s, requests := collecting(t, Options{
		Listen: []Listen{{"udp", "127.0.0.1:0"}, {"udp", "0.0.0.0:0"}},
		Tap:    func(bool, Flow, []byte) { traced.Add(1) },
	})
	p := newPeer(t, must(net.Dial("udp", "127.0.0.2:"+portOf(s.Addrs()[1].Addr))))
	p.write(request("REGISTER", "a"))
	flow := await(t, requests).Flow
	s.Ping(mc.Hop{Transport: "udp", Flow: flow.Remote.String(), Local: flow.Local.String()})
	equal(t, "keep-alive", p.read(), "\r\n\r\n")
	equal(t, "messages traced", traced.Load(), 1)
}
