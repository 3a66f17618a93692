package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAreaWarningsReachTheOperator(t *testing.T) {
	c := mustLoad(t, head+"areas: a.json\ncriteria: {a: 'area:Su\u0308d', b: 'area:S\u00fcd'}", files{"a.json": `{"type": "Feature",
		"properties": {"name": "Su\u0308d"}, "geometry": {"type": "Polygon", "coordinates": [[[5, 5]], [[0, 0], [1, 0], [1, 1]]]}}`})
	equal(t, "warnings", c.Warnings, []string{"site.yaml:2: areas: a.json: feature \"S\u00fcd\": ring 1 encloses nothing, and is skipped"})
}

func TestEscalationNeedsCriteriaThatCanBeUsed(t *testing.T) {
	for setting, want := range map[string]string{
		"{after: 5s}": `needs "to"`, "{to: 'role:nobody'}": "escalation.to", "{after: 0s, to: 'user:a'}": "escalation.after",
	} {
		path := filepath.Join(t.TempDir(), "site.yaml")
		if err := os.WriteFile(path, []byte(head+"users: [{id: a}]\nescalation: "+setting), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", setting, err)
		}
	}
}

func TestDecomposedNamesInCriteria(t *testing.T) {
	d := mustLoad(t, head+strings.NewReplacer("ü", "u\u0308", "Ü", "\u00fc").Replace(`
roles: {bÜro: [], prüfer: []}
users: [{id: a, role: büro, organization: SÜd}]
criteria: {süd: "org:Süd", a: "sÜd, süd, role:büro, role:prÜfer"}`), nil).Directory
	equal(t, "role", d.UserNamed("a").Role, "b\u00fcro")
}
