package token

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"go.uber.org/goleak"

	"mcserver/internal/mc"
	"mcserver/internal/test/tokentest"
)

const alice = "sip:alice@example.org"

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// newVerifier returns a verifier whose clock stands at *now.
func newVerifier(t testing.TB, o Options) (v *Verifier, now *time.Time) {
	t.Helper()
	v, err := New(o)
	if err != nil {
		t.Fatal(err)
	}
	now = new(time.Now().Truncate(time.Second))
	v.now = func() time.Time { return *now }
	return v, now
}

func sign(t *testing.T, algorithm jose.SignatureAlgorithm, key any, claims map[string]any) string {
	t.Helper()
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: key}, nil)
	if err != nil {
		t.Fatal(err)
	}
	raw, err := jwt.Signed(signer).Claims(claims).Serialize()
	if err != nil {
		t.Fatal(err)
	}
	return raw
}

// verdict returns "" for a token that is good for alice in MCPTT.
func verdict(t *testing.T, v *Verifier, raw string) string {
	t.Helper()
	id, _, err := v.Verify(t.Context(), raw, mc.MCPTT)
	switch {
	case errors.Is(err, ErrUnavailable):
		return "unavailable"
	case err != nil:
		return err.Error()
	case id != alice:
		return "another ID: " + id
	}
	return ""
}

func TestEachServiceHasItsOwnClaimAndScope(t *testing.T) {
	issuer := tokentest.New(t)
	v, now := newVerifier(t, Options{KeyFile: issuer.KeyFile})
	for s, scope := range []string{"3gpp:mc:ptt_service", "3gpp:mc:video_service", "3gpp:mc:data_service"} {
		raw := issuer.Sign(map[string]any{
			"exp": now.Unix() + 60, "scope": scope, "mcptt_id": "tel:mcptt", "mcvideo_id": "tel:mcvideo", "mcdata_id": "tel:mcdata",
		})
		for _, asked := range mc.Services {
			id, expires, err := v.Verify(t.Context(), raw, asked)
			accepted, wantAccepted := err == nil, asked == mc.Services[s]
			rightClaims := id == "tel:"+asked.String() && expires.Equal(now.Add(90*time.Second))
			wrongResult := accepted && !rightClaims
			if accepted != wantAccepted || wrongResult {
				t.Errorf("%s for %s: got %q, %v, %v", scope, asked, id, expires, err)
			}
		}
	}
}

func TestClaims(t *testing.T) {
	issuer := tokentest.New(t)
	v, now := newVerifier(t, Options{Issuer: issuer.URL, KeyFile: issuer.KeyFile, Audience: "mcserver"})
	for _, tc := range []struct {
		claim string
		value any // nil removes the claim
		want  string
	}{
		{"exp", now.Unix() - 29, ""},
		{"exp", now.Unix() - 30, "the token has expired"},
		{"exp", nil, "the token has no exp claim"},
		{"exp", "soon", "the token's claims are malformed"},
		{"nbf", now.Unix() + 30, ""},
		{"nbf", now.Unix() + 31, "the token is not valid yet"},
		{"iss", issuer.URL + "/", ""},
		{"iss", nil, ""},
		{"iss", issuer.URL + "/other", "the token is from another issuer"},
		{"aud", []string{"kms", "mcserver"}, ""},
		{"aud", "kms", "the token is for another audience"},
		{"aud", nil, "the token is for another audience"},
		{"scope", []string{"openid", "3gpp:mc:ptt_service"}, ""},
		{"scope", "3gpp:mcptt:ptt_server", ""},
		{"scope", "3gpp:mc:ptt_service_admin", "the token's scope lacks 3gpp:mc:ptt_service"},
		{"scope", nil, "the token's scope lacks 3gpp:mc:ptt_service"},
		{"mcptt_id", []string{alice}, ""},
		{"mcptt_id", []any{nil, " ", alice, "sip:other@example.org"}, ""},
		{"mcptt_id", []string{}, "the token has no mcptt_id claim"},
		{"mcptt_id", 7, "the token has no mcptt_id claim"},
		{"mcdata_id", map[string]int{"odd": 1}, ""},
		{"scope", []string{"openid 3gpp:mc:ptt_service"}, ""},
		{"mcptt_id", nil, "the token has no mcptt_id claim"},
	} {
		claims := issuer.Claims(alice)
		claims["aud"], claims[tc.claim] = "mcserver", tc.value
		if tc.value == nil {
			delete(claims, tc.claim)
		}
		if got := verdict(t, v, issuer.Sign(claims)); got != tc.want {
			t.Errorf("%s = %v: got %q, want %q", tc.claim, tc.value, got, tc.want)
		}
	}
	if issuer.Requests() != 0 {
		t.Error("the issuer was contacted in spite of the key file")
	}
}

