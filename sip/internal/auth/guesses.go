package auth

import (
	"net/netip"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"mcserver/internal/directory"
	"mcserver/internal/limit"
)

// A guesser is the key of a rate limit on wrong passwords: a user name, and
// exactly one of nonce, port and address.
type guesser struct {
	name string

	nonce   time.Duration // when it was issued
	port    Port
	address netip.Addr
}

// allowance returns the buckets that a wrong answer would be taken from, and
// whether they have room for one. The user is nil if no user has the name.
//
// Wrong guesses are never counted by user alone, so an attacker cannot lock a user
// out. Behind the same NAT the two share an address. The user is then recognised
// by what came with the right password before: the nonce, which a client keeps
// when its port changes and an attacker cannot guess, or else the port.
func (d *Digest) allowance(user *directory.User, name string, issued time.Duration, source Port) ([]*rate.Limiter, bool) {
	var ownNonce, ownPort bool
	if user != nil {
		name = string(user.ID)
		ownNonce, ownPort = d.used(user.ID, func(old use) bool { return old.issued == issued }), d.ProvenFrom(user.ID, source)
	} else {
		name = strings.Clone(name[:min(len(name), 64)]) // a key must not keep the whole header alive
	}
	if ownNonce {
		if nonce := d.guesses.Of(guesser{name: name, nonce: issued}, 0.5, 5); nonce.Tokens() >= 1 {
			return []*rate.Limiter{nonce}, true
		}
	}
	port := d.guesses.Of(guesser{name: name, port: source}, 0.5, 5)
	if ownPort {
		return []*rate.Limiter{port}, port.Tokens() >= 1
	}
	address := d.guesses.Of(guesser{name: name, address: limit.Source(source.Addr())}, 1, 50)
	return []*rate.Limiter{port, address}, port.Tokens() >= 1 && address.Tokens() >= 1
}
