package criteria

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"mcserver/internal/mc"
)

func heads(degrees float64) *mc.Position { return &mc.Position{Lon: 180, Heading: &degrees} }

func TestMatches(t *testing.T) {
	ann := &person{
		id: "sip:ann@example.org", role: "driver", organization: "North Fire", member: true,
		aliases: []mc.Alias{"sip:guard@example.org", "sip:driver-1a23@example.org"}, at: north(500),
	}
	for text, want := range map[string]bool{
		"member:tel:fire":                   true,
		"affiliated:sip:fire@example.org":   false,
		"user:<SIP:ann@Example.ORG>":        true,
		"user:sip:bob@example.org":          false,
		`org:"North Fire"`:                  true,
		`"org:North Fire"`:                  true,
		`org: "North Fire"`:                 true,
		`org:"\"A\B\", (C)"`:                false,
		"drivers":                           true,
		"area:yard":                         true,
		"near:501":                          true,
		"near:499.5":                        false,
		"circle:-0.001/-180/612":            true,
		"circle:-0.001/-180/610":            false,
		"\tRole:driver\r\nAND\nNOT(near:1)": true,

		"role:driver, near:1 and near:2":   true,
		"near:1 and near:2, role:driver":   true,
		"(role:driver, near:1) and near:2": false,
		"not role:driver and near:1":       false,
		"not (role:driver and near:1)":     true,
		"not (role:driver, near:1)":        false,
		"not not role:driver":              true,
		"not rec":                          false,
	} {
		e, origin := mustParse(t, text), north(0)
		if got := e.Matches(ann, origin); got != want {
			t.Errorf("%s: got %v", text, got)
		}
		if allocations := testing.AllocsPerRun(10, func() { e.Matches(ann, origin) }); allocations > 0 {
			t.Errorf("%s: Matches allocates", text)
		}
	}
}

func TestOnlyEvidenceTakesSomeoneOut(t *testing.T) {
	for _, c := range []struct {
		text           string
		at, origin     *mc.Position
		matches, keeps bool
	}{
		{"area:yard", north(999), nil, true, true},
		{"area:yard", north(1024), nil, false, true},
		{"area:yard", north(1026), nil, false, false},
		{"not area:yard", north(1001), nil, true, true},
		{"not area:yard", north(976), nil, false, true},
		{"not area:yard", north(974), nil, false, false},
		{"near:100", north(124), north(0), false, true},
		{"near:100", north(126), north(0), false, false},
		{"not near:100", north(76), north(0), false, true},
		{"not near:100", north(74), north(0), false, false},
		{"area:yard", nil, nil, false, true},
		{"not area:yard", nil, nil, false, true},
		{"near:100", north(0), nil, false, true},
		{"not near:100", north(0), nil, false, true},
		{"not near:100", nil, north(0), false, true},
		{"area:yard and role:dispatcher", nil, nil, false, false},
		{"area:yard, role:driver", nil, nil, true, true},
		{"not (area:yard and role:dispatcher)", nil, nil, true, true},
		{"heading:0-360", north(0), nil, false, true},
		{"not heading:0-90", north(0), nil, false, true},
		{"heading:0-360", heads(200), nil, true, true},
		{"heading:350-10", heads(350), nil, true, true},
		{"heading:350-10", heads(10), nil, true, true},
		{"heading:350-10", heads(180), nil, false, false},
		{"heading:0-10", heads(360), nil, true, true},
		{"heading:350-360", heads(0), nil, true, true},
		{"heading:80-100.5", heads(101), nil, false, false},
	} {
		e, driver := mustParse(t, c.text), &person{role: "driver", at: c.at}
		if matches, keeps := e.Matches(driver, c.origin), e.Keeps(driver, c.origin, 25); matches != c.matches || keeps != c.keeps {
			t.Errorf("%s at %v from %v: matches %v, keeps %v", c.text, c.at, c.origin, matches, keeps)
		}
	}
}

func TestOr(t *testing.T) {
	a, b := mustParse(t, "drivers and area:yard"), mustParse(t, "role:dispatcher")
	if Or(a, nil) != a || Or(nil, b) != b || Or(nil, nil).Matches(&person{}, nil) {
		t.Error("nil is not neutral")
	}
	if e := Or(a, b); !e.Matches(&person{role: "dispatcher"}, nil) || e.Matches(&person{}, nil) ||
		e.Expanded() != "alias:sip:driver-* and area:yard, role:dispatcher" {
		t.Errorf("got %s", e.Expanded())
	}
}

