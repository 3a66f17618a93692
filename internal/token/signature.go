package token

import (
	"context"
	"crypto"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	lru "github.com/hashicorp/golang-lru/v2"
)

// algorithms leaves out "none" and HMAC, with which a public key could pass for a secret.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// openedTokens holds the latest tokens whose signatures were good, by their hashes.
// A radio presents its token with each of its first requests, and a signature is slow to check.
type openedTokens = lru.Cache[[sha256.Size]byte, openedToken]

type openedToken struct {
	payload []byte
	keyID   string          // as the token names it
	key     jose.JSONWebKey // that made the signature
}

func newOpenedTokens() *openedTokens {
	cache, _ := lru.New[[sha256.Size]byte, openedToken](4096) // it fails only for a size below one
	return cache
}

// wasSignedBy reports whether a key is the one that the signature was checked with.
func (t openedToken) wasSignedBy(key jose.JSONWebKey) bool {
	public, ok := key.Key.(interface{ Equal(crypto.PublicKey) bool })
	return ok && public.Equal(t.key.Key) && key.Algorithm == t.key.Algorithm
}

// open returns the payload of a token that is signed with one of the present keys.
func (v *Verifier) open(ctx context.Context, raw string, now time.Time) ([]byte, error) {
	if len(raw) > maxSize {
		return nil, fmt.Errorf("the token is longer than %d bytes", maxSize)
	}
	hash := sha256.Sum256([]byte(raw))
	if known, ok := v.opened.Get(hash); ok {
		keys, err := v.keys.find(ctx, known.keyID, now)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(keys, known.wasSignedBy) {
			return known.payload, nil
		}
	}
	opened, err := v.checkSignature(ctx, raw, now)
	if err == nil {
		v.opened.Add(hash, opened)
	}
	return opened.payload, err
}

func (v *Verifier) checkSignature(ctx context.Context, raw string, now time.Time) (openedToken, error) {
	signed, err := jose.ParseSignedCompact(raw, algorithms)
	if wrong, ok := errors.AsType[*jose.ErrUnexpectedSignatureAlgorithm](err); ok {
		if strings.EqualFold(string(wrong.Got), "none") {
			return openedToken{}, errors.New("the token is not signed")
		}
		return openedToken{}, errors.New("the token's algorithm is not RSA, ECDSA or EdDSA")
	}
	if err != nil {
		return openedToken{}, errors.New("the token is not a signed JSON Web Token")
	}
	header := signed.Signatures[0].Header
	keys, err := v.keys.find(ctx, header.KeyID, now)
	if err != nil {
		return openedToken{}, err
	}
	if len(keys) == 0 {
		return openedToken{}, errors.New("the token is signed with an unknown key")
	}
	for _, key := range keys {
		if key.Algorithm != "" && key.Algorithm != header.Algorithm {
			continue
		}
		if payload, err := signed.Verify(key.Key); err == nil {
			return openedToken{payload, header.KeyID, key}, nil
		}
	}
	return openedToken{}, errors.New("the token's signature is wrong")
}
