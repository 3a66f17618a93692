package signin

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"

	"mcserver/internal/store"
)

// Records is the part of the store that the provider needs.
type Records interface {
	Get(ctx context.Context, key string) (store.Record, error)
	Commit(ctx context.Context, records []store.Record) []store.Result
}

// The engine of every release reads each record as an incident, and stops at one that it
// cannot read. So these keys have the form of an incident's, with a group that is no URI
// and that no request can name, and the value is a JSON object with none of an incident's
// fields. To an engine that is an empty incident, which it neither shows nor writes.
const (
	keysRecord     = "mcptt sign-in/keys"
	usedCodePrefix = "mcptt sign-in/code/"
)

// storeTimeout is how long a request waits for its turn and for the store.
const storeTimeout = 10 * time.Second

// A vault is what the provider keeps in the store.
type vault struct {
	records Records
	turn    gate // one call at a time, so an alert's commit never queues behind many of ours
	keys    atomic.Pointer[keys]
}

func newVault(records Records) *vault { return &vault{records: records, turn: make(gate, 1)} }

// PublicKeys returns the keys that verify the provider's tokens: none if it has never issued any.
func (p *Provider) PublicKeys(ctx context.Context) ([]jose.JSONWebKey, error) {
	s := p.settings.Load()
	if s == nil {
		return nil, nil
	}
	k, err := p.vault.findKeys(ctx, s.KeyVersion)
	if k == nil {
		return nil, err
	}
	return k.public, nil
}

// findKeys returns keys of at least some version, or nil if there have never been any.
func (v *vault) findKeys(ctx context.Context, version int) (*keys, error) {
	return v.cachedKeys(ctx, version, false)
}

// ensureKeys also makes the first keys. That is left until a client
// needs them, since a backup can be restored only into an empty store.
func (v *vault) ensureKeys(ctx context.Context, version int) (*keys, error) {
	return v.cachedKeys(ctx, version, true)
}

func (v *vault) cachedKeys(ctx context.Context, version int, create bool) (*keys, error) {
	if k := v.keys.Load(); k.isAtLeast(version) {
		return k, nil
	}
	err := v.inTurn(ctx, func(ctx context.Context) error {
		if v.keys.Load().isAtLeast(version) {
			return nil
		}
		k, err := v.loadKeys(ctx, version, create)
		if err == nil {
			v.keys.Store(k)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return v.keys.Load(), nil
}

// loadKeys reads the stored keys, and replaces them if their version is too low.
func (v *vault) loadKeys(ctx context.Context, version int, create bool) (*keys, error) {
	for { // after a write, or a conflict with another node's, the store says which keys count
		record, err := v.records.Get(ctx, keysRecord)
		if err != nil {
			return nil, err
		}
		if len(record.Value) > 0 {
			k, err := decodeKeys(record.Value)
			if err != nil || k.isAtLeast(version) {
				return k, err
			}
		} else if !create {
			return nil, nil
		}
		if record.Value, err = generateKeys(version); err != nil {
			return nil, err
		}
		record.Key = keysRecord
		err = v.records.Commit(ctx, []store.Record{record})[0].Err
		if err != nil && !errors.Is(err, store.ErrConflict) {
			return nil, fmt.Errorf("store the keys: %w", err)
		}
	}
}

// spend marks a code as used, on every node, and reports whether this is its first use.
// The mark is the deletion of a key that never existed. The store remembers that for
// some minutes, which is longer than a code lasts, and then drops it by itself.
func (v *vault) spend(ctx context.Context, codeID string) (first bool, err error) {
	err = v.inTurn(ctx, func(ctx context.Context) error {
		return v.records.Commit(ctx, []store.Record{{Key: usedCodePrefix + codeID}})[0].Err
	})
	if errors.Is(err, store.ErrConflict) {
		return false, nil
	}
	return err == nil, err
}

func (v *vault) inTurn(ctx context.Context, call func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	return v.turn.pass(ctx, func() error { return call(ctx) })
}

// A gate lets as many callers through at once as its capacity.
type gate chan struct{}

func (g gate) pass(ctx context.Context, call func() error) error {
	select {
	case g <- struct{}{}:
		defer func() { <-g }()
		return call()
	case <-ctx.Done():
		return ctx.Err()
	}
}
