package directory

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"strings"

	"mcserver/internal/mc"
)

// HasPassword reports whether a password that a person has typed is the user's. The realm is that of hashed passwords.
func (u *User) HasPassword(realm, password string) bool {
	known := u.Credentials
	if password == "" {
		return false
	}
	if known.Password != "" {
		return equalSecret(known.Password, password)
	}
	for _, name := range u.digestNames() {
		text := []byte(name + ":" + realm + ":" + password)
		short, long := md5.Sum(text), sha256.Sum256(text)
		if equalSecret(known.MD5, hex.EncodeToString(short[:])) || equalSecret(known.SHA256, hex.EncodeToString(long[:])) {
			return true
		}
	}
	return false
}

// digestNames returns the names with which a user's password may have been hashed.
// The hash is made with the one that the radio sends, which need not be the one that a person types.
func (u *User) digestNames() []string {
	names := []string{mc.UserPart(string(u.ID))}
	for _, uri := range append([]string{string(u.ID)}, u.AlsoKnownAs...) {
		names = append(names, uri, strings.TrimPrefix(uri, "sip:"))
	}
	return names
}

// equalSecret takes a time that shows neither the content nor the length of a secret.
func equalSecret(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}
