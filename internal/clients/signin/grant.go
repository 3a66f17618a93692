package signin

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

const (
	// codeLifetime must stay well below the time for which the store remembers a deleted key.
	codeLifetime  = time.Minute
	tokenLifetime = time.Hour
	// refreshLifetime starts again at each refresh.
	refreshLifetime = 30 * 24 * time.Hour
)

// A grant is what a user has allowed an application. Sealed, it is a code or a refresh token.
type grant struct {
	Type     oidc.GrantType `json:"type"`
	Expires  oidc.Time      `json:"exp"`
	User     mc.UserID      `json:"user"`
	Password []byte         `json:"password"` // the fingerprint, so that a new password ends the grant
	SignedIn oidc.Time      `json:"signed_in"`
	App      string         `json:"app"`
	Scopes   []string       `json:"scopes"`
	Code     codeTerms      `json:"code,omitzero"`
}

// codeTerms tie a code to the request that it answers.
type codeTerms struct {
	ID        string `json:"id"`
	Redirect  string `json:"redirect"`
	Challenge string `json:"challenge"`
	Nonce     string `json:"nonce,omitempty"`
}

func fingerprint(c directory.Credentials) []byte {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", c.Password, c.MD5, c.SHA256))
	return sum[:16]
}

func (k *keys) seal(g grant) (string, error) {
	text, err := json.Marshal(g)
	if err != nil {
		return "", err
	}
	return k.sealer.Encrypt(string(text))
}

// unseal reports false for anything that these keys did not seal.
func (k *keys) unseal(sealed string) (g grant, ok bool) {
	text, err := k.sealer.Decrypt(sealed)
	if err != nil {
		return g, false
	}
	err = json.Unmarshal([]byte(text), &g)
	return g, err == nil
}
