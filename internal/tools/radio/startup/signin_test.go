package startup

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/server"
)

func TestATokenIsRenewedWhenDueAndKeptWhileTheIssuerIsDown(t *testing.T) {
	const site = `
domain: example.org
sip: {listen: ["udp://127.0.0.1:0"]}
admin: {listen: "127.0.0.1:0"}
clients: {listen: "127.0.0.1:0"}
users: [{id: alice, password: secret}]
`
	cfg, err := config.Parse("site.yaml", []byte(site), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	running, err := server.Start(t.Context(), cfg, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	learnt, err := Run(t.Context(), Options{URL: running.ClientsURL(), Username: "alice", Password: "secret"})
	if err != nil {
		t.Fatal(err)
	}
	s := learnt.session
	first := s.accessToken()
	if s.renew(t.Context()) != first {
		t.Error("a fresh token was replaced")
	}
	s.token.Expiry = time.Now().Add(time.Minute)
	second := s.renew(t.Context())
	if second == first {
		t.Error("a token that is about to expire was kept")
	}
	if err := running.Shutdown(context.Background()); err != nil {
		t.Fatal(err)
	}
	s.token.Expiry = time.Now()
	if s.renew(t.Context()) != second {
		t.Error("the last token was lost")
	}
}
