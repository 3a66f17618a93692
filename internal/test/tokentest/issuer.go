// Package tokentest runs an OpenID Connect issuer on loopback, for tests.
package tokentest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// An Issuer signs tokens and publishes its key. It is safe for concurrent use.
type Issuer struct {
	URL     string // for discovery, and the iss of its tokens
	KeyFile string // a JWK Set with its first key

	t        testing.TB
	key      atomic.Pointer[jose.JSONWebKey]
	down     atomic.Bool
	requests atomic.Int64
}

// New starts an issuer, which stops when the test ends.
func New(t testing.TB) *Issuer {
	t.Helper()
	i := &Issuer{t: t, KeyFile: filepath.Join(t.TempDir(), "keys.json")}
	i.Rotate()
	server := httptest.NewUnstartedServer(http.HandlerFunc(i.serve))
	i.URL = "http://" + server.Listener.Addr().String()
	server.Start()
	t.Cleanup(server.Close)
	keys, err := json.Marshal(i.keySet())
	i.check(err)
	i.check(os.WriteFile(i.KeyFile, keys, 0o600))
	return i
}

func (i *Issuer) check(err error) {
	i.t.Helper()
	if err != nil {
		i.t.Fatalf("token issuer: %v", err)
	}
}

func (i *Issuer) keySet() jose.JSONWebKeySet {
	return jose.JSONWebKeySet{Keys: []jose.JSONWebKey{i.key.Load().Public()}}
}

func (i *Issuer) serve(w http.ResponseWriter, r *http.Request) {
	i.requests.Add(1)
	switch {
	case i.down.Load():
		w.WriteHeader(http.StatusServiceUnavailable)
	case r.URL.Path == "/.well-known/openid-configuration":
		_ = json.NewEncoder(w).Encode(map[string]string{"issuer": i.URL, "jwks_uri": i.URL + "/keys",
			"authorization_endpoint": i.URL + "/auth", "token_endpoint": i.URL + "/token"})
	case r.URL.Path == "/keys":
		_ = json.NewEncoder(w).Encode(i.keySet())
	default:
		http.NotFound(w, r)
	}
}

// Claims returns the claims of a token that is good for an hour, for a user in
// all three services. The caller may change them before signing.
func (i *Issuer) Claims(user string) map[string]any {
	return map[string]any{
		"iss":       i.URL,
		"exp":       time.Now().Add(time.Hour).Unix(),
		"client_id": "test-client",
		"scope":     "openid 3gpp:mc:ptt_service 3gpp:mc:video_service 3gpp:mc:data_service",
		"mcptt_id":  user, "mcvideo_id": user, "mcdata_id": user,
	}
}

// Sign returns a token with exactly these claims.
func (i *Issuer) Sign(claims map[string]any) string {
	i.t.Helper()
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: i.key.Load()}, nil)
	i.check(err)
	token, err := jwt.Signed(signer).Claims(claims).Serialize()
	i.check(err)
	return token
}

// Rotate replaces the issuer's key with a new one that has a new ID.
func (i *Issuer) Rotate() {
	i.t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	i.check(err)
	i.key.Store(&jose.JSONWebKey{Key: key, KeyID: rand.Text(), Algorithm: string(jose.ES256), Use: "sig"})
}

// SetDown makes the issuer answer every request with 503, or stop doing so.
func (i *Issuer) SetDown(down bool) { i.down.Store(down) }

// Requests returns how many HTTP requests the issuer has had.
func (i *Issuer) Requests() int { return int(i.requests.Load()) }
