package signin

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"mcserver/internal/directory"
)

// generationClaim is the access token's claim that holds its user's generation.
const generationClaim = "mcserver_generation"

var errRevoked = errors.New("the token has been revoked: its user has a new password")

// generation changes with a user's password and with the keys. It is keyed, since
// whoever sees a token must not be able to test guesses at the password against it.
func (k *keys) generation(s *Settings, user *directory.User) string {
	mac := hmac.New(sha256.New, k.generationKey)
	// A newer version counts from the reload on, even while the store cannot take the new keys.
	fmt.Fprintf(mac, "%d %q %x", max(k.version, s.KeyVersion), user.ID, fingerprint(user.Credentials))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil)[:9])
}

// IsRevoked reports whether a user's tokens of some generation have been revoked. It does
// not block: until the keys have been read from the store, it knows of no revocation.
func (p *Provider) IsRevoked(user *directory.User, generation string) bool {
	s, k := p.settings.Load(), p.vault.keys.Load()
	return s != nil && k != nil && generation != k.generation(s, user)
}

// Generation returns the generation of an access token whose signature has
// been verified, or an error if the token has been revoked.
func (p *Provider) Generation(user *directory.User, accessToken string) (string, error) {
	var claims struct {
		Generation string `json:"mcserver_generation"`
	}
	_, err := oidc.ParseToken(strings.TrimSpace(accessToken), &claims)
	if err != nil || p.IsRevoked(user, claims.Generation) {
		return "", errRevoked
	}
	return claims.Generation, nil
}
