// Package mc holds the vocabulary that every other package shares: identities,
// services, rights, positions and routes.
package mc

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A UserID is a user's MC service ID in the form that Normalize gives.
type UserID string

// A GroupID is a group's ID in the form that Normalize gives.
type GroupID string

// An Alias is a functional alias in the form that Normalize gives.
type Alias string

// MaxURI is the length in bytes of the longest identity.
const MaxURI = 512

// ErrScheme is returned for a URI that is not sip, sips or tel.
var ErrScheme = errors.New("the scheme must be sip, sips or tel")

// Normalize returns the one spelling of a URI under which identities are
// compared (RFC 3261, 19.1.4): scheme and host in lower case, sips as sip,
// needless escapes decoded, and no password, port, parameters or headers.
// The result is printable ASCII that is safe between angle brackets.
func Normalize(uri string) (string, error) {
	uri = strings.TrimSpace(uri)
	if len(uri) > 1 && uri[0] == '<' && uri[len(uri)-1] == '>' {
		uri = uri[1 : len(uri)-1]
	}
	if len(uri) > MaxURI {
		return "", fmt.Errorf("a URI may be %d bytes long at most", MaxURI)
	}
	if !utf8.ValidString(uri) || strings.ContainsFunc(uri, spaceOrControl) {
		return "", errors.New("a URI cannot hold spaces or control characters")
	}
	scheme, rest, _ := strings.Cut(uri, ":")
	switch strings.ToLower(scheme) {
	case "sip", "sips":
		return normalizeSIP(rest)
	case "tel":
		return normalizeTel(rest)
	}
	return "", ErrScheme
}

func normalizeSIP(rest string) (string, error) {
	user, host, hasUser := strings.Cut(rest, "@")
	if !hasUser {
		host = rest
	}
	if i := strings.IndexAny(host, ";?"); i >= 0 {
		host = host[:i]
	}
	if i := strings.LastIndexByte(host, ':'); i > strings.LastIndexByte(host, ']') {
		host = host[:i]
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	if host == "" || strings.ContainsFunc(host, illegalInHost) {
		return "", errors.New("a sip URI needs a host name or address")
	}
	if !hasUser {
		return "sip:" + host, nil
	}
	user, _, _ = strings.Cut(user, ":")
	if strings.HasPrefix(user, "+") { // a telephone number, whose parameters do not identify it
		user, _, _ = strings.Cut(user, ";")
	}
	user, err := escapeOnce(user)
	return "sip:" + user + "@" + host, err
}

// normalizeTel keeps the value opaque, because clients put names there, except
// that a global number loses its visual separators.
func normalizeTel(rest string) (string, error) {
	number, _, _ := strings.Cut(rest, ";")
	if strings.HasPrefix(number, "+") {
		number = separators.Replace(number)
	}
	number, err := escapeOnce(number)
	return "tel:" + number, err
}

var separators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "")

// escapeOnce escapes exactly the bytes that a user part may not hold.
func escapeOnce(user string) (string, error) {
	plain, err := url.PathUnescape(user)
	if err != nil {
		return "", errors.New("a % in a URI must be followed by two hexadecimal digits")
	}
	if plain == "" {
		return "", errors.New("the URI names nobody")
	}
	escaped := make([]byte, 0, len(user))
	for _, c := range []byte(plain) {
		if alphanumeric(rune(c)) || strings.IndexByte("-_.!~*'()&=+$,;?/", c) >= 0 {
			escaped = append(escaped, c)
		} else {
			escaped = fmt.Appendf(escaped, "%%%02X", c)
		}
	}
	return string(escaped), nil
}

func alphanumeric(r rune) bool {
	lower := 'a' <= r && r <= 'z'
	upper := 'A' <= r && r <= 'Z'
	digit := '0' <= r && r <= '9'
	return lower || upper || digit
}

func illegalInHost(r rune) bool { return !alphanumeric(r) && !strings.ContainsRune(".-_[]:", r) }

func spaceOrControl(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }

// Domain returns the host of a normalised sip URI, and "" for a tel URI.
func Domain[URI ~string](uri URI) string {
	rest, ok := strings.CutPrefix(string(uri), "sip:")
	if !ok {
		return ""
	}
	return rest[strings.IndexByte(rest, '@')+1:]
}

// UserPart returns what stands between the scheme and the @ of a normalised URI.
func UserPart[URI ~string](uri URI) string {
	_, rest, _ := strings.Cut(string(uri), ":")
	user, _, _ := strings.Cut(rest, "@")
	return user
}
