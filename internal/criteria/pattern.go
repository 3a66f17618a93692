package criteria

import (
	"strings"

	"mcserver/internal/mc"
)

// A pattern is the pieces of text around the stars of an alias term.
type pattern []string

func newPattern(text string) pattern { return strings.Split(normalizePattern(text), "*") }

// normalizePattern normalises the scheme, user part and host of a pattern, where
// it has them, in the way that mc.Normalize does for an alias.
func normalizePattern(text string) string {
	text = strings.TrimSuffix(strings.TrimPrefix(text, "<"), ">")
	name, host, hasHost := strings.Cut(text, "@")
	scheme, local, hasScheme := strings.Cut(name, ":")
	if !hasScheme {
		scheme, local = "", name
	}
	switch scheme = strings.ToLower(scheme); scheme {
	case "tel":
		if uri, err := mc.Normalize(text); err == nil {
			return uri
		}
	case "sips":
		scheme = "sip"
	}
	if uri, err := mc.Normalize("sip:" + local + "@host"); err == nil {
		local = mc.UserPart(uri)
	}
	if hasScheme {
		local = scheme + ":" + local
	}
	if !hasHost {
		return local
	}
	if uri, err := mc.Normalize("sip:" + host); err == nil {
		host = mc.Domain(uri)
	}
	return local + "@" + strings.ToLower(host)
}

// matches reports whether an alias matches the pattern. Taking the leftmost
// occurrence of each piece is always right, so there is no backtracking.
func (p pattern) matches(alias mc.Alias) bool {
	rest, ok := strings.CutPrefix(string(alias), p[0])
	if !ok || len(p) == 1 {
		return ok && rest == ""
	}
	for _, piece := range p[1 : len(p)-1] {
		_, rest, ok = strings.Cut(rest, piece)
		if !ok {
			return false
		}
	}
	return strings.HasSuffix(rest, p[len(p)-1])
}
