package auth

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"

	"mcserver/internal/directory"
)

const (
	algorithmMD5    = "MD5"
	algorithmSHA256 = "SHA-256"
)

// credentials are an answer to a challenge. The texts are as the client wrote
// them, since that is what it has hashed.
type credentials struct {
	username, realm, nonce, uri, response string
	qop, nc, cnonce                       string // empty in the form of RFC 2069

	algorithm string // the one that was used, or "" if it is not supported
	count     uint32 // the value of nc
}

// choose returns the first usable credentials for the realm.
func choose(realm Realm, authorizations []string) (credentials, error) {
	problem := ErrMissing
	for _, value := range authorizations {
		p := digestParams(value)
		c := credentials{username: p["username"], realm: p["realm"], nonce: p["nonce"], uri: p["uri"],
			response: strings.ToLower(p["response"]), qop: p["qop"], nc: p["nc"], cnonce: p["cnonce"]}
		// An IMS client's first REGISTER has credentials with an empty nonce (TS 24.229, 5.1.1.2).
		if c.realm != realm.Name || c.nonce == "" || c.response == "" {
			continue
		}
		c.algorithm = algorithmOf(p["algorithm"], c.response)
		var counted bool
		c.count, counted = c.nonceCount()
		if counted && slices.Contains(realm.Algorithms, c.algorithm) {
			return c, nil
		}
		problem = ErrUnusable
	}
	return credentials{}, problem
}

// algorithmOf tells MD5 from SHA-256 by the length of the response. Some clients
// always compute MD5, and label it with the algorithm of the last challenge.
func algorithmOf(label, response string) string {
	if !slices.Contains([]string{"", algorithmMD5, algorithmSHA256, "SHA256"}, strings.ToUpper(label)) {
		return ""
	}
	if len(response) == hex.EncodedLen(sha256.Size) {
		return algorithmSHA256
	}
	return algorithmMD5
}

// nonceCount returns the count, and whether qop and nc are usable. An answer
// without qop (RFC 3261, 22.4) has no count, so its nonce is good for one request.
func (c credentials) nonceCount() (uint32, bool) {
	if c.qop == "" {
		return 0, true
	}
	count, err := strconv.ParseUint(c.nc, 16, 32)
	return uint32(count), err == nil && strings.EqualFold(c.qop, "auth")
}

// proves reports whether the response was made with the known password.
func (c credentials) proves(method string, known directory.Credentials) bool {
	hash, secret := hashMD5, known.MD5
	if c.algorithm == algorithmSHA256 {
		hash, secret = hashSHA256, known.SHA256
	}
	if known.Password != "" {
		secret = hash(c.username + ":" + c.realm + ":" + known.Password)
	}
	if secret == "" {
		return false
	}
	request := hash(method + ":" + c.uri)
	matches := func(fields ...string) bool {
		return subtle.ConstantTimeCompare([]byte(hash(strings.Join(fields, ":"))), []byte(c.response)) == 1
	}
	if c.qop == "" {
		return matches(secret, c.nonce, request)
	}
	// A client may have hashed the count as it wrote it, or in the standard form.
	return matches(secret, c.nonce, c.nc, c.cnonce, c.qop, request) ||
		matches(secret, c.nonce, fmt.Sprintf("%08x", c.count), c.cnonce, c.qop, request)
}

// digestParams returns the parameters of an Authorization value by their names in lower case.
func digestParams(value string) map[string]string {
	params := map[string]string{}
	for p := range eachParam(value) {
		params[p.name] = p.value
	}
	return params
}

type digestParam struct {
	name, value string // the name is in lower case
	quoted      bool
}

// eachParam yields the parameters of an Authorization value, and none if its
// scheme is not Digest. Any value may be quoted or bare.
func eachParam(value string) iter.Seq[digestParam] {
	const scheme = "Digest"
	value = strings.TrimSpace(value)
	return func(yield func(digestParam) bool) {
		if len(value) < len(scheme) || !strings.EqualFold(value[:len(scheme)], scheme) {
			return
		}
		for rest := value[len(scheme):]; ; {
			name, after, found := strings.Cut(rest, "=")
			if !found {
				return
			}
			name, after = name[strings.LastIndexByte(name, ',')+1:], strings.TrimSpace(after)
			p := digestParam{name: strings.ToLower(strings.TrimSpace(name)), quoted: strings.HasPrefix(after, `"`)}
			p.value, rest = cutValue(after)
			if !yield(p) {
				return
			}
		}
	}
}

// cutValue returns the value with which text begins, and what follows it.
func cutValue(text string) (value, rest string) {
	if !strings.HasPrefix(text, `"`) {
		value, rest, _ = strings.Cut(text, ",")
		return strings.TrimSpace(value), rest
	}
	var unquoted strings.Builder
	for i := 1; i < len(text); i++ {
		if text[i] == '"' {
			return unquoted.String(), text[i+1:]
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		unquoted.WriteByte(text[i])
	}
	return unquoted.String(), ""
}

func hashMD5(text string) string {
	sum := md5.Sum([]byte(text))
	return hex.EncodeToString(sum[:])
}

func hashSHA256(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}
