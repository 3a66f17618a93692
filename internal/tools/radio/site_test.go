package radio

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"mcserver/internal/config"
	"mcserver/internal/mc"
	"mcserver/internal/server"
	"mcserver/sip"
)

const password = "secret"

const siteYAML = `
domain: example.org
sip: {listen: ["udp://127.0.0.1:0", "tcp://%s", "tls://127.0.0.1:0"], tls: {cert: cert.pem, key: key.pem}, %s}
admin: {listen: "127.0.0.1:0"}
authorisation: {key_file: cert.pem}
roles:
  responder: [alert, adhoc-alert, adhoc-cancel, adhoc-modify]
  dispatcher: [cancel-others, cancel-emergency, cancel-imminent-peril, adhoc-participants]
users:
  - {id: "sip:alice@example.org", role: responder, password: secret, organization: Northshire,
     emergency_contact: any, functional_aliases: ["sip:driver-1a23@example.org"]}
  - {id: "sip:bob@example.org", role: responder, password: secret}
  - {id: "sip:dispatch@example.org", role: dispatcher, password: secret}
groups:
  - {id: "sip:fire@example.org", auto_affiliate: true, members: ["sip:alice@example.org", "sip:bob@example.org", "sip:dispatch@example.org"]}
  - {id: "sip:police@example.org", members: ["sip:alice@example.org", "sip:bob@example.org"]}
`

// A site is a real server. One key serves for its TLS and for access tokens.
type site struct {
	*server.Server
	key     *ecdsa.PrivateKey
	roots   *x509.CertPool
	stopped sync.Once
}

func startSite(t *testing.T, sipSettings string) *site {
	t.Helper()
	return startSiteAt(t, "127.0.0.1:0", sipSettings)
}

func startSiteAt(t *testing.T, tcp, sipSettings string) *site {
	t.Helper()
	s, dir := &site{roots: x509.NewCertPool()}, t.TempDir()
	s.key = must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{IPAddresses: []net.IP{{127, 0, 0, 1}}, NotAfter: time.Now().Add(time.Hour)}
	cert := must(x509.CreateCertificate(rand.Reader, template, template, s.key.Public(), s.key))
	s.roots.AddCert(must(x509.ParseCertificate(cert)))
	for name, block := range map[string]*pem.Block{
		"cert.pem": {Type: "CERTIFICATE", Bytes: cert},
		"key.pem":  {Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(s.key))},
	} {
		if err := os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(block), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	cfg, err := config.Parse("site.yaml", fmt.Appendf(nil, siteYAML, tcp, sipSettings), dir)
	if err != nil {
		t.Fatal(err)
	}
	if s.Server, err = server.Start(t.Context(), cfg, slog.New(slog.DiscardHandler)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.stop)
	return s
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (s *site) stop() {
	s.stopped.Do(func() {
		ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
		defer cancel()
		_ = s.Shutdown(ctx) // it may time out, retrying radios that have logged off
	})
}

// radio starts a radio that logs off with the test.
func (s *site) radio(t *testing.T, transport string, opts Options) *Radio {
	t.Helper()
	opts.Server, opts.Password, opts.TLS = transport+"://"+s.SIPAddr(transport), password, &tls.Config{RootCAs: s.roots}
	r, err := Start(timeoutContext(t), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = r.Close(ctx) // the server may have gone
	})
	return r
}

func (s *site) token(t *testing.T, user string) string {
	t.Helper()
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: s.key}, nil))
	claims := map[string]any{"mcptt_id": user, "scope": "3gpp:mc:ptt_service", "exp": time.Now().Add(time.Hour).Unix()}
	return must(jwt.Signed(signer).Claims(claims).Serialize())
}

// contacts counts a user's bindings. It de-registers an unknown contact, and reads them from the 200.
func (s *site) contacts(t *testing.T, user string) int {
	t.Helper()
	c := must(sip.NewClient(sip.ClientOptions{Server: "tcp://" + s.SIPAddr("tcp"), Identity: user, Username: mc.UserPart(user), Password: password}))
	defer c.Close()
	response, _, err := c.Register(timeoutContext(t), sip.ClientMessage{}, "", 0)
	if err != nil || response.Status != 200 {
		t.Fatalf("asking the registrar: %d, %v", response.Status, err)
	}
	return len(response.Header.Values("Contact"))
}
