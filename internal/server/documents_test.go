package server

import (
	"net/netip"
	"testing"
)

func TestWhereRadiosReachASIPListener(t *testing.T) {
	for _, c := range []struct{ transport, bound, advertised, clientsHost, want string }{
		{"udp", "10.0.0.5:5060", "", "mc.example.org", "10.0.0.5:5060"},
		{"udp", "[::]:5060", "", "2001:db8::1", "[2001:db8::1]:5060"},
		{"tls", "10.0.0.5:5061", "", "mc.example.org", "mc.example.org:5061"},
		{"tls", "10.0.0.5:5061", "", "10.0.0.6", "10.0.0.5:5061"},
		{"tcp", "10.0.0.5:5060", "sip.example.org", "mc.example.org", "sip.example.org:5060"},
		{"tcp", "10.0.0.5:5060", "192.0.2.1:5070", "mc.example.org", "192.0.2.1:5070"},
	} {
		if got := reachedAt(c.transport, netip.MustParseAddrPort(c.bound), c.advertised, c.clientsHost); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
