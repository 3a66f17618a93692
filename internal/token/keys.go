package token

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/go-jose/go-jose/v4"

	"mcserver/internal/charset"
)

// A keySet is some public keys for checking signatures.
type keySet []jose.JSONWebKey

// named returns the keys that match a token's key ID. A token without an ID
// matches every key, and a key without an ID matches every token.
func (set keySet) named(id string) []jose.JSONWebKey {
	var keys []jose.JSONWebKey
	for _, key := range set {
		if id == "" || key.KeyID == "" || key.KeyID == id {
			keys = append(keys, key)
		}
	}
	return keys
}

func (set keySet) find(_ context.Context, id string, _ time.Time) ([]jose.JSONWebKey, error) {
	return set.named(id), nil
}

func readKeyFile(path string) (keySet, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	set, err := parseKeys(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return set, nil
}

var errNoKeys = errors.New("no public signing key found: expected a JWK Set, or PEM public keys or certificates")

func parseKeys(data []byte) (keySet, error) {
	text, err := charset.Decode(data, "")
	if err != nil {
		return nil, err
	}
	parse := parsePEM
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		parse = parseJWKs
	}
	found, err := parse(text)
	if err != nil {
		return nil, err
	}
	var set keySet
	for _, key := range found {
		if public := key.Public(); public.Valid() && key.Use != "enc" {
			set = append(set, public)
		}
	}
	if set == nil {
		return nil, errNoKeys
	}
	return set, nil
}

// parseJWKs reads a JWK Set or a lone JWK. It skips the keys that it does not
// understand, as RFC 7517 section 5 asks.
func parseJWKs(text []byte) (keySet, error) {
	var document struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.Unmarshal(text, &document); err != nil {
		return nil, fmt.Errorf("not a JWK Set: %w", err)
	}
	if document.Keys == nil {
		document.Keys = []json.RawMessage{text}
	}
	var set keySet
	for _, raw := range document.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil {
			set = append(set, key)
		}
	}
	return set, nil
}

func parsePEM(text []byte) (keySet, error) {
	var set keySet
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		key, err := publicKey(block)
		if err != nil {
			return nil, fmt.Errorf("PEM block %d: %w", len(set)+1, err)
		}
		set = append(set, jose.JSONWebKey{Key: key})
	}
	return set, nil
}

func publicKey(block *pem.Block) (any, error) {
	switch block.Type {
	case "PUBLIC KEY":
		return x509.ParsePKIXPublicKey(block.Bytes)
	case "RSA PUBLIC KEY":
		return x509.ParsePKCS1PublicKey(block.Bytes)
	case "CERTIFICATE":
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, err
		}
		return certificate.PublicKey, nil
	}
	return nil, fmt.Errorf("%.40q is not a public key or a certificate", block.Type)
}
