package criteria

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"mcserver/internal/mc"
)

// A pattern is the pieces of text around the stars of an alias term.
type pattern []string

func newPattern(text string) pattern { return strings.Split(normalizePattern(text), "*") }

var errFitsNothing = errors.New("no alias can fit the pattern")

func readPattern(text string, _ Vocabulary) (term, error) {
	p := newPattern(text)
	if !p.canMatch() {
		return nil, fmt.Errorf("%w %s: write NAME or sip:NAME@HOST, with * for any text", errFitsNothing, quote(text))
	}
	return p, nil
}

// canMatch reports whether some URI in normal form fits. The first two stars
// may have to stand for the scheme and the @, and the rest then for a letter.
func (p pattern) canMatch() bool {
	fillers := []string{"", "a", "a@a", "sip", "sip:a", "sip:a@a", "tel:a", ":a@a"}
	text := strings.Join(p, "*")
	return slices.ContainsFunc(fillers, func(first string) bool {
		return slices.ContainsFunc(fillers, func(second string) bool {
			uri := strings.Replace(strings.Replace(text, "*", first, 1), "*", second, 1)
			return isAlias(strings.ReplaceAll(uri, "*", "a"))
		})
	})
}

func isAlias(uri string) bool {
	normal, err := mc.Normalize(uri)
	return err == nil && normal == uri && (strings.HasPrefix(uri, "tel:") || strings.Contains(uri, "@"))
}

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
