package geo

import (
	"fmt"
	"strings"
	"testing"

	"github.com/paulmach/orb"
)

// box returns an anticlockwise ring, and clockwiseBox the same one backwards.
func box(west, south, east, north float64) string {
	return fmt.Sprintf("[[%[1]v,%[2]v],[%[3]v,%[2]v],[%[3]v,%[4]v],[%[1]v,%[4]v],[%[1]v,%[2]v]]", west, south, east, north)
}

func clockwiseBox(west, south, east, north float64) string { return box(east, south, west, north) }

func rings(list ...string) string { return named("Polygon", "["+strings.Join(list, ",")+"]") }

func withCRS(name, features string) string {
	return `{"type":"FeatureCollection","crs":{"type":"name","properties":{"name":"` + name + `"}},"features":[` + features + `]}`
}

func elsewhere(name, ring string) string {
	return featureOf(`"name":"`+name+`"`, `{"type":"Polygon","coordinates":[`+ring+`]}`)
}

type points = []orb.Point

// exports each define the area "yard". The points are longitude first.
var exports = map[string]struct {
	text    string
	in, out points
	warning string
}{
	"two outlines":         {rings(box(0, 0, 1, 1), box(2, 0, 4, 1)), points{{0.5, 0.5}, {3, 0.5}}, points{{1.5, 0.5}}, ""},
	"outlines that touch":  {rings(box(0, 0, 2, 2), box(2, 0, 3, 1)), points{{1, 1}, {2.5, 0.5}}, points{{2.5, 1.5}}, ""},
	"the hole first":       {rings(box(1, 1, 2, 2), box(0, 0, 3, 3)), points{{0.5, 0.5}}, points{{1.5, 1.5}}, ""},
	"a hole on the edge":   {rings(box(0, 0, 2, 2), `[[1,0],[2,1],[1,2],[0,1]]`), points{{0.1, 0.1}}, points{{1, 1}}, ""},
	"an island in a hole":  {rings(box(2, 2, 3, 3), box(0, 0, 5, 5), box(1, 1, 4, 4)), points{{0.5, 0.5}, {2.5, 2.5}}, points{{1.5, 1.5}}, ""},
	"a hole in the second": {rings(box(0, 0, 1, 1), box(2, 0, 5, 3), box(3, 1, 4, 2)), points{{0.5, 0.5}, {2.5, 1}}, points{{3.5, 1.5}}, ""},
	"a ring given twice":   {rings(box(0, 0, 1, 1), clockwiseBox(0, 0, 1, 1)), points{{0.5, 0.5}}, nil, ""},
	"a ring traced twice":  {rings(`[[0,0],[1,0],[1,1],[0,0],[1,0],[1,1],[0,0]]`), points{{0.7, 0.2}}, nil, ""},
	"outlines that cross":  {rings(box(0, 0, 3, 3), box(2, 2, 4.5, 4.5)), points{{1, 1}, {2.5, 2.5}, {4, 4}}, nil, "rings 1 and 2 cross"},
	"corners out of order": {rings(`[[0,0],[1,0],[0,1],[1,1]]`), points{{0.5, 0.1}}, nil, "ring 1 crosses itself"},

	"a sliver beside the area": {named("MultiPolygon", `[[[[5,5],[6,6],[6,6],[5,5]]],[`+box(0, 0, 1, 1)+`]]`), points{{0.5, 0.5}}, nil, "ring 1 encloses nothing"},
	"a sliver as first ring":   {rings(`[[5,5],[5,5]]`, box(0, 0, 1, 1)), points{{0.5, 0.5}}, nil, "ring 1 encloses nothing"},
	"only a line":              {rings(`[[0,0],[1,1],[2,2]]`), nil, points{{1, 0.5}}, "no position will be inside"},
	"only a thin sliver":       {rings(box(0, 50, 0.01, 50.000001)), nil, nil, "no position will be inside"},
	"there and back":           {rings(`[[0,0],[1,0],[1,1],[1,0],[0,0]]`), nil, points{{0.7, 0.2}}, "no position will be inside"},

	"CRS84":            {withCRS("urn:ogc:def:crs:OGC:1.3:CRS84", rings(box(-2, 54, -1, 55))), points{{-1.5, 54.5}}, nil, ""},
	"EPSG's order":     {withCRS("urn:ogc:def:crs:EPSG::4326", rings(box(54, -2, 55, -1))), nil, nil, "at latitude -2.0000, longitude 54.0000"},
	"no doubt of it":   {withCRS("EPSG:4326", rings(box(151, -34, 152, -33))), points{{151.5, -33.5}}, nil, ""},
	"an old datum":     {withCRS("EPSG:4277", rings(box(-2, 54, -1, 55))), nil, nil, `names "EPSG:4277", but the coordinates are read as WGS 84`},
	"Web Mercator":     {withCRS("urn:ogc:def:crs:EPSG::3857", rings(box(-222639, 7170156, -111319, 7361866))), points{{-1.99, 54.01}, {-1.01, 54.99}}, points{{-1.5, 55.01}}, ""},
	"a geometry's crs": {featureOf(`"name":"yard"`, `{"type":"Polygon","crs":{"type":"EPSG","properties":{"code":4230}},"coordinates":[`+box(0, 0, 1, 1)+`]}`), nil, nil, `names "4230"`},
	"one swapped": {collectionOf(elsewhere("a", box(-2, 54, -1, 55)), elsewhere("b", box(-3, 54, -2, 55)), rings(box(54, -2, 55, -1))),
		nil, nil, "if latitude and longitude were swapped"},

	"a wide box":             {rings(box(-100, -80, 100, 80)), points{{2, 48}, {-99, 0}}, points{{180, 0}, {101, 0}}, "read as written"},
	"nearly the world":       {rings(box(-179, -85, 179, 85)), points{{2, 48}}, points{{180, 0}}, "read as written"},
	"more than the world":    {rings(clockwiseBox(-200, -80, 200, 80)), points{{2, 48}, {180, 0}}, points{{0, 85}}, ""},
	"from 0° to 360°":        {rings(box(0, 10, 360, 20)), points{{2, 15}, {-100, 15}}, points{{0, 25}}, ""},
	"a wide clockwise box":   {rings(clockwiseBox(-100, -10, 100, 10)), points{{180, 0}}, points{{0, 0}}, "the shorter way"},
	"across 180°":            {rings(box(170, -20, -170, -10)), points{{180, -15}}, points{{0, -15}}, ""},
	"across 180°, clockwise": {rings(clockwiseBox(170, -20, -170, -10)), points{{180, -15}}, points{{0, -15}}, "the shorter way"},

	"a circle":            {featureOf(`"name":"yard","Radius":"500 m"`, `{"type":"Point","coordinates":[5,0,12]}`), points{{5, 499 * metre}}, points{{5, 501 * metre}}, ""},
	"a geometry's radius": {featureOf(`"name":"yard"`, `{"type":"Circle","radius":500,"coordinates":[5,0]}`), points{{5, 499 * metre}}, points{{5, 501 * metre}}, ""},
	"circles":             {featureOf(`"name":"yard","radius":50`, `{"type":"MultiPoint","coordinates":[[5,0],[6,0]]}`), points{{5, 0}, {6, 0}}, points{{5.5, 0}}, ""},
	"a radius in km":      {featureOf(`"name":"yard","radius":0.5`, `{"type":"Point","coordinates":[5,0]}`), nil, nil, "radius is 0.5 metres"},
	"a radius in feet":    {featureOf(`"name":"yard","radius":90,"radius_units":"ft"`, `{"type":"Point","coordinates":[5,0]}`), nil, nil, `radius_units says "ft"`},
}

