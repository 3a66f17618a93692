package geo

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const square = `{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,1],[0,0]]]}`

func featureOf(properties, geometry string) string {
	return fmt.Sprintf(`{"type":"Feature","properties":{%s},"geometry":%s}`, properties, geometry)
}

func collectionOf(features ...string) string {
	return `{"type":"FeatureCollection","features":[` + strings.Join(features, ",") + `]}`
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const want = `{"features":[{"geometry":{"coordinates":[[[0,0],[1,0],[1,1],[0,1],[0,0]]],"type":"Polygon"},` +
		`"properties":{"name":"Süd"},"type":"Feature"}],"type":"FeatureCollection"}`
	plain := collectionOf(featureOf(`"name":"Süd"`, square))
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"plain":           plain,
		"byte order mark": "\uFEFF\r\n" + plain,
		"UTF-16":          utf16,
		"lone feature":    featureOf(`"name":"Süd"`, square),
		"Name":            featureOf(`"Name":" Süd ","colour":"red","width":null`, square),
		"NAME":            featureOf(`"name":null,"NAME":"Süd"`, square),
		"altitude":        featureOf(`"name":"Süd"`, `{"type":"Polygon","coordinates":[[[0,0,5],[1,0,5],[1,1,null],[0,1,5],[0,0,6]]]}`),
		"unclosed ring":   featureOf(`"name":"Süd"`, `{"type":"polygon","coordinates":[[[0,0],[1,0],[1,0],[1,1],[0,1]]]}`),
	} {
		areas, clean, err := ParseAreas([]byte(text))
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		if string(clean) != want || !areas["Süd"].Within(at(0.5, 0.5), 0) {
			t.Errorf("%s: got %s", name, clean)
		}
	}
}

func TestWidthIsTheFullWidth(t *testing.T) {
	for _, width := range []string{`"width":40`, `"Width":"40"`, `"WIDTH":" 40.0 m"`} {
		areas, _, err := ParseAreas([]byte(featureOf(`"name":7,`+width, `{"type":"LineString","coordinates":[[0,0],[1,0]]}`)))
		if err != nil {
			t.Fatalf("%s: %v", width, err)
		}
		if track := areas["7"]; !track.Within(at(19.9*metre, 0.5), 0) || track.Within(at(20.1*metre, 0.5), 0) {
			t.Errorf("%s: the edge is not 20 m from the line", width)
		}
	}
}

func TestFeaturesThatShareANameAreOneArea(t *testing.T) {
	areas, _, err := ParseAreas([]byte(collectionOf(
		featureOf(`"name":"a"`, square),
		featureOf(`"name":"b"`, square),
		featureOf(`"name":"a"`, `{"type":"Polygon","coordinates":[[[5,5],[6,5],[6,6],[5,6]]]}`))))
	if err != nil {
		t.Fatal(err)
	}
	if len(areas) != 2 || !areas["a"].Within(at(0.5, 0.5), 0) || !areas["a"].Within(at(5.5, 5.5), 0) || areas["b"].Within(at(5.5, 5.5), 0) {
		t.Errorf("got %v", areas)
	}
}

func named(kind, coordinates string) string {
	return featureOf(`"name":"yard"`, fmt.Sprintf(`{"type":%q,"coordinates":%s}`, kind, coordinates))
}

var brokenFiles = []struct{ text, want string }{
	{" \n", "the file is empty"},
	{"{\r\n\"type\":\r\n\"Feature\",\r\n}", "line 4: not valid JSON"},
	{"{\n\"type\":", "line 2: not valid JSON"},
	{`[]`, "expected a GeoJSON FeatureCollection"},
	{square, "expected a GeoJSON FeatureCollection"},
	{`{"type":"FeatureCollection"}`, `no "features" list`},
	{collectionOf(`3`), "feature 1: it is not a JSON object"},
	{collectionOf(featureOf(`"name":"a"`, square), featureOf(``, square)), `feature 2: it has no "name"`},
	{featureOf(`"name":"yard"`, `null`), `feature "yard": it has no geometry`},
	{featureOf(`"name":"yard"`, `"POLYGON((0 0))"`), `feature "yard": "geometry" cannot be a JSON string`},
	{featureOf(`"name":"yard"`, `{"type":"GeometryCollection"}`), "there is no geometry"},
	{named("Point", `[1,2]`), `feature "yard": a point needs a "radius"`},
	{named("Curve", `[1,2]`), `feature "yard": a geometry of type "Curve" is not an area`},
	{named("Polygon", `[]`), "there is no ring"},
	{named("Polygon", `[[0,0],[1,0],[1,1]]`), "nested as a Polygon needs"},
	{named("Polygon", `[[[0,0],[1,null],[1,1]]]`), "ring 1: position 2: a position needs a longitude and a latitude"},
	{named("Polygon", `[[[0,0],[1],[1,1]]]`), "position 2: a position needs"},
	{named("MultiPolygon", `[[[[0,0],[1,0],[1,1]]],[[[-33.9,151.2]]]]`), "polygon 2: ring 1: position 1: latitude 151.2 is not between -90 and 90; the coordinates look swapped"},
	{named("Polygon", `[[[530000,1800000]]]`), "[530000, 1800000] is not a longitude and a latitude; if the coordinates are projected"},
	{named("LineString", `[[0,0]]`), "at least two positions"},
	{named("LineString", `[[0,0],[1,1]]`), `feature "yard": a line needs a "width"`},
	{featureOf(`"name":"a","width":0`, `{"type":"LineString","coordinates":[[0,0],[1,1]]}`), `width "0" is not`},
	{featureOf(`"name":"a","width":"NaN"`, `{"type":"LineString","coordinates":[[0,0],[1,1]]}`), `width "NaN" is not`},
	{featureOf(`"name":"a","width":"2km"`, `{"type":"LineString","coordinates":[[0,0],[1,1]]}`), `width "2km" is not`},
}

func TestBrokenFilesNameTheFeatureAndTheCause(t *testing.T) {
	for _, file := range brokenFiles {
		if _, _, err := ParseAreas([]byte(file.text)); err == nil || !strings.Contains(err.Error(), file.want) {
			t.Errorf("%s\n got %v\nwant %s", file.text, err, file.want)
		}
	}
}

func FuzzParseAreas(f *testing.F) {
	for _, file := range brokenFiles {
		f.Add([]byte(file.text), 0.0, 0.0)
	}
	for _, file := range exports {
		f.Add([]byte(file.text), 0.5, 0.5)
	}
	f.Add([]byte(named("Polygon", `[[[179,1],[-179,1],[-179,-1],[179,-1]]]`)), 0.0, 180.0)
	f.Add([]byte(featureOf(`"name":"a","width":9`, `{"type":"MultiLineString","coordinates":[[[0,0],[1,1]]]}`)), 0.5, 0.5)
	f.Fuzz(func(t *testing.T, data []byte, lat, lon float64) {
		areas, clean, err := ParseAreas(data)
		if err != nil {
			return
		}
		if _, again, err := ParseAreas(clean); err != nil || string(again) != string(clean) {
			t.Fatalf("the clean form %s reads as %s, %v", clean, again, err)
		}
		for _, shape := range areas {
			if p := at(lat, lon); p.Check() == nil && shape.Within(p, 25) && !inAny(shape.Bounds(25), p) {
				t.Fatalf("%v is within the shape, but not its bounds", p)
			}
		}
	})
}
