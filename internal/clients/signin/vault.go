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
	k, err := p.vault.findKeys(ctx)
	if k == nil {
		return nil, err
	}
	return k.public, nil
}

// findKeys returns the keys, or nil if there are none yet.
func (v *vault) findKeys(ctx context.Context) (*keys, error) { return v.cachedKeys(ctx, v.readKeys) }

// ensureKeys returns the keys, and makes them if there are none. That is left until
// a client needs them, since a backup can be restored only into an empty store.
func (v *vault) ensureKeys(ctx context.Context) (*keys, error) {
	return v.cachedKeys(ctx, v.createKeys)
}

func (v *vault) cachedKeys(ctx context.Context, load func(context.Context) (*keys, error)) (*keys, error) {
	if k := v.keys.Load(); k != nil {
		return k, nil
	}
	err := v.inTurn(ctx, func(ctx context.Context) error {
		if v.keys.Load() != nil {
			return nil
		}
		k, err := load(ctx)
		v.keys.Store(k)
		return err
	})
	return v.keys.Load(), err
}

func (v *vault) readKeys(ctx context.Context) (*keys, error) {
	record, err := v.records.Get(ctx, keysRecord)
	if err != nil || len(record.Value) == 0 {
		return nil, err
	}
	return decodeKeys(record.Value)
}

func (v *vault) createKeys(ctx context.Context) (*keys, error) {
	if k, err := v.readKeys(ctx); k != nil || err != nil {
		return k, err
	}
	value, err := generateKeys()
	if err != nil {
		return nil, err
	}
	err = v.records.Commit(ctx, []store.Record{{Key: keysRecord, Value: value}})[0].Err
	if err != nil && !errors.Is(err, store.ErrConflict) { // a conflict means that another node was first
		return nil, fmt.Errorf("store the keys: %w", err)
	}
	k, err := v.readKeys(ctx)
	if k == nil && err == nil {
		return nil, errors.New("the keys have been deleted from the store")
	}
	return k, err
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
