// Package auth checks digest credentials (RFC 7616, RFC 8760), and limits the rate of wrong passwords.
package auth

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/limit"
	"mcserver/internal/mc"
)

// Why credentials were not accepted. The first three call for a challenge.
var (
	ErrMissing  = errors.New("digest credentials are required")
	ErrUnusable = errors.New("the credentials must use qop=auth and an algorithm that was offered")
	ErrStale    = errors.New("the nonce has expired or has been used")
	ErrWrong    = errors.New("the user name or password is wrong")
	ErrSlowed   = errors.New("too many wrong passwords have come from this address")
)

// A Realm says what credentials are checked against.
type Realm struct {
	Name       string
	Algorithms []string // "MD5" and "SHA-256", in the order in which they are offered
	User       func(name string) *directory.User
}

// A Digest issues challenges and checks the answers. It is safe for concurrent use.
type Digest struct {
	key   [32]byte
	start time.Time

	mu       sync.Mutex
	issued   time.Duration
	accounts map[mc.UserID]account

	guesses limit.Buckets[guesser]
}

// A Port is where a request came from.
type Port struct {
	Transport string
	netip.AddrPort
}

// NewDigest returns a Digest whose nonces no other accepts.
func NewDigest() *Digest {
	d := &Digest{start: time.Now(), accounts: map[mc.UserID]account{}}
	rand.Read(d.key[:])
	return d
}

// Challenges returns a WWW-Authenticate value for each algorithm.
func (d *Digest) Challenges(realm Realm, to netip.Addr, stale bool) []string {
	nonce := d.newNonce(to)
	var challenges []string
	for _, algorithm := range realm.Algorithms {
		challenge := fmt.Sprintf(`Digest realm=%q, nonce=%q, algorithm=%s, qop="auth"`, realm.Name, nonce, algorithm)
		if stale {
			challenge += ", stale=true"
		}
		challenges = append(challenges, challenge)
	}
	return challenges
}

// Verify returns the user whose password one of the Authorization values proves.
// The digest's URI is not compared with the Request-URI, since SIPp and proxies
// make them differ; no answer can be used twice anyway.
func (d *Digest) Verify(realm Realm, method string, authorizations []string, source Port) (*directory.User, error) {
	c, err := choose(realm, authorizations)
	if err != nil {
		return nil, err
	}
	// The nonce is checked first, so that a forged source address cannot use up the real one's rate limit.
	issued, alive := d.issuedAt(c.nonce, source.Addr())
	if !alive {
		return nil, ErrStale
	}
	user := realm.User(strings.TrimPrefix(c.username, "sip:"))
	buckets, ok := d.allowance(user, c.username, issued, source)
	if !ok {
		return nil, ErrSlowed
	}
	if user == nil || !c.proves(method, user.Credentials) {
		for _, b := range buckets {
			b.Allow()
		}
		return nil, ErrWrong
	}
	if !d.spend(user.ID, issued, c.count, source) {
		return nil, ErrStale
	}
	return user, nil
}
