package api

import (
	"crypto/sha256"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"mcserver/internal/limit"
)

// A source gets freeGuesses wrong credentials, and then one every guessInterval.
const (
	freeGuesses   = 10
	guessInterval = 5 * time.Second
)

// A guessLimiter slows brute-force attacks on the tokens and passwords. The zero value is ready.
//
// A source that has used up its guesses gets 429 whether its credential is right or
// wrong, since otherwise it could go on guessing. Two cases do not count as a guess:
// a session that has been accepted before, and a repeat of the same wrong
// credential, as from a script with an old token.
type guessLimiter struct {
	mu       sync.Mutex // held during a check, so that parallel requests gain no extra guesses
	left     limit.Buckets[guesser]
	wrong    limit.Recent[attempt, struct{}]
	sessions limit.Recent[fingerprint, struct{}]
}

type fingerprint [sha256.Size]byte

// A guesser is the key of a rate limit. Each kind of credential is counted separately.
// Otherwise, after a token changes, the stale cookies of open consoles would use up
// the guesses that operators need to sign in with the new token.
type guesser struct {
	source netip.Addr
	kind   credentialKind
}

type attempt struct {
	source    netip.Addr
	presented fingerprint
}

type credentialKind string

const (
	tokenCredential    credentialKind = "token"
	sessionCredential  credentialKind = "session"
	passwordCredential credentialKind = "password"
)

// A credential is a token, a session cookie or a password, as the client presented it.
type credential struct {
	kind   credentialKind
	text   string
	grants func() access
}

func (a *API) bearer(presented string) credential {
	return credential{tokenCredential, presented, func() access {
		return a.grant(func(token string) bool { return equalSecret(token, presented) })
	}}
}

// A cookie is signed with a token, so a forged one is a guess at that token.
func (a *API) cookie(s session) credential {
	return credential{sessionCredential, s.String(), func() access {
		if s.user != "" {
			return a.grantUser(s)
		}
		return a.grant(s.signedWith)
	}}
}

func (c credential) fingerprint() fingerprint {
	return sha256.Sum256([]byte(string(c.kind) + " " + c.text))
}

// try returns what a credential grants, unless the request's source has guessed too often.
func (a *API) try(r *http.Request, c credential) (access, error) {
	remote, _ := netip.ParseAddrPort(r.RemoteAddr) // a TCP listener always gives one
	g, this := &a.guesses, attempt{limit.Source(remote.Addr()), c.fingerprint()}
	g.mu.Lock()
	defer g.mu.Unlock()
	_, repeated := g.wrong.Get(this)
	if _, accepted := g.sessions.Get(this.presented); accepted || repeated {
		return c.grants(), nil
	}
	left := g.left.Of(guesser{this.source, c.kind}, rate.Every(guessInterval), freeGuesses)
	if left.Tokens() < 1 {
		return none, problem(http.StatusTooManyRequests, "guessing", "too many wrong %ss have come from this address; try again in a few seconds", c.kind)
	}
	has := c.grants()
	if has == none {
		left.Allow()
		g.wrong.Put(this, struct{}{})
	} else if c.kind == sessionCredential {
		g.sessions.Put(this.presented, struct{}{})
	}
	return has, nil
}

// opened records a session that this node has just signed, so that its cookie is
// not counted as a guess.
func (g *guessLimiter) opened(cookie credential) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.sessions.Put(cookie.fingerprint(), struct{}{})
}
