package bench

import (
	"bytes"

	"github.com/icholy/digest"
)

// A login is a user's last digest challenge. Like a real radio, the user
// answers it in each later request, with a rising count.
type login struct {
	challenge *digest.Challenge
	count     int
}

// learnChallenge keeps a 401's challenge for a user, and reports whether it can be answered. The lock is held.
func (r *Radios) learnChallenge(user string, m *message) bool {
	if r.site.Password == "" {
		return false
	}
	challenge, err := digest.ParseChallenge(string(bytes.TrimSpace(m.challenge)))
	if err != nil || !digest.CanDigest(challenge) {
		return false
	}
	r.logins[user] = &login{challenge: challenge}
	return true
}

// authorization returns a request's Authorization line, or "" if its user has not been challenged. The lock is held.
func (r *Radios) authorization(req request) string {
	l := r.logins[req.user]
	if l == nil {
		return ""
	}
	l.count++
	credentials, err := digest.Digest(l.challenge, digest.Options{Method: req.method, URI: req.target, Count: l.count,
		Username: req.user, Password: r.site.Password})
	if err != nil {
		return "" // the server's next challenge fails the request
	}
	return "Authorization: " + credentials.String() + "\r\n"
}
