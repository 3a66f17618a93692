package startup

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"golang.org/x/oauth2"

	"mcserver/internal/mc"
)

const (
	appID = "mcserver"
	// redirectURI is never contacted: the radio reads the code from the redirect itself.
	redirectURI = "http://127.0.0.1/callback"
	// renewBefore is how long before it expires a token is replaced.
	renewBefore = 5 * time.Minute
)

var scopeStems = [mc.NumServices]string{mc.MCPTT: "3gpp:mc:ptt", mc.MCVideo: "3gpp:mc:video", mc.MCData: "3gpp:mc:data"}

// A session holds a signed-in user's tokens.
type session struct {
	web    web
	config *oauth2.Config
	user   string

	mu    sync.Mutex
	token *oauth2.Token
}

// signIn goes through the code flow with PKCE (TS 33.180, B.4).
func (w web) signIn(ctx context.Context, initial initialConfig, opts Options) (*session, error) {
	stem := scopeStems[opts.Service]
	s := &session{web: w, config: &oauth2.Config{
		ClientID: appID, RedirectURL: redirectURI,
		Endpoint: oauth2.Endpoint{AuthURL: initial.Authorization, TokenURL: initial.Token, AuthStyle: oauth2.AuthStyleInParams},
		Scopes:   []string{oidc.ScopeOpenID, stem + "_service", stem + "_config_management_service"},
	}}
	state, nonce, verifier := rand.Text(), rand.Text(), oauth2.GenerateVerifier()
	address := s.config.AuthCodeURL(state, oauth2.S256ChallengeOption(verifier),
		oauth2.SetAuthURLParam("nonce", nonce), oauth2.SetAuthURLParam("acr_values", "3gpp:acr:password"))
	redirect, err := w.fillInPage(ctx, address, opts.Username, opts.Password)
	if err != nil {
		return nil, err
	}
	switch {
	case redirect.Has("error"):
		return nil, fmt.Errorf("%q: %q", redirect.Get("error"), redirect.Get("error_description"))
	case redirect.Get("state") != state:
		return nil, errors.New("the answer is to another request")
	}
	if s.token, err = s.config.Exchange(s.withClient(ctx), redirect.Get("code"), oauth2.VerifierOption(verifier)); err != nil {
		return nil, err
	}
	if s.user, err = userOf(s.token, nonce, opts.Service); err != nil {
		return nil, err
	}
	return s, nil
}

// userOf returns the MC service ID in the ID token. That came straight from the
// token endpoint, so its signature need not be checked (OpenID Connect Core, 3.1.3.7).
func userOf(token *oauth2.Token, nonce string, service mc.Service) (string, error) {
	raw, _ := token.Extra("id_token").(string)
	var claims oidc.IDTokenClaims
	if _, err := oidc.ParseToken(raw, &claims); err != nil {
		return "", fmt.Errorf("read the ID token: %w", err)
	}
	if claims.Nonce != nonce {
		return "", errors.New("the ID token is for another request")
	}
	id, _ := claims.Claims[service.String()+"_id"].(string)
	if id == "" {
		return "", fmt.Errorf("the ID token has no %s_id: the user may not have that service", service)
	}
	return id, nil
}

func (s *session) withClient(ctx context.Context) context.Context {
	return context.WithValue(ctx, oauth2.HTTPClient, s.web.Client)
}

func (s *session) accessToken() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.token.AccessToken
}

// renew returns the access token, which it first refreshes if that is due. If the issuer
// does not answer, the old one has to do: a server goes on taking alerts with it.
func (s *session) renew(ctx context.Context) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.token.Expiry.IsZero() || time.Until(s.token.Expiry) > renewBefore {
		return s.token.AccessToken
	}
	ctx, cancel := context.WithTimeout(s.withClient(ctx), 5*time.Second)
	defer cancel()
	if fresh, err := s.config.TokenSource(ctx, &oauth2.Token{RefreshToken: s.token.RefreshToken}).Token(); err == nil {
		s.token = fresh
	}
	return s.token.AccessToken
}
