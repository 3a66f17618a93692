package criteria

import (
	"iter"
	"slices"
	"testing"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

const (
	fire mc.GroupID = "sip:fire@example.org"

	metre = 1 / 111195.08 // of latitude, in degrees
)

// labels is a small site's vocabulary. Its yard is 1 km around 0°, 180°.
type labels map[string]string

var site = labels{
	"drivers":      "alias:sip:driver-*",
	"control room": " role:dispatcher, user:sip:ann@example.org\n",
	"rec":          `near:2000 and drivers, "control room"`,
	"broken":       "role:driver and area:nowhere",
	"uses-broken":  "broken",
	"ping":         "role:driver, pong",
	"pong":         "not ping",
}

func (l labels) Label(name string) (string, bool) { text, ok := l[name]; return text, ok }
func (labels) Domain() string                     { return "example.org" }
func (labels) HasRole(name string) bool           { return name == "driver" || name == "dispatcher" }
func (labels) HasOrganization(name string) bool   { return name == "North Fire" || name == `"A\B", (C)` }

func (labels) Area(name string) (geo.Shape, bool) {
	return geo.Circle(mc.Position{Lon: 180}, 1000), name == "yard"
}

func (labels) UserID(uri string) (mc.UserID, bool) {
	id, err := mc.Normalize(uri)
	return mc.UserID(id), err == nil && mc.Domain(id) == "example.org"
}

func (labels) GroupID(uri string) (mc.GroupID, bool) {
	id, _ := mc.Normalize(uri)
	return fire, id == string(fire) || id == "tel:fire"
}

func mustParse(t testing.TB, text string) *Expr {
	t.Helper()
	e, err := Parse(text, site)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return e
}

// north returns the position that many metres north of the yard's centre.
func north(metres float64) *mc.Position { return &mc.Position{Lat: metres * metre, Lon: 180} }

type person struct {
	id                 mc.UserID
	role, organization string
	member, affiliated bool
	aliases            []mc.Alias
	at                 *mc.Position
}

func (p *person) ID() mc.UserID                { return p.id }
func (p *person) Role() string                 { return p.role }
func (p *person) Organization() string         { return p.organization }
func (p *person) Member(g mc.GroupID) bool     { return g == fire && p.member }
func (p *person) Affiliated(g mc.GroupID) bool { return g == fire && p.affiliated }
func (p *person) Aliases() []mc.Alias          { return p.aliases }

func (p *person) IsOn(mc.CellSet) bool { return false }

func (p *person) Position() (mc.Position, bool) {
	if p.at == nil {
		return mc.Position{}, false
	}
	return *p.at, true
}

// people is a Population that yields exactly what is asked for.
type people []*person

func (all people) where(wanted func(*person) bool) iter.Seq[mc.UserID] {
	var ids []mc.UserID
	for _, p := range all {
		if wanted(p) {
			ids = append(ids, p.id)
		}
	}
	return slices.Values(ids)
}

func (all people) Everyone() iter.Seq[mc.UserID] {
	return all.where(func(*person) bool { return true })
}

func (all people) Members(g mc.GroupID) iter.Seq[mc.UserID] {
	return all.where(func(p *person) bool { return p.Member(g) || p.Affiliated(g) })
}

func (all people) WithRole(role string) iter.Seq[mc.UserID] {
	return all.where(func(p *person) bool { return p.role == role })
}

func (all people) InOrganization(name string) iter.Seq[mc.UserID] {
	return all.where(func(p *person) bool { return p.organization == name })
}

func (all people) WithAlias() iter.Seq[mc.UserID] {
	return all.where(func(p *person) bool { return len(p.aliases) > 0 })
}

func (all people) InBox(b geo.Box) iter.Seq[mc.UserID] {
	return all.where(func(p *person) bool { return p.at != nil && b.Contains(*p.at) })
}

func (people) OnCells(mc.CellSet) iter.Seq[mc.UserID] { return slices.Values([]mc.UserID{}) }
