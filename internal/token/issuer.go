package token

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
)

const (
	fetchTimeout = 4 * time.Second
	maxDocument  = 1 << 20
	// fetchInterval is the least time between two fetches, so that made-up key
	// IDs cannot be turned into load on the issuer.
	fetchInterval = 5 * time.Second
	// keyLifetime is how long a withdrawn key may still be accepted while the
	// issuer is up. While it is down, the keys that we have stay in use.
	keyLifetime = 15 * time.Minute
)

// An issuer gives the keys that OpenID Connect discovery finds.
type issuer struct {
	url       string
	client    *http.Client
	cache     atomic.Pointer[fetched]
	fetchLock chan struct{} // holds a value during a fetch; a channel, so that waiting can be cancelled
}

// fetched is the state after an attempt to fetch the keys.
type fetched struct {
	keys      keySet // from the last attempt that succeeded
	succeeded time.Time
	attempted time.Time
	err       error // of the last attempt
}

func newIssuer(address string) (*issuer, error) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || !isWebScheme(u.Scheme) {
		return nil, errors.New("the issuer must be an https or http URL")
	}
	i := &issuer{url: address, fetchLock: make(chan struct{}, 1)}
	i.client = &http.Client{
		// Fetches are rare, and a kept connection would need closing.
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true},
		CheckRedirect: func(next *http.Request, via []*http.Request) error {
			if len(via) > 3 {
				return errors.New("too many redirects")
			}
			return i.checkScheme(next.URL)
		},
	}
	i.cache.Store(&fetched{})
	return i, nil
}

func isWebScheme(scheme string) bool { return scheme == "https" || scheme == "http" }

func (i *issuer) find(ctx context.Context, id string, now time.Time) ([]jose.JSONWebKey, error) {
	state := i.cache.Load()
	keys := state.keys.named(id)
	// A stale key is used rather than wait for a fetch that another request has begun.
	fresh := now.Sub(state.succeeded) < keyLifetime
	fetching := len(i.fetchLock) > 0
	if keys != nil && (fresh || fetching) {
		return keys, nil
	}
	select {
	case i.fetchLock <- struct{}{}:
		state = i.refresh(ctx, now)
		<-i.fetchLock
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, ctx.Err())
	}
	keys = state.keys.named(id)
	if keys == nil && state.err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, state.err)
	}
	return keys, nil
}

// refresh fetches the keys, unless that was tried a moment ago. The caller holds fetchLock.
func (i *issuer) refresh(ctx context.Context, now time.Time) *fetched {
	state := *i.cache.Load()
	if now.Sub(state.attempted) < fetchInterval {
		return &state
	}
	keys, err := i.fetch(ctx)
	state.attempted, state.err = now, err
	if err == nil {
		state.keys, state.succeeded = keys, now
	}
	i.cache.Store(&state)
	return &state
}

func (i *issuer) fetch(ctx context.Context) (keySet, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	body, err := i.get(ctx, strings.TrimSuffix(i.url, "/")+"/.well-known/openid-configuration")
	if err != nil {
		return nil, err
	}
	var discovery struct {
		Issuer string `json:"issuer"`
		Keys   string `json:"jwks_uri"`
	}
	if json.Unmarshal(body, &discovery) != nil || discovery.Keys == "" {
		return nil, errors.New("the discovery document has no jwks_uri")
	}
	if !sameIssuer(discovery.Issuer, i.url) {
		return nil, fmt.Errorf("the discovery document is for the issuer %.100q", discovery.Issuer)
	}
	if body, err = i.get(ctx, discovery.Keys); err != nil {
		return nil, err
	}
	return parseKeys(body)
}

func (i *issuer) get(ctx context.Context, address string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	if err := i.checkScheme(request.URL); err != nil {
		return nil, err
	}
	response, err := i.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %d", request.URL.Redacted(), response.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxDocument+1))
	if len(body) > maxDocument {
		return nil, fmt.Errorf("%s sent more than %d bytes", request.URL.Redacted(), maxDocument)
	}
	return body, err
}

func (i *issuer) checkScheme(u *url.URL) error {
	if u.Scheme != "https" && strings.HasPrefix(strings.ToLower(i.url), "https:") {
		return errors.New("an https issuer's keys must come over https")
	}
	return nil
}
