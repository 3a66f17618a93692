package token

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"mcserver/internal/test/tokentest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestKeyFiles(t *testing.T) {
	key := must(rsa.GenerateKey(rand.Reader, 2048))
	raw := sign(t, jose.RS256, key, tokentest.New(t).Claims(alice))
	block := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	jwk := func(k jose.JSONWebKey) string { return string(must(json.Marshal(k))) }
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	public := block("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(key.Public())))
	for name, tc := range map[string]struct{ content, want string }{
		"PKIX":              {public, ""},
		"saved on Windows":  {"\ufeff" + strings.ReplaceAll(public, "\n", "\r\n"), ""},
		"PKCS 1":            {block("RSA PUBLIC KEY", x509.MarshalPKCS1PublicKey(&key.PublicKey)), ""},
		"certificate":       {block("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))), ""},
		"lone JWK":          {jwk(jose.JSONWebKey{Key: key.Public()}), ""},
		"beside a new type": {`{"keys": [{"kty": "new"}, ` + jwk(jose.JSONWebKey{Key: key.Public(), KeyID: "a"}) + `]}`, ""},
		"another algorithm": {jwk(jose.JSONWebKey{Key: key.Public(), Algorithm: "PS256"}), "signature is wrong"},
		"for encryption":    {jwk(jose.JSONWebKey{Key: key.Public(), Use: "enc"}), "no public signing key"},
		"symmetric":         {jwk(jose.JSONWebKey{Key: []byte("shared")}), "no public signing key"},
		"private":           {block("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(key)), `"RSA PRIVATE KEY" is not a public key`},
		"cut short":         {`{"keys": [`, "not a JWK Set"},
		"empty":             {"", "no public signing key"},
	} {
		path := filepath.Join(t.TempDir(), "keys")
		if err := os.WriteFile(path, []byte(tc.content), 0o600); err != nil {
			t.Fatal(err)
		}
		var got string
		if v, err := New(Options{KeyFile: path}); err != nil {
			got = err.Error()
		} else {
			got = verdict(t, v, raw)
		}
		unexpectedError := tc.want == "" && got != ""
		if unexpectedError || !strings.Contains(got, tc.want) {
			t.Errorf("%s: got %q, want %q", name, got, tc.want)
		}
	}
}

func FuzzParseKeys(f *testing.F) {
	f.Add(must(os.ReadFile(tokentest.New(f).KeyFile)))
	f.Add([]byte("-----BEGIN PUBLIC KEY-----\nAA==\n-----END PUBLIC KEY-----\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		set, _ := parseKeys(data)
		for _, key := range set {
			if !key.IsPublic() {
				t.Errorf("kept a %T", key.Key)
			}
		}
	})
}
