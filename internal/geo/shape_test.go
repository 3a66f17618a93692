package geo

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"mcserver/internal/mc"
)

// metre is one metre of latitude, in degrees.
const metre = 1 / 111195.08

func at(lat, lon float64) mc.Position { return mc.Position{Lat: lat, Lon: lon} }

func inAny(boxes []Box, p mc.Position) bool {
	return slices.ContainsFunc(boxes, func(b Box) bool { return b.Contains(p) })
}

// anywhere favours the places where arithmetic on degrees goes wrong.
var anywhere = rapid.Custom(func(t *rapid.T) mc.Position {
	lat := rapid.SampledFrom([]float64{-90, -89.99, -33.9, 0, 51.5, 78, 90}).Draw(t, "lat")
	lon := rapid.SampledFrom([]float64{-180, -70, 0, 151, 180}).Draw(t, "lon")
	spread := rapid.SampledFrom([]float64{0, 1e-4, 0.01, 90}).Draw(t, "spread")
	offset := func() float64 { return spread * float64(rapid.IntRange(-100, 100).Draw(t, "offset")) / 100 }
	return at(min(max(lat+offset(), -90), 90), wrap(lon+offset()))
})

func TestDistance(t *testing.T) {
	for _, c := range []struct {
		a, b mc.Position
		km   float64
	}{
		{at(51.5074, -0.1278), at(48.8566, 2.3522), 343.6}, // London to Paris
		{at(0, 179.5), at(0, -179.5), 111.2},
		{at(-89, 0), at(-89, 180), 222.4},
		{at(10, 20), at(-10, -160), 20015.1},
	} {
		if got := Distance(c.a, c.b) / 1000; math.Abs(got-c.km) > 0.1 {
			t.Errorf("from %v to %v is %.1f km, want %.1f", c.a, c.b, got, c.km)
		}
	}
}

func TestCircleMargins(t *testing.T) {
	c, p := Circle(at(-45, -70), 100), at(-45+110*metre, -70)
	if c.Within(p, 9) || !c.Within(p, 11) || !c.Within(at(-45, -70), -99) || c.Within(at(-45, -70), -101) {
		t.Error("the margin does not move the edge by that much")
	}
}

func TestBoundsHoldTheCircle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		centre, p := anywhere.Draw(t, "centre"), anywhere.Draw(t, "p")
		if boxes := Circle(centre, Distance(centre, p)-25).Bounds(25); !inAny(boxes, p) {
			t.Fatalf("%v leaves out a point on the edge", boxes)
		}
	})
}

