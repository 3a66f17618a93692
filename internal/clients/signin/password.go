package signin

import (
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"golang.org/x/time/rate"

	"mcserver/internal/directory"
	"mcserver/internal/limit"
	"mcserver/internal/mc"
)

// authenticate returns the user whose name and password these are. A user who
// is unknown or disabled gets the same answer as a wrong password.
func (p *Provider) authenticate(s *Settings, name, password string, from netip.AddrPort) (*directory.User, error) {
	name = strings.TrimSpace(name)
	user := s.Directory.FindUser(name)
	if user == nil {
		user = s.Directory.UserNamed(name)
	}
	account := strings.Clone(name[:min(len(name), 64)]) // a key must not keep the whole form alive
	if user != nil {
		account = string(user.ID)
	}
	right := s.maySignIn(user) && user.HasPassword(s.Realm, password)
	switch {
	case !p.guesses.admit(account, from, right, p.now()):
		return nil, oidc.ErrSlowDown().WithDescription("too many wrong passwords have come from this address: wait a moment, and try again")
	case !right:
		return nil, oidc.ErrAccessDenied().WithDescription("the user name or password is wrong")
	}
	return user, nil
}

// maySignIn reports whether a user is one of ours, and enabled in some service.
func (s *Settings) maySignIn(user *directory.User) bool {
	if user == nil || s.Directory.Partner(mc.Domain(user.ID)) != nil {
		return false
	}
	return user.Profiles != [mc.NumServices]*directory.Profile{}
}

// guesses limits wrong passwords at the rates that digest has. They are never counted by
// user alone, so nobody can lock a user out from another address.
type guesses struct {
	mu      sync.Mutex // makes looking at the buckets and taking from them one step
	buckets limit.Buckets[guesser]
}

type guesser struct {
	account    string
	anyAccount bool
	address    netip.Addr
	port       uint16 // 0 for all ports together
}

// admit reports whether the verdict on a password may be given, and counts it if it is wrong.
func (g *guesses) admit(account string, from netip.AddrPort, right bool, now time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	address := limit.Source(from.Addr())
	var buckets []*rate.Limiter
	for _, bound := range []struct {
		guesser
		rate  rate.Limit
		burst int
	}{ // the widest first, so that a sender who is refused makes no new buckets, which would push out the old
		{guesser{address: address, anyAccount: true}, 20, 1000}, // in place of SIP's request rate
		{guesser{address: address, account: account}, 1, 50},
		{guesser{address: address, account: account, port: from.Port()}, 0.5, 5},
	} {
		bucket := g.buckets.Of(bound.guesser, bound.rate, bound.burst)
		if bucket.TokensAt(now) < 1 {
			return false
		}
		buckets = append(buckets, bucket)
	}
	if !right {
		for _, b := range buckets {
			b.AllowN(now, 1)
		}
	}
	return true
}