func TestSignatures(t *testing.T) {
	issuer := tokentest.New(t)
	v, _ := newVerifier(t, Options{KeyFile: issuer.KeyFile})
	claims := issuer.Claims(alice)
	encode := func(v any) string {
		text, _ := json.Marshal(v)
		return base64.RawURLEncoding.EncodeToString(text)
	}
	public, err := os.ReadFile(issuer.KeyFile)
	if err != nil {
		t.Fatal(err)
	}
	bob := strings.Split(issuer.Sign(issuer.Claims("sip:bob@example.org")), ".")
	for name, tc := range map[string]struct{ raw, want string }{
		"padded":         {"\n  " + issuer.Sign(claims) + "\n", ""},
		"unsigned":       {encode(map[string]string{"alg": "none"}) + "." + encode(claims) + ".", "the token is not signed"},
		"bare claims":    {encode(claims), "the token is not a signed JSON Web Token"},
		"HMAC":           {sign(t, jose.HS256, public, claims), "the token's algorithm is not RSA, ECDSA or EdDSA"},
		"changed claims": {bob[0] + "." + encode(claims) + "." + bob[2], "the token's signature is wrong"},
		"another key":    {tokentest.New(t).Sign(claims), "the token is signed with an unknown key"},
		"too long":       {strings.Repeat("a", maxSize+1), "the token is longer than 16384 bytes"},
	} {
		if got := verdict(t, v, tc.raw); got != tc.want {
			t.Errorf("%s: got %q, want %q", name, got, tc.want)
		}
	}
}

func TestATokenThatWasVerifiedBeforeEndsWithItsKey(t *testing.T) {
	issuer, other := tokentest.New(t), tokentest.New(t)
	keys, _ := readKeyFile(issuer.KeyFile)
	replaced, _ := readKeyFile(other.KeyFile)
	replaced[0].KeyID = keys[0].KeyID
	v := NewForOwnKeys(func(context.Context) ([]jose.JSONWebKey, error) { return keys, nil }, "")
	raw := issuer.Sign(issuer.Claims("sip:alice@example.org"))
	for range 2 {
		if _, _, err := v.Verify(t.Context(), raw, mc.MCPTT); err != nil {
			t.Fatal(err)
		}
	}
	keys = replaced
	if _, _, err := v.Verify(t.Context(), raw, mc.MCPTT); err == nil {
		t.Error("the token outlives its key")
	}
}

func TestNewNeedsASourceOfKeys(t *testing.T) {
	for _, o := range []Options{{}, {Issuer: "idms"}, {KeyFile: t.TempDir() + "/absent"}} {
		if _, err := New(o); err == nil {
			t.Errorf("%+v was accepted", o)
		}
	}
}

func FuzzVerify(f *testing.F) {
	issuer := tokentest.New(f)
	v, _ := newVerifier(f, Options{KeyFile: issuer.KeyFile})
	f.Add(issuer.Sign(issuer.Claims(alice)))
	f.Add("eyJhbGciOiJub25lIn0.e30.")
	f.Fuzz(func(t *testing.T, raw string) {
		if got := verdict(t, v, raw); got != "" && !strings.HasPrefix(got, "the token") {
			t.Error(got)
		}
	})
}

func TestExpiredMeansNoOtherFault(t *testing.T) {
	issuer := tokentest.New(t)
	v, now := newVerifier(t, Options{KeyFile: issuer.KeyFile})
	raw := issuer.Sign(map[string]any{"exp": now.Unix() - 60, "scp": []string{"3gpp:mc:ptt_service"}, "mcptt_id": alice, "mcdata_id": alice})
	if id, _, err := v.Verify(t.Context(), raw, mc.MCPTT); id != alice || !errors.Is(err, ErrExpired) {
		t.Errorf("an expired token gave %q and %v", id, err)
	}
	if id, _, err := v.Verify(t.Context(), raw, mc.MCData); id != "" || err == nil || errors.Is(err, ErrExpired) {
		t.Errorf("an expired token without the scope gave %q and %v", id, err)
	}
}
