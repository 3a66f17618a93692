package token

import (
	"context"
	"fmt"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// NewForOwnKeys returns a Verifier for the tokens that this server issues. It does not
// compare their iss, since the nodes of a cluster share the keys and may each have a URL.
func NewForOwnKeys(keys func(context.Context) ([]jose.JSONWebKey, error), audience string) *Verifier {
	return &Verifier{options: Options{Audience: audience}, keys: ownKeys(keys), opened: newOpenedTokens(), now: time.Now}
}

type ownKeys func(context.Context) ([]jose.JSONWebKey, error)

func (get ownKeys) find(ctx context.Context, id string, _ time.Time) ([]jose.JSONWebKey, error) {
	keys, err := get(ctx)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return keySet(keys).named(id), nil
}
