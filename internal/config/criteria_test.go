package config

import (
	"strings"
	"testing"
)

func TestAreaWarningsReachTheOperator(t *testing.T) {
	c := mustLoad(t, head+"areas: a.json\ncriteria: {a: 'area:Su\u0308d', b: 'area:S\u00fcd'}", files{"a.json": `{"type": "Feature",
		"properties": {"name": "Su\u0308d"}, "geometry": {"type": "Polygon", "coordinates": [[[5, 5]], [[0, 0], [1, 0], [1, 1]]]}}`})
	equal(t, "warnings", c.Warnings, []string{"site.yaml:2: areas: a.json: feature \"S\u00fcd\": ring 1 encloses nothing, and is skipped"})
}

func TestDecomposedNamesInCriteria(t *testing.T) {
	d := mustLoad(t, head+strings.NewReplacer("ü", "u\u0308", "Ü", "\u00fc").Replace(`
roles: {bÜro: [], prüfer: []}
users: [{id: a, role: büro, organization: SÜd}]
criteria: {süd: "org:Süd", a: "sÜd, süd, role:büro, role:prÜfer"}`), nil).Directory
	equal(t, "role", d.UserNamed("a").Role, "b\u00fcro")
}
