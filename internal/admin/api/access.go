package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"strings"
)

// access is how much a caller may do.
type access uint8

const (
	none access = iota
	readOnly
	full
)

// Off is the error text for every request while no token is configured.
const Off = "the API and the console are off, because neither admin.token nor admin.read_token is set"

// admit returns why a request may not have the access that it needs, or nil.
func (a *API) admit(r *http.Request, needs access) error {
	if settings := a.options.Settings(); settings.Token == "" && settings.ReadToken == "" {
		return problem(http.StatusForbidden, "api-off", Off)
	}
	if a.origins.Check(r) != nil {
		return problem(http.StatusForbidden, "cross-site", "a page of another site may not make this request")
	}
	if needs == none {
		return nil
	}
	has := none
	c, presented := a.credentialOf(r)
	if presented {
		var err error
		if has, err = a.try(r, c); err != nil {
			return err
		}
	}
	switch {
	case has >= needs:
		return nil
	case has == none && presented:
		return problem(http.StatusUnauthorized, "unauthorised", "that is neither admin.token nor admin.read_token, or the session has ended")
	case has == none:
		return problem(http.StatusUnauthorized, "unauthorised", "send admin.token or admin.read_token as Authorization: Bearer <token>")
	}
	return problem(http.StatusForbidden, "read-only", "this token may only read")
}

func bearerToken(r *http.Request) (string, bool) {
	scheme, presented, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.TrimSpace(presented), strings.EqualFold(scheme, "Bearer")
}

// credentialOf returns a request's bearer token, or without one its session.
func (a *API) credentialOf(r *http.Request) (credential, bool) {
	if token, ok := bearerToken(r); ok {
		return a.bearer(token), true
	}
	s, ok := a.sessionOf(r)
	return a.cookie(s), ok
}

// accessOf returns what a request may do now. It bypasses the limit on guesses, so
// it must be called only for a request that admit has accepted.
func (a *API) accessOf(r *http.Request) access {
	if c, presented := a.credentialOf(r); presented {
		return c.grants()
	}
	return none
}

// grant returns the access of the configured token that matches. An empty token never matches.
func (a *API) grant(matches func(token string) bool) access {
	switch settings := a.options.Settings(); {
	case settings.Token != "" && matches(settings.Token):
		return full
	case settings.ReadToken != "" && matches(settings.ReadToken):
		return readOnly
	}
	return none
}

// equalSecret compares in constant time, so that timing reveals neither the secret nor its length.
func equalSecret(secret, presented string) bool {
	a, b := sha256.Sum256([]byte(secret)), sha256.Sum256([]byte(presented))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1
}
