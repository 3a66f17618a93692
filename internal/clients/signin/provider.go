// Package signin is the built-in OpenID Connect provider (TS 33.180, annex B): the
// code flow with S256 PKCE, and refresh tokens.
//
//	GET /authorize ─▶ the page ─▶ POST /sign-in ─▶ a code ─▶ POST /token ─▶ tokens
//
// It keeps no sessions. The page carries the request, and a code or a refresh token
// is a sealed grant, so any node can serve any step. The store holds only the keys,
// and for a few minutes a mark for each code that has been used.
//
// A refresh token may be used more than once: a radio that loses the response has no
// other. Tokens are revoked by user, with a new password, or all at once, with new keys.
//
// The messages, claims, errors, PKCE, sealing and signing are those of zitadel/oidc.
// The routes are our own. Its router needs some 60 methods over stored sessions, accepts
// plain PKCE, and writes each bad request to the process's log, which strangers could flood.
package signin

import (
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"mcserver/internal/clients"
	"mcserver/internal/config"
	"mcserver/internal/directory"
)

const (
	signInPath = "/sign-in"
	keysPath   = "/keys"

	// passwordACR is the one way to authenticate that TS 33.180 demands.
	passwordACR = "3gpp:acr:password"
)

// Settings are what a reload replaces.
type Settings struct {
	Issuer    string // the URL at which clients reach the provider
	Directory *directory.Directory
	Realm     string // of the hashed passwords
	Audience  string // of access tokens; by default the application
	Apps      []config.App
	// KeyVersion has stored keys of a lower version replaced.
	KeyVersion int
}

// A Provider signs users in. It is safe for concurrent use.
type Provider struct {
	log      *slog.Logger
	now      func() time.Time
	settings atomic.Pointer[Settings]
	vault    *vault
	guesses  guesses
	// signing leaves half the processors to alerts when a whole fleet signs in at once.
	signing gate
}

// New returns a provider that answers 404 until it has settings. It does not touch the store.
func New(records Records, log *slog.Logger) *Provider {
	return &Provider{log: log, now: time.Now, vault: newVault(records), signing: make(gate, max(1, runtime.GOMAXPROCS(0)/2))}
}

// Reload puts settings in force. With nil, the provider is off.
func (p *Provider) Reload(settings *Settings) { p.settings.Store(settings) }

// Route gives handle the patterns of an [http.ServeMux] that the provider serves.
func (p *Provider) Route(handle func(pattern string, handler http.Handler)) {
	for pattern, serve := range map[string]endpoint{
		"GET " + oidc.DiscoveryEndpoint: serveDiscovery,
		"GET " + keysPath:               p.serveKeys,
		"GET " + clients.AuthorizePath:  p.serveAuthorize,
		"POST " + clients.AuthorizePath: p.serveAuthorize,
		"POST " + signInPath:            p.serveSignIn,
		"POST " + clients.TokenPath:     p.serveToken,
		// cims has fixed paths.
		"GET /idms/authreq":   p.serveAuthorizeForCims,
		"POST /idms/tokenreq": p.serveToken,
	} {
		handle(pattern, p.handler(serve))
	}
}

// An endpoint serves a request whose form has been parsed.
type endpoint func(http.ResponseWriter, *http.Request, *Settings)

func (p *Provider) handler(serve endpoint) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		settings := p.settings.Load()
		if settings == nil {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		if err := parseForm(r); err != nil {
			p.writeError(w, err)
			return
		}
		serve(w, r, settings)
	}
}

func parseForm(r *http.Request) error {
	if err := r.ParseForm(); err != nil {
		return oidc.ErrInvalidRequest().WithDescription("the form is malformed or too large").WithParent(err)
	}
	for _, values := range r.Form {
		if len(values) > 1 { // RFC 6749, 3.1
			return oidc.ErrInvalidRequest().WithDescription("a parameter is given more than once")
		}
	}
	return nil
}

func serveDiscovery(w http.ResponseWriter, _ *http.Request, s *Settings) {
	writeJSON(w, http.StatusOK, &oidc.DiscoveryConfiguration{
		Issuer:                            s.Issuer,
		AuthorizationEndpoint:             s.Issuer + clients.AuthorizePath,
		TokenEndpoint:                     s.Issuer + clients.TokenPath,
		JwksURI:                           s.Issuer + keysPath,
		ScopesSupported:                   supportedScopes(),
		ResponseTypesSupported:            []string{string(oidc.ResponseTypeCode)},
		ResponseModesSupported:            []string{string(oidc.ResponseModeQuery)},
		GrantTypesSupported:               []oidc.GrantType{oidc.GrantTypeCode, oidc.GrantTypeRefreshToken},
		CodeChallengeMethodsSupported:     []oidc.CodeChallengeMethod{oidc.CodeChallengeMethodS256},
		TokenEndpointAuthMethodsSupported: []oidc.AuthMethod{oidc.AuthMethodNone},
		ACRValuesSupported:                []string{passwordACR},
		SubjectTypesSupported:             []string{"public"},
		IDTokenSigningAlgValuesSupported:  []string{string(algorithm)},
		ClaimsSupported:                   []string{"sub", "name", "mcptt_id", "mcvideo_id", "mcdata_id"},
	})
}

func (p *Provider) serveKeys(w http.ResponseWriter, r *http.Request, s *Settings) {
	k, err := p.vault.ensureKeys(r.Context(), s.KeyVersion)
	if err != nil {
		p.writeError(w, err)
		return
	}
	writeJSON(w, http.StatusOK, jose.JSONWebKeySet{Keys: k.public})
}

// explain returns the OAuth error and the status for err. One that is not an OAuth error is our own fault.
func (p *Provider) explain(err error) (*oidc.Error, int) {
	refusal, ok := errors.AsType[*oidc.Error](err)
	_, tooLarge := errors.AsType[*http.MaxBytesError](err)
	switch {
	case !ok:
		p.log.Debug("a sign-in could not be served", "error", err) // the store logs its own faults
		return &oidc.Error{ErrorType: "temporarily_unavailable", Description: "the server cannot sign anyone in just now"},
			http.StatusServiceUnavailable
	case tooLarge:
		return refusal, http.StatusRequestEntityTooLarge
	case refusal.ErrorType == oidc.SlowDown:
		return refusal, http.StatusTooManyRequests
	}
	return refusal, http.StatusBadRequest
}

func (p *Provider) writeError(w http.ResponseWriter, err error) {
	refusal, status := p.explain(err)
	suggestRetry(w, status)
	writeJSON(w, status, refusal)
}

func suggestRetry(w http.ResponseWriter, status int) {
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "2")
	}
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // it fails only if the client has gone
}
