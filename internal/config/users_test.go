package config

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

func TestContacts(t *testing.T) {
	for contact, want := range map[string]mc.Hop{
		"sip:a@192.0.2.1":                      {Transport: "udp", Addr: "192.0.2.1:5060"},
		"sip:a@[2001:db8::1]":                  {Transport: "udp", Addr: "[2001:db8::1]:5060"},
		"sip:console.example.org":              {Transport: "udp", Addr: "console.example.org"},
		"sip:a@console:5070;lr;Transport=TCP":  {Transport: "tcp", Addr: "console:5070"},
		"sips:a@192.0.2.1;transport=tcp":       {Transport: "tls", Addr: "192.0.2.1:5061"},
		"sip:a;transport=tcp@console.example.": {Transport: "udp", Addr: "console.example."},
	} {
		c := mustLoad(t, head+"users: [{id: 'sip:a@example.org', also_known_as: ['tel:1', 'sip:a@ims.example.org'], contact: '"+contact+"'}]", nil)
		equal(t, contact, c.Directory.UserNamed("a").Contact, &mc.Route{Hop: want, Target: contact, To: "sip:a@ims.example.org"})
	}
}

func TestUserAndGroupKeys(t *testing.T) {
	md5, sha256 := strings.Repeat("0", 32), strings.Repeat("AB", 32)
	d := mustLoad(t, head+`
roles: {responder: alert}
users:
  - &a
    id: sip:a@example.org
    role: Responder
    password: 007
    password_md5: `+md5+`
    password_sha256: `+sha256+`
    emergency_contact: [any, "sip:off@example.org"]
    implicit_affiliations: [tel:g]
    max_affiliations: 2
  - {<<: *a, id: "sip:b@example.org", groups: "tel:g"}
  - {id: "sip:off@example.org", disabled: true}
groups:
  - id: sip:g@example.org
    also_known_as: tel:g
    disabled: true
    preconfigured: true
    emergency_time_limit: 5m
    multicast: {address: "127.0.0.1:5090", tmgi: 0a0b0c, acknowledge: true}
`, nil).Directory
	a, b := d.UserNamed("a"), d.UserNamed("b")
	equal(t, "credentials", a.Credentials, directory.Credentials{Password: "007", MD5: md5, SHA256: strings.ToLower(sha256)})
	equal(t, "profile", a.Profiles[mc.MCData], &directory.Profile{
		Rights: mc.MayAlert, EmergencyContact: "sip:off@example.org", AnyContact: true,
		ImplicitAffiliations: []mc.GroupID{"sip:g@example.org"}, MaxAffiliations: 2,
	})
	if a.Profiles != b.Profiles {
		t.Error("equal profiles are not shared")
	}
	equal(t, "disabled", d.UserNamed("off").Profiles, [mc.NumServices]*directory.Profile{})
	g := d.FindGroup("tel:g")
	equal(t, "group", []any{g.Disabled, g.Preconfigured, g.EmergencyLimit, g.Members[mc.MCPTT]}, []any{true, true, 5 * time.Minute, []mc.UserID{b.ID}})
	equal(t, "bearer", g.Bearer, &directory.Bearer{Address: "127.0.0.1:5090", TMGI: "0A0B0C", Acknowledge: true})
}

func TestPartners(t *testing.T) {
	d := mustLoad(t, head+`
roles: {dispatcher: [cancel-others]}
partners:
  - {domain: North.example, address: "tcp://127.0.0.2", trusted: 127.0.0.2, services: {mcptt: "sip:ptt@north.example"}}
  - {domain: south.example, address: "tls://mc.south.example", role: dispatcher}
users:
  - {id: "sip:a@example.org", emergency_contact: "sip:c@south.example", implicit_affiliations: "sip:g@south.example"}
  - {id: "sip:chief@north.example", role: dispatcher}
  - {id: "sip:driver@north.example", organization: Rail}
groups: [{id: "tel:g", members: ["sip:x@NORTH.example"]}]
`, nil).Directory
	equal(t, "north", d.Partner("north.example"), &directory.Partner{
		Domain:  "north.example",
		PSI:     [mc.NumServices]string{"sip:ptt@north.example", "sip:mcvideo@north.example", "sip:mcdata@north.example"},
		Hop:     mc.Hop{Transport: "tcp", Addr: "127.0.0.2:5060"},
		Trusted: []netip.Prefix{netip.MustParsePrefix("127.0.0.2/32")},
		Profile: &directory.Profile{Rights: mc.MayAlert | mc.MayCancelOthers | mc.MayCancelEmergency | mc.MayCancelPeril |
			mc.MayCancelAdHoc | mc.MayCancelOthersAdHoc | mc.MayModifyAdHoc},
	})
	equal(t, "south's hop", d.Partner("south.example").Hop, mc.Hop{Transport: "tls", Addr: "mc.south.example"})
	equal(t, "south's rights", d.Partner("south.example").Profile.Rights, mc.MayCancelOthers)
	equal(t, "listed with a role", d.User("sip:chief@north.example").Profiles[0].Rights, mc.MayCancelOthers)
	equal(t, "listed without one", d.User("sip:driver@north.example").Profiles[0], d.Partner("north.example").Profile)
	equal(t, "references", d.UserNamed("a").Profiles[0], &directory.Profile{EmergencyContact: "sip:c@south.example", ImplicitAffiliations: []mc.GroupID{"sip:g@south.example"}})
	equal(t, "member", d.Group("tel:g").Has(mc.MCPTT, "sip:x@north.example"), true)
}

func TestNames(t *testing.T) {
	d := mustLoad(t, head+`
users: [{id: "sip:a@example.org", name: " Zoe\u0308  Day"}]
groups: [{id: "tel:g", name: Fire & Rescue}]`, nil).Directory
	equal(t, "names", []string{d.UserNamed("a").Name, d.Group("tel:g").Name}, []string{"Zo\u00eb Day", "Fire & Rescue"})
}

func TestBareNamesAreInTheSitesDomain(t *testing.T) {
	const site = head + `
services: {mcptt: "<ptt>"}
users: [{id: "<a>", also_known_as: "<a2>", emergency_contact: "<b>", functional_aliases: "<driver>", implicit_affiliations: "<g>"}, {id: "<b>", groups: "<g>"}]
groups: [{id: "<g>", also_known_as: "<g2>", members: "<a>"}]
admin: {operator: "<b>"}`
	spelt := func(before, after string) *Config {
		return mustLoad(t, strings.NewReplacer("<", before, ">", after).Replace(site), nil)
	}
	want := spelt("sip:", "@example.org")
	for _, got := range []*Config{spelt("", ""), spelt("", "@EXAMPLE.org")} {
		equal(t, "directory", got.Directory.Fingerprint(), want.Directory.Fingerprint())
		equal(t, "operator", got.Admin.Operator, "sip:b@example.org")
	}
}
