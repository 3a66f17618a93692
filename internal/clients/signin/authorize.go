package signin

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"net/http"
	"net/netip"
	"net/url"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"
)

// A codeResponse is the answer to an authorisation request that has succeeded.
type codeResponse struct {
	Code  string `json:"code" schema:"code"`
	State string `json:"state,omitempty" schema:"state,omitempty"`
}

// serveAuthorize shows the form. Its action carries the request to the next step.
func (p *Provider) serveAuthorize(w http.ResponseWriter, r *http.Request, s *Settings) {
	request, ok := p.acceptRequest(w, r, s, r.Form)
	if !ok {
		return
	}
	action := signInPath + "?request=" + base64.RawURLEncoding.EncodeToString([]byte(r.Form.Encode()))
	page{Domain: s.Directory.Domain(), Action: action, Username: request.LoginHint}.write(w, http.StatusOK)
}

// serveSignIn takes the form. The request has passed through the browser, so it is checked again.
func (p *Provider) serveSignIn(w http.ResponseWriter, r *http.Request, s *Settings) {
	// A request that is damaged reads as one with parameters missing.
	query, _ := base64.RawURLEncoding.DecodeString(r.URL.Query().Get("request"))
	form, _ := url.ParseQuery(string(query))
	request, ok := p.acceptRequest(w, r, s, form)
	if !ok {
		return
	}
	name := r.PostForm.Get("username")
	response, err := p.issueCode(r, s, request, name, r.PostForm.Get("password"))
	if err == nil {
		p.redirect(w, r, request, response)
		return
	}
	refusal, status := p.explain(err)
	if refusal.ErrorType == oidc.AccessDenied {
		status = http.StatusOK // as from other providers: a web view may hide the page of an error
	}
	page{Domain: s.Directory.Domain(), Action: r.URL.RequestURI(), Username: name, Problem: refusal.Description}.write(w, status)
}

// serveAuthorizeForCims is for a client that has no browser. It sends the
// name and the password with the request, and expects the code as JSON.
func (p *Provider) serveAuthorizeForCims(w http.ResponseWriter, r *http.Request, s *Settings) {
	request, err := s.readRequest(r.Form)
	if err != nil {
		p.writeError(w, err)
		return
	}
	request.ResponseType = cmp.Or(request.ResponseType, oidc.ResponseTypeCode) // its earlier versions send none
	if fault := checkRequest(request); fault != nil {
		p.writeError(w, fault)
		return
	}
	response, err := p.issueCode(r, s, request, r.Form.Get("user_name"), r.Form.Get("user_password"))
	if err != nil {
		p.writeError(w, err)
		return
	}
	writeJSON(w, http.StatusOK, response)
}

// acceptRequest returns a good authorisation request, or else answers it (RFC 6749, 4.1.2.1).
func (p *Provider) acceptRequest(w http.ResponseWriter, r *http.Request, s *Settings, form url.Values) (*oidc.AuthRequest, bool) {
	request, err := s.readRequest(form)
	if err != nil {
		refusal, status := p.explain(err)
		page{Domain: s.Directory.Domain(), Problem: refusal.Description + " (" + string(refusal.ErrorType) + ")"}.write(w, status)
		return nil, false
	}
	if fault := checkRequest(request); fault != nil {
		fault.State = request.State
		p.redirect(w, r, request, fault)
		return nil, false
	}
	return request, true
}

func (p *Provider) issueCode(r *http.Request, s *Settings, request *oidc.AuthRequest, name, password string) (*codeResponse, error) {
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // that of a TCP connection always parses
	user, err := p.authenticate(s, name, password, from)
	if err != nil {
		p.log.Debug("a sign-in was refused", "from", from, "error", err)
		return nil, err
	}
	k, err := p.vault.ensureKeys(r.Context(), s.KeyVersion)
	if err != nil {
		return nil, err
	}
	now := p.now()
	code, err := k.seal(grant{
		Type: oidc.GrantTypeCode, Expires: oidc.FromTime(now.Add(codeLifetime)),
		User: user.ID, Password: fingerprint(user.Credentials), SignedIn: oidc.FromTime(now),
		App: request.ClientID, Scopes: among(supportedScopes(), request.Scopes),
		Code: codeTerms{ID: rand.Text(), Redirect: request.RedirectURI, Challenge: request.CodeChallenge, Nonce: request.Nonce},
	})
	if err != nil {
		return nil, err
	}
	p.log.Info("a user has signed in", "user", user.ID, "app", request.ClientID, "from", from)
	return &codeResponse{Code: code, State: request.State}, nil
}

var queryEncoder = oidc.NewEncoder()

// redirect sends the browser back to the application with a code or an error.
func (p *Provider) redirect(w http.ResponseWriter, r *http.Request, request *oidc.AuthRequest, response any) {
	target, err := op.AuthResponseURL(request.RedirectURI, oidc.ResponseTypeCode, oidc.ResponseModeQuery, response, queryEncoder)
	if err != nil {
		p.writeError(w, err)
		return
	}
	http.Redirect(w, r, target, http.StatusFound)
}
