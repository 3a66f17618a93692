package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestClients(t *testing.T) {
	for _, c := range []struct{ section, want string }{
		{"", `"" "" 0 apps []`},
		{"{listen: 127.0.0.1:8443}", `"127.0.0.1:8443" "" 3 apps []`},
		{"{listen: 'localhost:8443', url: 'https://mc.example.org/'}", `"https://mc.example.org" 3 apps []`},
		{"{listen: '[::1]:8443', apps: [{id: a, redirect: 'a://b'}]}", `1 apps []`},
		{"{listen: 192.0.2.1:8443}", "clients.listen: without clients.tls"},
		{"{listen: ':8443'}", "set clients.url"},
		{"{url: 'https://mc.example.org'}", "clients.listen: a value is required"},
		{"{listen: ':1', url: 'https://mc.example.org/x'}", "clients.url: \"https://mc.example.org/x\": expected only"},
		{"{listen: ':1', url: mc.example.org}", "expected a URL"},
		{"{listen: ':1', apps: [{id: a}]}", "clients.apps.redirect: a value is required"},
		{"{listen: ':1', apps: [{id: a, redirect: /cb}]}", "expected an absolute URI"},
		{"{listen: ':1', apps: [{id: a, redirect: 'a://b'}, {id: a, redirect: 'a://c'}]}", "listed twice"},
	} {
		cfg, err := Parse("site.yaml", []byte("domain: example.org\nclients: "+c.section), t.TempDir())
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%q %q %d apps %v", cfg.Clients.Listen, cfg.Clients.URL, len(cfg.Clients.Apps), cfg.Warnings)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("clients: %s\n got %s\nwant %s", c.section, got, c.want)
		}
	}
}
