package main

import (
	"net/netip"
	"testing"

	"mcserver/internal/tools/bench"
)

func TestBenchTakesEverySpellingOfTheServer(t *testing.T) {
	for _, c := range []struct{ server, transport, want string }{
		{"127.0.0.1:5080", "", "tcp://127.0.0.1:5080"},
		{"127.0.0.1:5080", "udp", "udp://127.0.0.1:5080"},
		{"udp://127.0.0.1:5080", "", "udp://127.0.0.1:5080"},
		{"udp://localhost", "udp", "udp://127.0.0.1:5060"},
		{"tls://[::1]", "", "tls://[::1]:5061"},
		{"udp://127.0.0.1", "tcp", ""},
		{"sctp://127.0.0.1", "", ""},
		{"tcp://", "", ""},
		{"tcp://127.0.0.1:70000", "", ""},
	} {
		command := benchCommand{Server: c.server, Transport: c.transport, Listen: netip.MustParseAddrPort("127.0.0.1:5070")}
		site, err := command.site(t.Context(), bench.Fleet{})
		got := ""
		if err == nil {
			got = site.Transport + "://" + site.Server.String()
		}
		if got != c.want {
			t.Errorf("%q with transport %q is %q, %v; want %q", c.server, c.transport, got, err, c.want)
		}
	}
}