func TestExportsAreReadRightlyOrWarnedOf(t *testing.T) {
	for name, c := range exports {
		t.Run(name, func(t *testing.T) {
			file, err := ParseAreaFile([]byte(c.text))
			if err != nil {
				t.Fatal(err)
			}
			for _, warning := range file.Warnings {
				if c.warning == "" || !strings.HasPrefix(warning, `feature "yard": `) {
					t.Errorf("unwanted warning: %s", warning)
				}
			}
			if all := strings.Join(file.Warnings, "\n"); !strings.Contains(all, c.warning) {
				t.Errorf("the warnings %q lack %q", all, c.warning)
			}
			drawn, _, err := ParseAreas(file.Clean)
			if err != nil {
				t.Fatal(err)
			}
			for _, p := range c.in {
				position := at(p.Lat(), p.Lon())
				if yard := file.Areas["yard"]; !yard.Within(position, 0) || !inAny(yard.Bounds(0), position) {
					t.Errorf("%v is not inside", p)
				}
				if !drawn["yard"].Within(position, 0) {
					t.Errorf("%v is not inside the clean form", p)
				}
			}
			for _, p := range c.out {
				if file.Areas["yard"].Within(at(p.Lat(), p.Lon()), 0) {
					t.Errorf("%v is inside", p)
				}
			}
		})
	}
}

func TestNamesThatLookTheSameAreOneArea(t *testing.T) {
	const composed, decomposed = "S\u00fcd 1", "Su\u0308d\u00a01"
	areas, _, err := ParseAreas([]byte(collectionOf(elsewhere(composed, box(0, 0, 1, 1)), elsewhere(decomposed, box(2, 0, 3, 1)))))
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{composed, decomposed} {
		area, found := areas.Find(name)
		if !found || !area.Within(at(0.5, 0.5), 0) || !area.Within(at(0.5, 2.5), 0) {
			t.Errorf("%+q does not name both features", name)
		}
	}
}
