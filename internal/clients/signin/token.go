package signin

import (
	"bytes"
	"context"
	"crypto/rand"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/crypto"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"mcserver/internal/directory"
)

// serveToken exchanges a code or a refresh token for tokens (RFC 6749, 4.1.3 and 6).
func (p *Provider) serveToken(w http.ResponseWriter, r *http.Request, s *Settings) {
	response, err := p.exchange(r, s)
	if err != nil {
		p.writeError(w, err)
		return
	}
	writeJSON(w, http.StatusOK, response)
}

func (p *Provider) exchange(r *http.Request, s *Settings) (response *oidc.AccessTokenResponse, err error) {
	ctx, form := r.Context(), r.PostForm
	g, k, err := p.openGrant(r, s)
	if err != nil {
		return nil, err
	}
	user := s.Directory.FindUser(string(g.User))
	if !s.maySignIn(user) || !bytes.Equal(g.Password, fingerprint(user.Credentials)) {
		return nil, oidc.ErrInvalidGrant().WithDescription("the user has been disabled, or has a new password")
	}
	scopes := g.Scopes
	if g.Type == oidc.GrantTypeCode {
		err = p.redeem(ctx, g.Code, form)
	} else {
		scopes, err = narrow(g.Scopes, strings.Fields(form.Get("scope")))
	}
	if err != nil {
		return nil, err
	}
	err = p.signing.pass(ctx, func() (err error) {
		response, err = p.issueTokens(s, k, g, user, among(scopesFor(user), scopes))
		return err
	})
	return response, err
}

// grantParameters names the parameter that holds each kind of grant.
var grantParameters = map[oidc.GrantType]string{oidc.GrantTypeCode: "code", oidc.GrantTypeRefreshToken: "refresh_token"}

// openGrant returns the grant that a token request presents, if it is ours, in date, and this application's.
func (p *Provider) openGrant(r *http.Request, s *Settings) (grant, *keys, error) {
	grantType := oidc.GrantType(r.PostForm.Get("grant_type"))
	parameter, supported := grantParameters[grantType]
	sealed := r.PostForm.Get(parameter)
	switch {
	case grantType == "":
		return grant{}, nil, oidc.ErrInvalidRequest().WithDescription("grant_type is missing")
	case !supported:
		return grant{}, nil, oidc.ErrUnsupportedGrantType().WithDescription("grant_type must be authorization_code or refresh_token")
	case sealed == "":
		return grant{}, nil, oidc.ErrInvalidRequest().WithDescription("%s is missing", parameter)
	}
	app, err := s.app(clientID(r))
	if err != nil {
		return grant{}, nil, err
	}
	k, err := p.vault.findKeys(r.Context(), s.KeyVersion)
	if err != nil {
		return grant{}, nil, err
	}
	var g grant
	var ours bool
	if k != nil {
		g, ours = k.unseal(sealed)
	}
	switch {
	case !ours || g.Type != grantType || g.App != app.ID:
		return grant{}, nil, oidc.ErrInvalidGrant().WithDescription("this server did not issue the %s to this application", parameter)
	case !p.now().Before(g.Expires.AsTime()):
		return grant{}, nil, oidc.ErrInvalidGrant().WithDescription("the %s has expired", parameter)
	}
	return g, k, nil
}

// clientID also reads Basic credentials, which some libraries send although the application has no secret.
func clientID(r *http.Request) string {
	escaped, _, hasBasic := r.BasicAuth()
	if !hasBasic {
		return r.PostForm.Get("client_id")
	}
	id, _ := url.QueryUnescape(escaped) // a malformed one is empty, and so unknown
	return id
}

// redeem checks that a code comes from whoever asked for it, and uses it up.
func (p *Provider) redeem(ctx context.Context, code codeTerms, form url.Values) error {
	if form.Get("redirect_uri") != code.Redirect {
		return oidc.ErrInvalidGrant().WithDescription("the redirect_uri is not that of the authorisation request")
	}
	challenge := &oidc.CodeChallenge{Challenge: code.Challenge, Method: oidc.CodeChallengeMethodS256}
	if err := op.AuthorizeCodeChallenge(form.Get("code_verifier"), challenge); err != nil {
		return err
	}
	first, err := p.vault.spend(ctx, code.ID)
	if err == nil && !first {
		return oidc.ErrInvalidGrant().WithDescription("the code has been used")
	}
	return err
}

// narrow returns the scopes that a refresh asks for. Those that we do not know
// were ignored at the sign-in, so a client may repeat them.
func narrow(granted, asked []string) ([]string, error) {
	if len(asked) == 0 {
		return granted, nil
	}
	for _, scope := range among(supportedScopes(), asked) {
		if !slices.Contains(granted, scope) {
			return nil, oidc.ErrInvalidScope().WithDescription("the scope %s was not asked for at the sign-in", scope)
		}
	}
	return asked, nil
}

// issueTokens always includes a refresh token: MC clients expect one, and do not ask for offline_access.
func (p *Provider) issueTokens(s *Settings, k *keys, g grant, user *directory.User, scopes []string) (*oidc.AccessTokenResponse, error) {
	now := p.now()
	expires := now.Add(tokenLifetime)
	response := &oidc.AccessTokenResponse{TokenType: oidc.BearerToken, ExpiresIn: uint64(tokenLifetime.Seconds()), Scope: scopes}

	var audience []string
	if s.Audience != "" {
		audience = []string{s.Audience}
	}
	access := oidc.NewAccessTokenClaims(s.Issuer, string(user.ID), audience, expires, rand.Text(), g.App, 0)
	access.Scopes, access.Claims = scopes, idClaims(user)
	access.Claims[generationClaim] = k.generation(s, user)
	access.NotBefore = 0 // a radio's clock may be behind
	var err error
	if response.AccessToken, err = crypto.Sign(access, k.signer); err != nil {
		return nil, err
	}

	identity := oidc.NewIDTokenClaims(s.Issuer, string(user.ID), nil, expires, g.SignedIn.AsTime(), g.Code.Nonce, passwordACR, []string{"pwd"}, g.App, 0)
	identity.Name, identity.Claims = user.Name, idClaims(user)
	if response.IDToken, err = crypto.Sign(identity, k.signer); err != nil {
		return nil, err
	}

	g.Type, g.Expires, g.Code = oidc.GrantTypeRefreshToken, oidc.FromTime(now.Add(refreshLifetime)), codeTerms{}
	if response.RefreshToken, err = k.seal(g); err != nil {
		return nil, err
	}
	return response, nil
}
