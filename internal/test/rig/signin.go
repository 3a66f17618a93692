package rig

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"regexp"

	"golang.org/x/oauth2"
)

const codeVerifier = "a-verifier-that-has-at-least-forty-three-characters"

var (
	formAction = regexp.MustCompile(`action="([^"]+)"`)
	browser    = &http.Client{Timeout: Timeout, Transport: &http.Transport{DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
)

// A Code is an authorisation code, and where it was sent.
type Code struct{ Value, Redirect string }

// Tokens are what the built-in provider issues.
type Tokens struct {
	Access  string `json:"access_token"`
	Refresh string `json:"refresh_token"`
}

// ClientsURL returns the URL of a site that has clients.listen at {host}:8443, without TLS.
func (s *Server) ClientsURL() string { return "http://" + s.Host + ":8443" }

// AuthorizeURL returns the address of the sign-in page, for a loopback redirect.
func (s *Server) AuthorizeURL(redirect string) string {
	app := oauth2.Config{ClientID: "mcserver", RedirectURL: redirect, Scopes: []string{"openid", "3gpp:mc:ptt_service"},
		Endpoint: oauth2.Endpoint{AuthURL: s.ClientsURL() + "/authorize"}}
	return app.AuthCodeURL("state", oauth2.S256ChallengeOption(codeVerifier))
}

// SignIn fills in the sign-in page, which must succeed.
func (s *Server) SignIn(name, password string) Code {
	s.t.Helper()
	const redirect = "http://127.0.0.1/callback"
	_, page := s.browse(200, s.AuthorizeURL(redirect), nil)
	action := string(formAction.FindSubmatch(page)[1])
	header, _ := s.browse(302, s.ClientsURL()+action, url.Values{"username": {name}, "password": {password}})
	location, err := url.Parse(header.Get("Location"))
	if err != nil {
		s.t.Fatal(err)
	}
	return Code{location.Query().Get("code"), redirect}
}

// Redeem presents a code, and requires a status.
func (s *Server) Redeem(status int, code Code) Tokens {
	s.t.Helper()
	return s.askForTokens(status, url.Values{"grant_type": {"authorization_code"}, "code": {code.Value},
		"redirect_uri": {code.Redirect}, "code_verifier": {codeVerifier}})
}

// Refresh presents a refresh token, and requires a status.
func (s *Server) Refresh(status int, token string) Tokens {
	s.t.Helper()
	return s.askForTokens(status, url.Values{"grant_type": {"refresh_token"}, "refresh_token": {token}})
}

func (s *Server) askForTokens(status int, form url.Values) (tokens Tokens) {
	s.t.Helper()
	form.Set("client_id", "mcserver")
	_, body := s.browse(status, s.ClientsURL()+"/token", form)
	if err := json.Unmarshal(body, &tokens); err != nil && status == http.StatusOK {
		s.t.Fatal(err)
	}
	return tokens
}

// browse makes a GET, or with a form a POST, and requires a status.
func (s *Server) browse(status int, address string, form url.Values) (http.Header, []byte) {
	s.t.Helper()
	var response *http.Response
	var err error
	if form == nil {
		response, err = browser.Get(address)
	} else {
		response, err = browser.PostForm(address, form)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != status {
		s.t.Fatalf("%s: got %d, want %d: %v\n%s", response.Request.URL.Path, response.StatusCode, status, err, body)
	}
	return response.Header, body
}
