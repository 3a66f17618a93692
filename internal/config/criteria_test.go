package config

import "testing"

func TestAreaWarningsReachTheOperator(t *testing.T) {
	c := mustLoad(t, head+"areas: a.json\ncriteria: {a: 'area:Su\u0308d', b: 'area:S\u00fcd'}", files{"a.json": `{"type": "Feature",
		"properties": {"name": "Su\u0308d"}, "geometry": {"type": "Polygon", "coordinates": [[[5, 5]], [[0, 0], [1, 0], [1, 1]]]}}`})
	equal(t, "warnings", c.Warnings, []string{"site.yaml:2: areas: a.json: feature \"S\u00fcd\": ring 1 encloses nothing, and is skipped"})
}
