package api

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"mcserver/internal/mc"
)

const (
	cookieName   = "mcserver_session"
	sessionLife  = 24 * time.Hour
	maxSignedOut = 4096
)

// A session is a cookie signed with the token that opened it. It therefore
// outlives a restart, holds on every node of a cluster, and ends with that token.
// A user's is signed with sessionKey, and names the user in a fourth part.
type session struct {
	id        string
	expires   int64 // in Unix seconds
	signature string
	user      mc.UserID
}

func (s session) sign(token string) string {
	mac := hmac.New(sha256.New, []byte(token))
	fmt.Fprintf(mac, "session %s %d", s.id, s.expires)
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

func (s session) signedWith(token string) bool { return equalSecret(s.sign(token), s.signature) }

func (s session) String() string {
	text := fmt.Sprintf("%s.%d.%s", s.id, s.expires, s.signature)
	if s.user != "" {
		text += "." + base64.RawURLEncoding.EncodeToString([]byte(s.user))
	}
	return text
}

// sessionOf returns a request's session if it has not ended. The signature is yet to be checked.
func (a *API) sessionOf(r *http.Request) (session, bool) {
	cookie, err := r.Cookie(cookieName)
	if err != nil {
		return session{}, false
	}
	parts := strings.SplitN(cookie.Value, ".", 4)
	if len(parts) < 3 {
		return session{}, false
	}
	user, badUser := base64.RawURLEncoding.DecodeString(strings.Join(parts[3:], ""))
	expires, err := strconv.ParseInt(parts[1], 10, 64)
	s := session{id: parts[0], expires: expires, signature: parts[2], user: mc.UserID(user)}
	unexpired := err == nil && badUser == nil && time.Now().Unix() < expires
	return s, unexpired && !a.signedOut.has(s.id)
}

// signedOut remembers the latest sessions that were signed out before they expired.
type signedOut struct {
	mu  sync.Mutex
	ids []string
}

func (s *signedOut) add(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ids = append(s.ids[max(0, len(s.ids)+1-maxSignedOut):], id)
}

func (s *signedOut) has(id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Contains(s.ids, id)
}

// A sessionView is what the console needs to know before it draws anything.
type sessionView struct {
	ReadOnly bool      `json:"read_only"`
	Domain   string    `json:"domain"`
	Operator mc.UserID `json:"operator,omitempty"`
	User     mc.UserID `json:"user,omitempty"`
	Rights   []string  `json:"rights,omitempty"` // the operator's
	TileURL  string    `json:"tile_url,omitempty"`
	Trace    bool      `json:"trace"`
	Names    Names     `json:"names,omitempty"`
}

func (a *API) viewSession(has access, user mc.UserID) sessionView {
	settings, dir := a.options.Settings(), a.engine.Directory()
	operator := cmp.Or(user, settings.Operator)
	return sessionView{ReadOnly: has < full, Domain: dir.Domain(), Operator: operator, User: user,
		Rights: namesOf(rightsOf(dir.User(operator))), TileURL: settings.TileURL, Trace: a.options.Messages != nil, Names: a.names("", operator)}
}

func (a *API) getSession(_ http.ResponseWriter, r *http.Request) (any, error) {
	return a.viewSession(a.accessOf(r), a.signedInUser(r)), nil
}

func (a *API) signIn(w http.ResponseWriter, r *http.Request) (any, error) {
	var body struct {
		Token    string `json:"token"`
		User     string `json:"user"`
		Password string `json:"password"`
	}
	if err := readStrictly(w, r, &body); err != nil {
		return nil, err
	}
	s := session{id: rand.Text(), expires: time.Now().Add(sessionLife).Unix()}
	if name := strings.TrimSpace(body.User); name != "" {
		user, err := a.checkPassword(r, name, body.Password)
		if err != nil {
			return nil, err
		}
		s.user, s.signature = user.ID, s.sign(a.sessionKey(user))
	} else {
		token := strings.TrimSpace(body.Token)
		has, err := a.try(r, a.bearer(token))
		if err != nil {
			return nil, err
		}
		if has == none {
			return nil, problem(http.StatusUnauthorized, "unauthorised", "that token is not accepted")
		}
		s.signature = s.sign(token)
	}
	cookie := a.cookie(s)
	a.guesses.opened(cookie)
	setCookie(w, r, s.String(), 0)
	return a.viewSession(cookie.grants(), s.user), nil
}

// renewSession starts a session's life again, which is how an open console stays
// signed in. The ID is kept, so signing out ends the earlier cookies too.
func (a *API) renewSession(w http.ResponseWriter, r *http.Request) (any, error) {
	s, ok := a.sessionOf(r)
	if _, hasToken := bearerToken(r); hasToken || !ok {
		return nil, problem(http.StatusBadRequest, "no-session", "only a session can be renewed: send its cookie, and no token")
	}
	settings := a.options.Settings()
	keys := []string{settings.Token, settings.ReadToken}
	if user := a.engine.Directory().User(s.user); user != nil {
		keys = []string{a.sessionKey(user)}
	}
	i := slices.IndexFunc(keys, s.signedWith)
	if i < 0 { // a reload has just changed it
		return nil, problem(http.StatusUnauthorized, "unauthorised", "the session has ended")
	}
	s.expires = time.Now().Add(sessionLife).Unix()
	s.signature = s.sign(keys[i])
	a.guesses.opened(a.cookie(s))
	setCookie(w, r, s.String(), 0)
	return a.getSession(w, r)
}

func (a *API) signOut(w http.ResponseWriter, r *http.Request) (any, error) {
	if s, ok := a.sessionOf(r); ok {
		has, err := a.try(r, a.cookie(s)) // it may have been admitted by a bearer token
		if err != nil {
			return nil, err
		}
		if has != none {
			a.signedOut.add(s.id)
		}
	}
	setCookie(w, r, "", -1)
	w.WriteHeader(http.StatusNoContent)
	return nil, nil
}

func setCookie(w http.ResponseWriter, r *http.Request, value string, maxAge int) {
	// Behind a proxy that terminates TLS, only the Origin header shows that HTTPS is in use.
	secure := r.TLS != nil || strings.HasPrefix(r.Header.Get("Origin"), "https://")
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: value, Path: "/", MaxAge: maxAge,
		HttpOnly: true, Secure: secure, SameSite: http.SameSiteStrictMode})
}
