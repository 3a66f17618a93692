package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCheckSaysWhoWouldBeTold(t *testing.T) {
	areas, err := filepath.Abs("../../examples/railway/areas.geojson")
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "site.yaml")
	if err := os.WriteFile(path, []byte(`
domain: example.org
areas: `+areas+`
roles: {r: alert}
users: [{id: a, role: r, implicit_affiliations: some}, {id: b}, {id: c}, {id: d}, {id: e}, {id: f}, {id: g}, {id: h}, {id: i}, {id: x, disabled: true}]
groups:
  - {id: all, name: All hands, members: [a, b, c, d, e, f, g, h, i, x], auto_affiliate: true}
  - {id: none, members: [a, b]}
  - {id: some, members: [a, b]}`), 0o600); err != nil {
		t.Fatal(err)
	}
	_, said := runLine(t, "check", "-c", path)
	for _, want := range []string{"nobody is affiliated to sip:none@example.org", "areas 2, within latitude 5", `
GROUP            MEMBERS  MAY ALERT  WOULD BE NOTIFIED
all (All hands)  10       1          a, b, c, d, e, f, g, h and 1 more
none             2        1          nobody, until a radio affiliates itself
some             2        1          a
`} {
		if !strings.Contains(said, want) {
			t.Errorf("%q is not in:\n%s", want, said)
		}
	}
	if _, said := runLine(t, "check", "--all", "-c", path); !strings.Contains(said, "g, h, i\n") {
		t.Errorf("--all gave:\n%s", said)
	}
}
