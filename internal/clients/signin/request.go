package signin

import (
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"mcserver/internal/config"
)

// maxEcho limits state and nonce, which travel in the URLs of the later steps.
const maxEcho = 2048

var s256Challenge = regexp.MustCompile(`^[\w-]{43}$`)

// readRequest reads an authorisation request. An error means that its application or redirect
// is not registered, so that no answer may be sent there. checkRequest finds the other faults.
func (s *Settings) readRequest(form url.Values) (*oidc.AuthRequest, error) {
	request := &oidc.AuthRequest{
		ClientID: form.Get("client_id"), RedirectURI: form.Get("redirect_uri"),
		ResponseType: oidc.ResponseType(form.Get("response_type")), ResponseMode: oidc.ResponseMode(form.Get("response_mode")),
		Scopes: strings.Fields(form.Get("scope")), Prompt: strings.Fields(form.Get("prompt")),
		State: form.Get("state"), Nonce: form.Get("nonce"), LoginHint: form.Get("login_hint"),
		CodeChallenge: form.Get("code_challenge"), CodeChallengeMethod: oidc.CodeChallengeMethod(form.Get("code_challenge_method")),
		RequestParam: form.Get("request") + form.Get("request_uri"),
	}
	app, err := s.app(request.ClientID)
	if err != nil {
		return nil, err
	}
	if !mayRedirect(app, request.RedirectURI) {
		return nil, oidc.ErrInvalidRequestRedirectURI().WithDescription("the redirect_uri is not one of this application's in clients.apps")
	}
	return request, nil
}

func (s *Settings) app(id string) (config.App, error) {
	for _, app := range s.Apps {
		if app.ID == id {
			return app, nil
		}
	}
	return config.App{}, oidc.ErrInvalidClient().WithDescription("the client_id is not in clients.apps")
}

// mayRedirect demands a registered URI exactly, except that the port of a loopback one is free (RFC 8252, 7.3).
func mayRedirect(app config.App, uri string) bool {
	if slices.Contains(app.Redirect, uri) {
		return true
	}
	portless, isLoopback := loopbackWithoutPort(uri)
	if !isLoopback {
		return false
	}
	return app.Loopback || slices.ContainsFunc(app.Redirect, func(registered string) bool {
		other, _ := loopbackWithoutPort(registered)
		return other == portless
	})
}

func loopbackWithoutPort(uri string) (portless string, isLoopback bool) {
	u, err := url.Parse(uri)
	if err != nil || u.Scheme != "http" {
		return "", false
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	onThisHost := ip.IsLoopback() || u.Hostname() == "localhost"
	if !onThisHost || u.User != nil || strings.Contains(uri, "#") {
		return "", false
	}
	return u.Hostname() + " " + u.RequestURI(), true
}

// checkRequest returns the first fault of a request, or nil.
func checkRequest(r *oidc.AuthRequest) *oidc.Error {
	switch {
	case r.RequestParam != "":
		return oidc.ErrRequestNotSupported().WithDescription("request objects are not supported")
	case r.ResponseType == "":
		return oidc.ErrInvalidRequest().WithDescription("response_type is missing")
	case r.ResponseType != oidc.ResponseTypeCode:
		return &oidc.Error{ErrorType: "unsupported_response_type", Description: "response_type must be code"}
	case r.ResponseMode != "" && r.ResponseMode != oidc.ResponseModeQuery:
		return oidc.ErrInvalidRequest().WithDescription("response_mode must be query")
	case r.CodeChallengeMethod != oidc.CodeChallengeMethodS256 || !s256Challenge.MatchString(r.CodeChallenge):
		return oidc.ErrInvalidRequest().WithDescription("a code_challenge with the method S256 is required")
	case !slices.Contains(r.Scopes, oidc.ScopeOpenID):
		return oidc.ErrInvalidScope().WithDescription("the scope must include openid")
	case len(r.State) > maxEcho || len(r.Nonce) > maxEcho:
		return oidc.ErrInvalidRequest().WithDescription("state and nonce may have %d bytes each", maxEcho)
	case slices.Contains(r.Prompt, oidc.PromptNone):
		return oidc.ErrLoginRequired().WithDescription("each sign-in needs the password")
	}
	return nil
}
