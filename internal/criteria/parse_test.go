package criteria

import (
	"fmt"
	"strings"
	"testing"
	"unicode"
)

var badCriteria = []struct{ text, want string }{
	{" \r\n", `the criteria are empty`},
	{"role:driver,", `expected a term but found the end at character 13`},
	{"and role:driver", `expected a term but found "and" at character 1`},
	{"()", `expected a term but found ")" at character 2`},
	{"(role:driver", `expected "and", a comma or ")" but found the end at character 13`},
	{"role:driver)", `expected "and" or a comma but found ")" at character 12`},
	{"role:driver drivers", `expected "and" or a comma but found "drivers" at character 13`},
	{"role:driver OR drivers", `expected a comma, which means "or", but found "OR" at character 13`},
	{`alias:é, org:"North`, `the quote at character 14 is never closed`},
	{"role:\x00", `unreadable text at character 6`},
	{"role:\xff", `unreadable text at character 6`},
	{"role: and drivers", `no value for "role" at character 1`},
	{"drivers, role:pilot", `unknown role "pilot" at character 10`},
	{"area:Yard", `unknown area "Yard" at character 1`},
	{"member:sip:x@example.org", `unknown group "sip:x@example.org" at character 1`},
	{"affiliated:x", `unknown group "sip:x@example.org" at character 1`},
	{"user:ann@other.org", `unknown user "sip:ann@other.org" at character 1`},
	{"org:North Fire", `unknown organisation "North" at character 1`},
	{"height:90", `unknown term "height" at character 1`},
	{`"not"`, `unknown label "not" at character 1`},
	{strings.Repeat("é", 41), `unknown label "` + strings.Repeat("é", 40) + `"... at character 1`},
	{"near:2km", `near needs a number of metres above 0, not "2km" at character 1`},
	{"near:NaN", `near needs a number of metres above 0, not "NaN" at character 1`},
	{"near:-5", `near needs a number of metres above 0, not "-5" at character 1`},
	{"circle:1/2", `circle needs LAT/LON/METRES with a radius above 0, not "1/2" at character 1`},
	{"circle:91/0/5", `circle: latitude 91 is not between -90 and 90 at character 1`},
	{"heading:90", `heading needs FROM-TO in degrees from 0 to 360, not "90" at character 1`},
	{"heading:0-361", `heading needs FROM-TO in degrees from 0 to 360, not "0-361" at character 1`},
	{"uses-broken", `in label "broken": unknown area "nowhere" at character 17`},
	{"drivers, ping", `labels form a cycle: "ping" -> "pong" -> "ping"`},
}

func TestErrorsGiveTheReasonAndThePlace(t *testing.T) {
	for _, c := range badCriteria {
		if _, err := Parse(c.text, site); err == nil || err.Error() != c.want {
			t.Errorf("%q\n got %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestLimits(t *testing.T) {
	vocabulary := labels{"x0": "near:1", "long": "near:" + strings.Repeat("0", 1017) + "1"}
	for i := 1; i <= 15; i++ {
		vocabulary[fmt.Sprint("x", i)] = fmt.Sprintf("x%d,x%[1]d", i-1)
	}
	nested := func(n int) string { return strings.Repeat("(", n) + "near:1" + strings.Repeat(")", n) }
	for _, c := range []struct{ most, over, want string }{
		{"near:1" + strings.Repeat(" ", MaxLength-6), "near:1" + strings.Repeat(" ", MaxLength-5), "longer than 2048 bytes"},
		{nested(MaxDepth), nested(MaxDepth + 1), "deeper than 16 levels"},
		{strings.Repeat("not ", MaxDepth) + "near:1", strings.Repeat("not ", MaxDepth) + "x0", "deeper than 16 levels"},
		{"x8", "x8,x0", "more than 256 terms"},
		{"x8", "x15", "more than 256 terms"},
		{strings.Repeat("long,", 15) + "long", strings.Repeat("long,", 16) + "long", "16384 bytes once labels are expanded"},
	} {
		e, err := Parse(c.most, vocabulary)
		if err != nil {
			t.Fatalf("at the limit of %s: %v", c.want, err)
		}
		if _, err := ParseLenient(Or(e, e).Expanded(), labels{}); err != nil {
			t.Errorf("a partner refuses what is at the limit of %s: %v", c.want, err)
		}
		if _, err := Parse(c.over, vocabulary); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestExpanded(t *testing.T) {
	for text, want := range map[string]string{
		" ROLE:driver ,\nnot(near:5) ": " ROLE:driver ,\nnot(near:5) ",
		"not drivers":                  "not alias:sip:driver-*",
		`"control room"`:               "role:dispatcher, user:sip:ann@example.org",
		`area:yard and "control room"`: "area:yard and (role:dispatcher, user:sip:ann@example.org)",
		"rec":                          "near:2000 and alias:sip:driver-*, (role:dispatcher, user:sip:ann@example.org)",
	} {
		if got := mustParse(t, text).Expanded(); got != want {
			t.Errorf("%q expands to %q, want %q", text, got, want)
		}
	}
}

func TestLenientNamesMatchNobody(t *testing.T) {
	driver := &person{role: "driver", at: north(0)}
	for _, name := range []string{"area:theirs", "theirs", "role:theirs", "org:theirs", "member:tel:x", "affiliated:tel:x", "user:tel:x", "height:90"} {
		for format, want := range map[string]bool{
			"%s": false, "not %s": false, "not (%s and role:driver)": false, "%s, role:dispatcher": false,
			"%s, role:driver": true, "not (%s and role:dispatcher)": true,
		} {
			text := fmt.Sprintf(format, name)
			e, err := ParseLenient(text, site)
			if err != nil {
				t.Fatalf("%s: %v", text, err)
			}
			if e.Matches(driver, nil) != want || e.Keeps(driver, nil, 25) != want || e.Expanded() != text {
				t.Errorf("%s: want %v", text, want)
			}
		}
	}
	for _, text := range []string{"theirs and", "near:far", "ping"} {
		if _, err := ParseLenient(text, site); err == nil {
			t.Errorf("%s was accepted", text)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range badCriteria {
		f.Add(c.text)
	}
	for _, text := range append(someTerms, `not(rec)and not"x",role: driver`) {
		f.Add(text)
	}
	driver := &person{role: "driver", member: true, at: north(1010)}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Parse(text, site); err != nil && (len(err.Error()) > 600 || strings.ContainsFunc(err.Error(), unicode.IsControl)) {
			t.Fatalf("the error %q does not fit in a header", err)
		}
		e, err := ParseLenient(text, site)
		if err != nil {
			return
		}
		again, err := ParseLenient(e.Expanded(), labels{})
		if err != nil {
			t.Fatalf("the expansion %q: %v", e.Expanded(), err)
		}
		matches := e.Matches(driver, north(0))
		notKept := matches && !e.Keeps(driver, north(0), 25)
		if again.Matches(driver, north(0)) != matches || notKept {
			t.Fatal("Matches disagrees with the expansion or with Keeps")
		}
	})
}
