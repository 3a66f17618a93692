// Package token verifies the access tokens that clients present at service
// authorisation (TS 33.180, annex B).
package token

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"mcserver/internal/mc"
)

const (
	maxSize = 16 << 10
	leeway  = 30 * time.Second // the most that TS 33.180 allows for clock skew
)

// ErrUnavailable means that the issuer's keys cannot be had, so the token could
// not be judged. The client should try again later.
var ErrUnavailable = errors.New("the token issuer's keys are unavailable")

// ErrExpired means that a token's only fault is that it has expired.
var ErrExpired = errors.New("the token has expired")

// Options say whose tokens are accepted. Issuer or KeyFile must be set.
type Options struct {
	// Issuer is an OpenID Connect issuer's URL. A token that names an issuer must
	// name this one. An access token need not name any, since its signature
	// identifies the issuer.
	Issuer string
	// KeyFile holds a JWK Set, or PEM public keys or certificates. With it, the
	// issuer is never contacted.
	KeyFile string
	// Audience, when set, must be in a token's aud.
	Audience string
	// Log, which may be nil, is told why the issuer's keys cannot be fetched.
	Log *slog.Logger
}

// A Verifier checks tokens. It is safe for concurrent use, and needs no closing:
// a fetch of keys that outlasts its caller ends by itself.
type Verifier struct {
	options Options
	keys    keySource
	opened  *openedTokens
	now     func() time.Time
}

// A keySource returns the keys that may have made a signature that names the key id.
type keySource interface {
	find(ctx context.Context, id string, now time.Time) ([]jose.JSONWebKey, error)
}

// New reads the key file, if there is one. It does not contact the issuer, so it
// succeeds while that is down.
func New(o Options) (*Verifier, error) {
	v := &Verifier{options: o, opened: newOpenedTokens(), now: time.Now}
	var err error
	switch {
	case o.KeyFile != "":
		v.keys, err = readKeyFile(o.KeyFile)
	case o.Issuer != "":
		v.keys, err = newIssuer(o.Issuer, o.Log)
	default:
		err = errors.New("verifying tokens takes an issuer or a key file")
	}
	if err != nil {
		return nil, err
	}
	return v, nil
}

// Verify checks a token for a service. It returns that service's ID claim, as it
// is written, and the time from which the token is refused: its exp and the
// leeway for clocks. Both are returned with ErrExpired as well, and with no other
// error. An error names the cause and holds nothing from the token.
func (v *Verifier) Verify(ctx context.Context, raw string, s mc.Service) (id string, expires time.Time, err error) {
	now := v.now()
	payload, err := v.open(ctx, strings.TrimSpace(raw), now)
	if err != nil {
		return "", time.Time{}, err
	}
	var c claims
	if json.Unmarshal(payload, &c) != nil {
		return "", time.Time{}, errors.New("the token's claims are malformed")
	}
	err = c.check(v.options, s, now)
	if err != nil && !errors.Is(err, ErrExpired) {
		return "", time.Time{}, err
	}
	return c.id(s), c.end(), err
}

// KeepKeysOf takes over the keys that an earlier Verifier has fetched from the same
// issuer, so that a reload does not lose them while the issuer is down. Either
// Verifier may be nil. It must be called before v is used.
func (v *Verifier) KeepKeysOf(earlier *Verifier) {
	if v == nil || earlier == nil {
		return
	}
	next, discovers := v.keys.(*issuer)
	previous, discovered := earlier.keys.(*issuer)
	if discovers && discovered && sameIssuer(next.url, previous.url) {
		next.state.keys = previous.current().keys // which count as old, and so are fetched again
		next.endpoints.Store(previous.endpoints.Load())
	}
}