func TestShapes(t *testing.T) {
	type probe struct {
		lat, lon, margin float64
		want             bool
	}
	acrossTheSeam := []probe{
		{-17, 179.5, 0, true}, {-17, -179.5, 0, true}, {-17, 180, 0, true}, {-17, -180, 0, true},
		{-17, 0, 0, false}, {-17, 178.9, 0, false}, {-17, -178.9, 0, false},
		{-16 + 20*metre, -179.5, 25, true}, {-16 + 30*metre, -179.5, 25, false},
	}
	southernCap := []probe{{-90, 0, 0, true}, {-85, 180, 0, true}, {-85, -33, 0, true}, {-79, 10, 0, false}, {85, 0, 0, false}}
	for name, c := range map[string]struct {
		geometry string
		probes   []probe
	}{
		"across 0°, with a hole": {`"Polygon","coordinates":[[[-1,-1],[1,-1],[1,1],[-1,1]],[[-0.5,-0.5],[0.5,-0.5],[0.5,0.5],[-0.5,0.5]]]`, []probe{
			{0.7, -0.7, 0, true}, {0, 0, 0, false}, {1, 0, 0, true}, {0.5, 0, 0, true}, {0, 180, 0, false},
			{1 + 24*metre, 0, 25, true}, {1 + 26*metre, 0, 25, false},
			{0.5 - 24*metre, 0, 25, true}, {0.5 - 26*metre, 0, 25, false},
			{1 - 26*metre, 0, -25, true}, {1 - 24*metre, 0, -25, false}, {0.5 + 24*metre, 0, -25, false}, {2, 0, -25, false},
			{1 + 17*metre, 1 + 17*metre, 25, true}, {1 + 18*metre, 1 + 18*metre, 25, false},
		}},
		"south and west, where a degree east is half as long": {`"Polygon","coordinates":[[[-70,-61],[-70,-59],[-60,-59],[-60,-61]]]`, []probe{
			{-60, -65, 0, true}, {60, -65, 0, false}, {-60, 65, 0, false},
			{-60, -70 - 48*metre, 25, true}, {-60, -70 - 52*metre, 25, false},
			{-59 + 24*metre, -65, 25, true}, {-59 + 26*metre, -65, 25, false},
		}},
		"across 180°":           {`"Polygon","coordinates":[[[179,-18],[-179,-18],[-179,-16],[179,-16]]]`, acrossTheSeam},
		"running on past 180°":  {`"Polygon","coordinates":[[[179,-18],[181,-18],[181,-16],[179,-16]]]`, acrossTheSeam},
		"with 180° given twice": {`"Polygon","coordinates":[[[179,-18],[180,-18],[-180,-18],[-179,-18],[-179,-16],[-180,-16],[180,-16],[179,-16]]]`, acrossTheSeam},
		"split at 180°":         {`"MultiPolygon","coordinates":[[[[179,-18],[180,-18],[180,-16],[179,-16]]],[[[-180,-18],[-179,-18],[-179,-16],[-180,-16]]]]`, acrossTheSeam},
		"a hole beyond 180°": {`"Polygon","coordinates":[[[179,-1],[-178,-1],[-178,1],[179,1]],[[-179.5,-0.5],[-179,-0.5],[-179,0.5],[-179.5,0.5]]]`, []probe{
			{0, -179.2, 0, false}, {0, -179.7, 0, true},
		}},
		"a ring round the pole": {`"Polygon","coordinates":[[[0,-80],[120,-80],[-120,-80]]]`, southernCap},
		"a box round the pole":  {`"Polygon","coordinates":[[[-180,-80],[180,-80],[180,-90],[-180,-90]]]`, southernCap},
		"the world":             {`"Polygon","coordinates":[[[-180,-90],[180,-90],[180,90],[-180,90]]]`, []probe{{0, 0, 0, true}, {-50, 180, 0, true}}},
		"a track across 180°": {`"LineString","coordinates":[[179.9,0],[-179.9,0],[-179.9,0.1]]`, []probe{
			{49 * metre, 180, 0, true}, {-51 * metre, -180, 0, false}, {0, 0, 0, false}, {0.05, -179.9, 0, true}, {0.05, 180, 0, false},
			{0, 179.9 - 49*metre, 0, true}, {0, 179.9 - 51*metre, 0, false},
			{74 * metre, 179.95, 25, true}, {76 * metre, 179.95, 25, false}, {24 * metre, 179.95, -25, true}, {26 * metre, 179.95, -25, false},
		}},
		"a track to the pole": {`"LineString","coordinates":[[10,89],[10,90]]`, []probe{
			{90 - 49*metre, -170, 0, true}, {90 - 51*metre, -170, 0, false}, {90 - 99*metre, 40, 0, true}, {90 - 101*metre, 40, 0, false},
		}},
		"a collection": {`"GeometryCollection","geometries":[` + square + `,{"type":"MultiLineString","coordinates":[[[5,5],[6,6]],[[8,8],[9,8]]]}]`, []probe{
			{0.5, 0.5, 0, true}, {5.5, 5.5, 0, true}, {8, 8.5, 0, true}, {7, 7, 0, false},
		}},
	} {
		t.Run(name, func(t *testing.T) {
			areas, _, err := ParseAreas([]byte(featureOf(`"name":"a","width":100`, `{"type":`+c.geometry+`}`)))
			if err != nil {
				t.Fatal(err)
			}
			for _, p := range c.probes {
				if got := areas["a"].Within(at(p.lat, p.lon), p.margin); got != p.want {
					t.Errorf("%+v: got %v", p, got)
				}
				if boxes := areas["a"].Bounds(p.margin); p.want && !inAny(boxes, at(p.lat, p.lon)) {
					t.Errorf("%+v is outside the bounds %v", p, boxes)
				}
			}
		})
	}
}

func TestBoundsAcrossTheAntimeridianAreNarrow(t *testing.T) {
	box := Circle(at(0, 180), 1000).Bounds(0)[0]
	if box.West < 179.99 || box.East > -179.99 || box.Size() > 1e-8 {
		t.Errorf("got %+v", box)
	}
}
