package dialog

import (
	"testing"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
)

func TestHopOf(t *testing.T) {
	for text, want := range map[string]mc.Hop{
		"sip:core.invalid;lr":                {Addr: "core.invalid"},
		"sip:a@127.0.0.1:5070;Transport=TCP": {Transport: "tcp", Addr: "127.0.0.1:5070"},
		"sips:[::1]:5071;transport=tcp":      {Transport: "tls", Addr: "[::1]:5071"},
		"sip:[::1]":                          {Addr: "::1"},
	} {
		var uri sipgo.Uri
		if err := sipgo.ParseUri(text, &uri); err != nil {
			t.Fatal(err)
		}
		if got := HopOf(uri); got != want {
			t.Errorf("%s: got %+v, want %+v", text, got, want)
		}
	}
}

func TestWhereRequestsGo(t *testing.T) {
	const (
		own       = "Contact: <sip:a@127.0.0.2:5070>"
		elsewhere = "Contact: <sip:a@127.0.0.3:5070>"
		ownProxy  = "Record-Route: <sip:127.0.0.2:5080;lr>"
		named     = "Record-Route: <sip:core.invalid;transport=tcp;lr>"
	)
	tests := []struct {
		name                      string
		trusted                   bool
		transport, contact, route string
		want                      mc.Hop
	}{
		{"an untrusted peer's Contact", false, "udp", own, "", mc.Hop{Transport: "udp", Flow: remote}},
		{"an untrusted peer's route", false, "tcp", own, named, mc.Hop{Transport: "tcp", Flow: remote}},
		{"a third party", false, "tcp", elsewhere, "", mc.Hop{Transport: "tcp", Flow: remote}},
		{"redialling the source", false, "tcp", own, "", mc.Hop{Transport: "tcp", Flow: remote, Addr: "127.0.0.2:5070"}},
		{"no redialling by TLS", false, "tls", own, "", mc.Hop{Transport: "tls", Flow: remote}},
		{"a trusted Contact", true, "udp", own, "", mc.Hop{Transport: "udp", Addr: "127.0.0.2:5070"}},
		{"a Contact on another host", true, "udp", elsewhere, "", mc.Hop{Transport: "udp", Flow: remote}},
		{"no Contact", true, "udp", "", "", mc.Hop{Transport: "udp", Flow: remote}},
		{"the proxy's connection", true, "tcp", elsewhere, ownProxy, mc.Hop{Transport: "tcp", Flow: remote, Addr: "127.0.0.2:5080"}},
		{"another proxy", true, "udp", own, named, mc.Hop{Transport: "tcp", Addr: "core.invalid"}},
		{"TLS stays TLS", true, "tls", "Contact: <sip:127.0.0.2;transport=tcp>", "", mc.Hop{Transport: "tls", Flow: remote, Addr: "127.0.0.2"}},
	}
	for _, test := range tests {
		test.want.Local = local
		d := Accept(incoming(t, flow(test.transport, remote), "1", test.contact, test.route), "example.org", trust(test.trusted))
		if got := d.Hop(); got != test.want {
			t.Errorf("%s: got %+v, want %+v", test.name, got, test.want)
		}
	}
}
