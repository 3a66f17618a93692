package mc

import (
	"cmp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Qualify makes a URI of a bare name, which is in the given domain, or of name@domain. It leaves anything else as it is.
func Qualify(text, domain string) string {
	name, _, hasDomain := strings.Cut(text, "@")
	switch {
	case name == "" || strings.ContainsFunc(name, notInName):
		return text
	case hasDomain:
		return "sip:" + norm.NFC.String(text)
	}
	return "sip:" + norm.NFC.String(name) + "@" + cmp.Or(domain, "invalid") // a missing domain has been reported
}

// notInName reports whether a character shows a text to be something other than a
// name: a URI, a list, a spreadsheet's error such as #N/A, or a paste with something invisible in it.
func notInName(r rune) bool { return strings.ContainsRune(":,;<>\"`#", r) || unicode.Is(unicode.Cf, r) }
