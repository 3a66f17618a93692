// Package auth checks digest credentials (RFC 7616, RFC 8760), and limits the rate of wrong passwords.
package auth

import (
	"cmp"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/icholy/digest"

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
	issued, alive := d.issuedAt(c.Nonce, source.Addr())
	if !alive {
		return nil, ErrStale
	}
	user := realm.User(c.Username)
	buckets, ok := d.allowance(user, c.Username, issued, source)
	if !ok {
		return nil, ErrSlowed
	}
	if user == nil || !proves(c, method, user.Credentials) {
		for _, b := range buckets {
			b.Allow()
		}
		return nil, ErrWrong
	}
	if !d.spend(user.ID, issued, uint32(c.Nc), source) {
		return nil, ErrStale
	}
	return user, nil
}

// choose returns the first usable credentials for the realm.
func choose(realm Realm, authorizations []string) (*digest.Credentials, error) {
	problem := ErrMissing
	for _, value := range authorizations {
		scheme, rest, _ := strings.Cut(strings.TrimSpace(value), " ")
		c, err := digest.ParseCredentials("Digest " + rest)
		if err != nil || !strings.EqualFold(scheme, "Digest") || c.Realm != realm.Name || c.Response == "" {
			continue
		}
		c.Algorithm = strings.ToUpper(cmp.Or(c.Algorithm, "MD5"))
		if slices.Contains(realm.Algorithms, c.Algorithm) && strings.EqualFold(c.QOP, "auth") && c.Nc > 0 {
			return c, nil
		}
		problem = ErrUnusable
	}
	return nil, problem
}

func proves(c *digest.Credentials, method string, known directory.Credentials) bool {
	hash, secret := hashMD5, known.MD5
	if c.Algorithm == "SHA-256" {
		hash, secret = hashSHA256, known.SHA256
	}
	if known.Password != "" {
		secret = hash(c.Username + ":" + c.Realm + ":" + known.Password)
	}
	want := hash(fmt.Sprintf("%s:%s:%08x:%s:%s:%s", secret, c.Nonce, c.Nc, c.Cnonce, c.QOP, hash(method+":"+c.URI)))
	return secret != "" && subtle.ConstantTimeCompare([]byte(want), []byte(strings.ToLower(c.Response))) == 1
}

func hashMD5(text string) string {
	sum := md5.Sum([]byte(text))
	return hex.EncodeToString(sum[:])
}

func hashSHA256(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}
