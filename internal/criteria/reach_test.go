package criteria

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"mcserver/internal/geo"
)

func TestNobodyEntersOutsideTheReach(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e, origin, all := parse(t, drawFormula(t, 3).text), nearTheYard.Draw(t, "origin"), drawPeople(t)
		boxes, bounded := e.Reach(origin)
		for _, before := range all {
			for _, other := range all {
				after := *before
				after.at = other.at
				if bounded && !e.Matches(before, origin) && e.Matches(&after, origin) &&
					!slices.ContainsFunc(boxes, func(b geo.Box) bool { return b.Contains(*after.at) }) {
					t.Fatalf("%s takes in %+v at %v, outside %v", e.Expanded(), before, after.at, boxes)
				}
			}
		}
	})
}

func TestReachIsBoundedWhereItCanBe(t *testing.T) {
	const unbounded = -1
	for text, want := range map[string]int{
		"not drivers":                       0,
		"rec":                               1,
		"area:yard, near:5, not drivers":    2,
		"area:yard and heading:0-90":        1,
		"near:9000 and not area:yard":       1,
		"drivers and (near:5, role:driver)": 1,
		"not area:yard":                     unbounded,
		"near:5, drivers and heading:0-90":  unbounded,
	} {
		boxes, bounded := mustParse(t, text).Reach(north(0))
		got := unbounded
		if bounded {
			got = len(boxes)
		}
		if got != want {
			t.Errorf("%s: got %v, %v", text, boxes, bounded)
		}
	}
}
