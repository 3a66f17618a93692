package mc

import (
	"cmp"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Qualify makes a URI of a bare name, which is in the given domain, or of name@domain. It leaves anything else as it is.
func Qualify(text, domain string) string {
	name, _, hasDomain := strings.Cut(text, "@")
	switch {
	case name == "" || strings.ContainsAny(name, `:,;<>"`):
		return text
	case hasDomain:
		return "sip:" + norm.NFC.String(text)
	}
	return "sip:" + norm.NFC.String(name) + "@" + cmp.Or(domain, "invalid") // a missing domain has been reported
}
