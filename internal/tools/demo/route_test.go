package demo

import (
	"math"
	"slices"
	"testing"

	"mcserver/internal/geo"
)

func TestEveryoneStaysOnTheirRoute(t *testing.T) {
	routes, err := readRoutes()
	if err != nil {
		t.Fatal(err)
	}
	areas, _, err := geo.ParseAreas(areasJSON)
	if err != nil {
		t.Fatal(err)
	}
	for _, a := range users {
		path := routes.join(a.route...)
		for laps := 0.0; laps < 1.2 && a.route != nil; laps += 0.01 {
			p := path.at(laps)
			if p.Check() != nil || !slices.ContainsFunc(a.route, func(name string) bool { return areas[name].Within(p, 0) }) {
				t.Fatalf("after %.2f laps %s is at %+v, outside %v", laps, a.name, p, a.route)
			}
		}
	}
}

func TestARouteGoesThereAndBack(t *testing.T) {
	east := route{{Lon: 0}, {Lon: 1}, {Lon: 4}}
	for _, tc := range []struct{ laps, lon, heading float64 }{{0, 0, 90}, {0.25, 2, 90}, {0.5, 4, 90}, {0.625, 3, 270}, {1.0625, 0.5, 90}} {
		if p := east.at(tc.laps); math.Abs(p.Lon-tc.lon) > 1e-6 || math.Abs(*p.Heading-tc.heading) > 1e-6 {
			t.Errorf("after %v laps: longitude %v, heading %v; want %v, %v", tc.laps, p.Lon, *p.Heading, tc.lon, tc.heading)
		}
	}
}