func TestWhatCriteriaDependOn(t *testing.T) {
	for text, want := range map[string][2]bool{
		"drivers": {false, false}, "drivers, not area:yard": {true, false}, "heading:1-2": {true, false}, "not rec": {true, true},
	} {
		if e := mustParse(t, text); [2]bool{e.Geographic(), e.NeedsOrigin()} != want {
			t.Errorf("%s: geographic %v, needs an origin %v", text, e.Geographic(), e.NeedsOrigin())
		}
	}
}

var someTerms = []string{
	"area:yard", "near:800", "circle:0.02/-179.99/1500", "heading:350-10", "role:driver", `org:"North Fire"`,
	"member:tel:fire", "affiliated:tel:fire", "user:sip:u0@example.org", "drivers", "rec", `"control room"`,
}

// truth is Kleene's logic, in which "and" is min, "or" is max and "not" is minus.
type truth int

// A formula is criteria, with a way to judge them that shares only single terms with Matches.
type formula struct {
	text  string
	judge func(p *person, origin *mc.Position) truth
}

func drawFormula(t *rapid.T, depth int) formula {
	kind := rapid.SampledFrom([]string{"term", "not", "and", ","}).Draw(t, "kind")
	if depth == 0 || kind == "term" {
		text := rapid.SampledFrom(someTerms).Draw(t, "term")
		return formula{text, func(p *person, origin *mc.Position) truth {
			switch {
			case parse(t, text).Matches(p, origin):
				return 1
			case parse(t, "not "+text).Matches(p, origin):
				return -1
			}
			return 0
		}}
	}
	a := drawFormula(t, depth-1)
	if kind == "not" {
		return formula{"not " + a.text, func(p *person, origin *mc.Position) truth { return -a.judge(p, origin) }}
	}
	b := drawFormula(t, depth-1)
	return formula{fmt.Sprintf("(%s %s %s)", a.text, kind, b.text), func(p *person, origin *mc.Position) truth {
		if kind == "and" {
			return min(a.judge(p, origin), b.judge(p, origin))
		}
		return max(a.judge(p, origin), b.judge(p, origin))
	}}
}

func parse(t *rapid.T, text string) *Expr {
	e, err := Parse(text, site)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return e
}

// nearTheYard draws positions on both sides of 180°, and sometimes none.
var nearTheYard = rapid.Custom(func(t *rapid.T) *mc.Position {
	if rapid.IntRange(0, 5).Draw(t, "known") == 5 {
		return nil
	}
	p := north(100 * float64(rapid.IntRange(-30, 30).Draw(t, "north")))
	p.Lon = rapid.SampledFrom([]float64{179.97, 179.995, 180, -179.995, -179.99}).Draw(t, "lon")
	p.Heading = rapid.Ptr(rapid.SampledFrom([]float64{0, 90}), true).Draw(t, "heading")
	return p
})

func drawPeople(t *rapid.T) people {
	all := make(people, 12)
	for i := range all {
		all[i] = &person{
			id:           mc.UserID(fmt.Sprintf("sip:u%d@example.org", i)),
			role:         rapid.SampledFrom([]string{"driver", "dispatcher"}).Draw(t, "role"),
			organization: rapid.SampledFrom([]string{"", "North Fire"}).Draw(t, "org"),
			member:       rapid.Bool().Draw(t, "member"),
			affiliated:   rapid.Bool().Draw(t, "affiliated"),
			aliases:      rapid.SampledFrom([][]mc.Alias{nil, {"sip:driver-1@example.org"}, {"tel:1"}}).Draw(t, "aliases"),
			at:           nearTheYard.Draw(t, "at"),
		}
	}
	return all
}

func TestMatchesAndKeepsFollowThreeValuedLogic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f, origin := drawFormula(t, 4), nearTheYard.Draw(t, "origin")
		e := parse(t, f.text)
		expanded := parse(t, e.Expanded())
		for _, p := range drawPeople(t) {
			want := f.judge(p, origin)
			wantMatch, wantKept := want > 0, want >= 0
			wrongMatch := e.Matches(p, origin) != wantMatch || expanded.Matches(p, origin) != wantMatch
			wrongKeep := e.Keeps(p, origin, 0) != wantKept
			lostByMargin := wantKept && !e.Keeps(p, origin, 150)
			if wrongMatch || wrongKeep || lostByMargin {
				t.Fatalf("%s should be %d for %+v", f.text, want, p)
			}
		}
	})
}
