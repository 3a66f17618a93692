package criteria

import (
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"mcserver/internal/mc"
)

func TestPatternsAreSpeltAsAliasesAre(t *testing.T) {
	for _, c := range []struct {
		pattern, alias string
		want           bool
	}{
		{"*", "tel:1", true},
		{"SIPS:driver-*@Example.ORG:5061", "sip:driver-1@example.org", true},
		{"<sip:driver-%31@example.org;user=ip>", "sip:driver-1@example.org", true},
		{"sip:*@*.Example.org", "sip:a@rail.example.org", true},
		{"sip:führer-*", "sip:führer-1@example.org", true},
		{"*führer*", "sip:zugführer@example.org", true},
		{"tel:+44-20-*", "tel:+44(20)7946", true},
		{"sip:Driver-*", "sip:driver-1@example.org", false},
		{"sip:driver-1", "sip:driver-1@example.org", false},
	} {
		alias, err := mc.Normalize(c.alias)
		if err != nil {
			t.Fatal(err)
		}
		if got := newPattern(c.pattern).matches(mc.Alias(alias)); got != c.want {
			t.Errorf("%s against %s: got %v", c.pattern, alias, got)
		}
	}
}

func TestPatternsAgreeWithRegularExpressions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, alias := rapid.StringMatching(`[ab*]{1,6}`).Draw(t, "pattern"), rapid.StringMatching(`[ab]{1,6}`).Draw(t, "alias")
		want := regexp.MustCompile("^" + strings.ReplaceAll(text, "*", ".*") + "$").MatchString(alias)
		if got := newPattern(text).matches(mc.Alias(alias)); got != want {
			t.Fatalf("got %v", got)
		}
	})
}
