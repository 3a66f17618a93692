package config

import (
	"maps"
	"strings"
	"testing"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

const (
	aliceXML   = "documents/alice.mcptt.xml"
	fireXML    = "documents/fire.xml"
	serviceXML = "documents/service.mcptt.xml"
)

// provisioned returns the files of the provisioning example.
func provisioned(t *testing.T) files {
	t.Setenv("ALICE_PASSWORD", "secret")
	all := files{}
	for _, name := range []string{"site.yaml", "users.csv", aliceXML, fireXML, serviceXML} {
		all[name] = mustRead(t, example("provisioning/"+name))
	}
	return all
}

// with returns the files with one piece of text replaced in one of them.
func (f files) with(name, old, changed string) files {
	return f.and(name, strings.Replace(f[name], old, changed, 1))
}

func (f files) and(name, content string) files {
	f = maps.Clone(f)
	f[name] = content
	return f
}

func TestProvisioningExample(t *testing.T) {
	site := provisioned(t)
	c := mustLoad(t, site["site.yaml"], site)
	d := c.Directory
	equal(t, "warnings", c.Warnings, nil)
	equal(t, "alice", d.UserNamed("alice"), &directory.User{
		ID: "sip:alice@example.org", Role: "driver", Organization: "Northshire Fire and Rescue",
		Aliases:     []mc.Alias{"sip:driver-1a23@example.org", "sip:incident-commander@example.org"},
		Groups:      []mc.GroupID{"sip:fire@example.org"},
		Credentials: directory.Credentials{Password: "secret"},
		Profiles: [mc.NumServices]*directory.Profile{mc.MCPTT: {
			Rights:     mc.MayAlert | mc.MayAlertAdHoc | mc.MayCancelAdHoc,
			AlertGroup: "sip:fire@example.org", EmergencyContact: "sip:dispatch@example.org",
			ImplicitAffiliations: []mc.GroupID{"sip:fire@example.org"}, MaxAffiliations: 4,
		}},
	})
	equal(t, "fire", d.FindGroup("tel:fire"), &directory.Group{
		ID: "sip:fire@example.org", Name: "Fire", AlsoKnownAs: []string{"tel:fire"},
		Members:        [mc.NumServices][]mc.UserID{mc.MCPTT: {"sip:alice@example.org", "sip:bob@example.org", "sip:dispatch@example.org"}},
		Offers:         [mc.NumServices]bool{mc.MCPTT: true},
		Allows:         [mc.NumServices]mc.Rights{mc.MCPTT: mc.MayAlert},
		Grants:         map[mc.UserID][mc.NumServices]mc.Rights{"sip:bob@example.org": {mc.MCPTT: mc.MayCallEmergency}},
		EmergencyLimit: time.Hour,
	})
	p := d.Policy()
	equal(t, "policy", []any{p.EmergencyLimit, p.Priority.Peril, p.Priority.Emergency, p.MaxDevices}, []any{30 * time.Minute, "mcpttp.8", "mcpttp.15", 3})
}

func TestDocumentsTakeEffect(t *testing.T) {
	site := provisioned(t)
	read := func(f files) *Config { return mustLoad(t, f["site.yaml"], f) }
	alice := func(f files) [mc.NumServices]*directory.Profile { return read(f).Directory.UserNamed("alice").Profiles }

	equal(t, "disabled by the profile", alice(site.with(aliceXML, "<Status>true", "<Status>false"))[mc.MCPTT], nil)
	equal(t, "disabled by the YAML", alice(site.with("site.yaml", "password: $", "disabled: true\n    password: $"))[mc.MCPTT], nil)
	equal(t, "a role adds rights", alice(site.with("site.yaml", "password: $", "role: responder\n    password: $"))[mc.MCPTT].Rights,
		mc.MayAlert|mc.MayAlertAdHoc|mc.MayCancelAdHoc|mc.MayCallEmergency)
	equal(t, "the pre-selected profile", alice(site.and("documents/z/2.XML",
		`<mcptt-user-profile XUI-URI="sip:alice@example.org"><Pre-selected-indication/></mcptt-user-profile>`))[mc.MCPTT], &directory.Profile{})

	typed := read(site.with(aliceXML, ">driver<", ">Dispatcher<")).Directory.UserNamed("alice")
	equal(t, "a participant type is a role that grants nothing", []any{typed.Role, typed.Profiles}, []any{"dispatcher", alice(site)})

	g := read(site.with(fireXML, "<list>", "<gi:on-network-disabled/><gi:preconfigured-group-use-only>1</gi:preconfigured-group-use-only><list>")).Directory.FindGroup("tel:fire")
	equal(t, "disabled and preconfigured", g.Disabled && g.Preconfigured, true)

	g = read(site.and("documents/bob.xml", `<mcdata-user-profile XUI-URI="tel:bob-data"/>`).
		with(fireXML, "icsi.mcptt", "icsi.mcdata").
		with(fireXML, `bob@example.org"/>`, `bob@example.org"><gi:mcdata-mcdata-id uri="tel:bob-data"/></entry>`).
		with(fireXML, "<gi:allow-MCPTT-emergency-call>", "<gi:mcdata-allow-emergency-alert>1</gi:mcdata-allow-emergency-alert><gi:allow-MCPTT-emergency-call>"),
	).Directory.FindGroup("tel:fire")
	equal(t, "an ID of its own in MCData", g.Has(mc.MCData, "tel:bob-data") && g.Permits(mc.MCData, "tel:bob-data", mc.MayAlert), true)

	equal(t, "other files", read(site.and("documents/ue.xml", "<ue/>").and("documents/._fire.xml", "?").and("documents/.git/a.xml", "?").and("documents/notes", "?")).Warnings,
		[]string{"documents/ue.xml:1: skipped: not a user profile, group document or service configuration"})
}

func TestDocumentFaults(t *testing.T) {
	site := provisioned(t)
	alice := func(key string) files { return site.with("site.yaml", "password: $", key+"\n    password: $") }
	for want, f := range map[string]files{
		aliceXML + ":4: not well-formed XML":                                          site.with(aliceXML, "</Status>", "</status>"),
		aliceXML + ":9: uri-entry: there is no group tel:x":                           site.with(aliceXML, "sip:fire@example.org", "tel:x"),
		aliceXML + ":12: MissionCriticalOrganization: this conflicts":                 alice("organization: Police"),
		aliceXML + ":16: MaxAffiliationsN2: this conflicts":                           alice("max_affiliations: 1"),
		aliceXML + ":21: uri-entry: this conflicts":                                   alice("emergency_contact: sip:bob@example.org"),
		aliceXML + ":21: uri-entry: this fixes the emergency contact":                 alice("emergency_contact: any"),
		aliceXML + ":4: Status: this disables the user":                               alice("disabled: false").with(aliceXML, "<Status>true", "<Status>0"),
		"site.yaml:13: users.id: the role dispatcher grants cancel-others, which doc": alice("role: dispatcher"),
		"documents/z.xml:6: uri-entry: sip:alice@example.org has another mcptt":       site.and("documents/z.xml", site[aliceXML]),
		"documents/z.xml:4: list-service: sip:fire@example.org already names":         site.and("documents/z.xml", site[fireXML]),
		"documents/z.xml:1: service-configuration-info: mcptt already has":            site.and("documents/z.xml", site[serviceXML]),
		fireXML + ":7: entry: there is no user tel:x":                                 site.with(fireXML, "sip:alice@example.org", "tel:x"),
		fireXML + `:7: entry: "mailto:alice": expected one name, or a sip or tel URI`: site.with(fireXML, "sip:alice@example.org", "mailto:alice"),
		serviceXML + `:3: service-configuration-params: the domain "a.example"`:       site.with(serviceXML, `"example.org"`, `"a.example"`),
		"site.yaml:3: limits.devices: 9 conflicts with 3 in " + serviceXML + ":53":    site.with("site.yaml", head, head+"limits: {devices: 9}"),
		"site.yaml:5: provisioning.documents: the folder absent cannot be read":       site.with("site.yaml", "documents: documents", "documents: absent"),
	} {
		wantFault(t, f["site.yaml"], f, want)
	}
}
