package token

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
)

const (
	// fetchTimeout is longer than a request waits, so that a slow issuer's keys
	// are there when the client tries again.
	fetchTimeout = 30 * time.Second
	// renewalWait is how long a token whose key is known, but old, waits for a fetch.
	renewalWait = 500 * time.Millisecond
	// logInterval is how often a fault that persists is logged.
	logInterval = time.Minute
	maxDocument = 1 << 20
	// fetchInterval is the least time between two fetches, so that made-up key
	// IDs cannot be turned into load on the issuer.
	fetchInterval = 5 * time.Second
	// keyLifetime is how long a withdrawn key may still be accepted while the
	// issuer is up. While it is down, the keys that we have stay in use.
	keyLifetime = 15 * time.Minute
)

// An issuer gives the keys that OpenID Connect discovery finds.
type issuer struct {
	url    string
	client *http.Client
	log    *slog.Logger

	endpoints atomic.Pointer[Endpoints] // nil until a discovery document has been read

	mu       sync.Mutex
	state    fetched
	fetching chan struct{} // closed when the fetch in progress ends; nil if there is none
	logged   time.Time     // when a failure was last logged
}

// fetched is the state after an attempt to fetch the keys.
type fetched struct {
	keys      keySet // from the last attempt that succeeded
	succeeded time.Time
	attempted time.Time
	err       error // of the last attempt
}

func newIssuer(address string, log *slog.Logger) (*issuer, error) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || !isWebScheme(u.Scheme) {
		return nil, errors.New("the issuer must be an https or http URL")
	}
	log = cmp.Or(log, slog.New(slog.DiscardHandler))
	i := &issuer{url: address, log: log.With("issuer", u.Redacted())}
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
	return i, nil
}

func isWebScheme(scheme string) bool { return scheme == "https" || scheme == "http" }

func (i *issuer) current() fetched {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.state
}

func (i *issuer) find(ctx context.Context, id string, now time.Time) ([]jose.JSONWebKey, error) {
	state := i.current()
	known := state.keys.named(id)
	if known != nil && now.Sub(state.succeeded) < keyLifetime {
		return known, nil
	}
	if known != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, renewalWait)
		defer cancel()
	}
	if done := i.refresh(ctx, now); done != nil {
		select {
		case <-done:
		case <-ctx.Done():
			if known != nil {
				return known, nil
			}
			i.reportSlow(now)
			return nil, fmt.Errorf("%w: %w", ErrUnavailable, errSlow)
		}
	}
	state = i.current()
	keys := state.keys.named(id)
	if keys == nil && state.err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, state.err)
	}
	return keys, nil
}

var errSlow = errors.New("the issuer has not answered in time")

// refresh starts to fetch the keys, unless that is in progress or was tried a moment
// ago. It returns a channel that is closed when the fetch ends, or nil if there is none.
func (i *issuer) refresh(ctx context.Context, now time.Time) <-chan struct{} {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.fetching == nil && now.Sub(i.state.attempted) >= fetchInterval {
		i.fetching, i.state.attempted = make(chan struct{}), now
		go func() {
			keys, err := i.fetch(context.WithoutCancel(ctx))
			i.finish(keys, err, now)
		}()
	}
	return i.fetching
}

// finish records and logs the result of the fetch that began at the given time.
func (i *issuer) finish(keys keySet, err error, began time.Time) {
	i.mu.Lock()
	defer i.mu.Unlock()
	previous := i.state.err
	i.state.err = err
	if err == nil {
		i.state.keys, i.state.succeeded = keys, began
		if !i.logged.IsZero() {
			i.log.Info("the token issuer's keys have been fetched", "keys", len(keys))
			i.logged = time.Time{}
		}
	} else {
		newFault := previous == nil || previous.Error() != err.Error()
		if newFault || began.Sub(i.logged) >= logInterval {
			i.warn(err, began)
		}
	}
	close(i.fetching)
	i.fetching = nil
}

// reportSlow logs that a token could not wait for the fetch in progress.
func (i *issuer) reportSlow(now time.Time) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if now.Sub(i.logged) >= logInterval {
		i.warn(errSlow, now)
	}
}

// warn logs a failure. The caller holds mu.
func (i *issuer) warn(err error, now time.Time) {
	i.logged = now
	i.log.Warn("the token issuer's keys cannot be fetched", "error", err, "keys_still_in_use", len(i.state.keys))
}

func (i *issuer) fetch(ctx context.Context) (keySet, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	body, err := i.get(ctx, strings.TrimSuffix(i.url, "/")+"/.well-known/openid-configuration")
	if err != nil {
		return nil, err
	}
	var discovery struct {
		Endpoints
		Issuer string `json:"issuer"`
		Keys   string `json:"jwks_uri"`
	}
	if err := json.Unmarshal(body, &discovery); err != nil {
		return nil, fmt.Errorf("the discovery document is not the JSON expected, so it has no jwks_uri: %w", err)
	}
	if discovery.Keys == "" {
		return nil, errors.New("the discovery document has no jwks_uri")
	}
	if !sameIssuer(discovery.Issuer, i.url) {
		return nil, fmt.Errorf("the discovery document is for the issuer %.200q, which differs from authorisation.issuer", discovery.Issuer)
	}
	i.endpoints.Store(&discovery.Endpoints)
	if body, err = i.get(ctx, discovery.Keys); err != nil {
		return nil, err
	}
	keys, err := parseKeys(body)
	if err != nil {
		return nil, fmt.Errorf("the jwks_uri %.200q: %w", discovery.Keys, err)
	}
	return keys, nil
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
		return fmt.Errorf("an https issuer's keys must come over https, and not from %.200q", u.Redacted())
	}
	return nil
}
