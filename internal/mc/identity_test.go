package mc

import (
	"strings"
	"testing"
)

var spellings = map[string]string{
	"sip:alice@example.org":                           "sip:alice@example.org",
	" <SIPS:%61lice:pw@Example.ORG.:5061;lr?x=y> ":    "sip:alice@example.org",
	"sip:Alice@example.org":                           "sip:Alice@example.org",
	"sip:+4412;npdi@example.org;user=phone":           "sip:+4412@example.org",
	"sip:user;par=u%40example.net@example.com":        "sip:user;par=u%40example.net@example.com",
	"sip:jörg@[::1]:5060":                             "sip:j%C3%B6rg@[::1]",
	"sip:a%0d%0a%3e@example.org":                      "sip:a%0D%0A%3E@example.org",
	"sip:example.org":                                 "sip:example.org",
	"tel:+44-20-(7946).0000;phone-context=example.or": "tel:+442079460000",
	"TEL:fire-1":               "tel:fire-1",
	"":                         "",
	"alice":                    "",
	"mailto:alice@example.org": "",
	"sip:@example.org":         "",
	"sip:alice@":               "",
	"sip:a b@example.org":      "",
	"sip:a%zz@example.org":     "",
	"sip:alice@exa>mple.org":   "",
}

func TestNormalize(t *testing.T) {
	for uri, want := range spellings {
		got, err := Normalize(uri)
		refused, wantRefused := err != nil, want == ""
		wrongResult := !refused && got != want
		if refused != wantRefused || wrongResult {
			t.Errorf("Normalize(%q) = %q, %v; want %q", uri, got, err, want)
		}
	}
}

func FuzzNormalize(f *testing.F) {
	for uri := range spellings {
		f.Add(uri)
	}
	f.Fuzz(func(t *testing.T, uri string) {
		once, err := Normalize(uri)
		if err == nil && strings.ContainsAny(once, "<>\"\r\n\x00 ") {
			t.Errorf("Normalize(%q) = %q, which is not safe in a header", uri, once)
		}
	})
}
