package documents_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// randomSite returns the YAML and the documents of a site with random rights.
func randomSite(r *rand.Rand) (site string, provisioned []string) {
	const users, groups = 6, 3
	some := func(items ...string) string {
		return strings.Join(slices.DeleteFunc(items, func(string) bool { return r.IntN(2) == 0 }), "")
	}
	one := func(items ...string) string { return items[r.IntN(len(items))] }
	user := func() string { return fmt.Sprintf("sip:u%d@example.org", r.IntN(users)) }
	group := func() string { return fmt.Sprintf("sip:g%d@example.org", r.IntN(groups)) }
	var rights []string
	for _, name := range slices.Sorted(maps.Keys(mc.RightNames)) {
		if name != "locate" && name != "console" { // the profile schemas have no elements for these
			rights = append(rights, name+",")
		}
	}

	roles, list := "roles:\n", "users:\n"
	for i := range users {
		roles += fmt.Sprintf("  r%d: [%s]\n", i, some(slices.Clone(rights)...))
		list += fmt.Sprintf("  - {id: sip:u%d@example.org, role: r%[1]d, groups: [%s], %s}\n", i, some(group()+", ", group()), some(
			"emergency_contact: "+one("any", user(), "[any, "+user()+"]")+", ", "implicit_affiliations: "+group()+", ",
			fmt.Sprint("max_affiliations: ", r.IntN(4), ", "), "functional_aliases: sip:driver@example.org"))
	}
	entry := func() string {
		return `<entry entry-info="` + one("DedicatedGroup", "UseCurrentlySelectedGroup") + `"><uri-entry>` + group() + "</uri-entry></entry>"
	}
	call := func(name string) string {
		return "<" + name + "><MCPTTGroupInitiation>" + entry() + "</MCPTTGroupInitiation></" + name + ">"
	}
	actions := func() string {
		return "<actions>" + some("<allow-MCPTT-emergency-alert>true</allow-MCPTT-emergency-alert>", "<allow-imminent-peril-call>true</allow-imminent-peril-call>",
			"<mcdata-allow-emergency-alert>true</mcdata-allow-emergency-alert>", "<mcvideo-allow-emergency-call>true</mcvideo-allow-emergency-call>") + "</actions>"
	}
	return roles + list + "groups: [{id: sip:g1@example.org}, {id: sip:g2@example.org, disabled: " + one("true", "false") + "}]\n", []string{
		`<mcptt-user-profile XUI-URI="sip:u0@example.org"><Common><MCPTT-group-call>` +
			some("<EmergencyAlert>"+entry()+"</EmergencyAlert>", call("EmergencyCall"), call("ImminentPerilCall")) + "</MCPTT-group-call></Common><ruleset><rule><actions>" +
			some("<allow-cancel-emergency-alert>true</allow-cancel-emergency-alert>", "<allow-private-call>"+one("true", "false")+"</allow-private-call>") +
			"</actions></rule></ruleset></mcptt-user-profile>",
		`<group><list-service uri="sip:g0@example.org"><list><entry uri="` + user() + `"/></list><ruleset><rule>` + actions() + "</rule>" +
			`<rule><conditions><identity><one id="` + user() + `"/></identity></conditions>` + actions() + "</rule></ruleset></list-service></group>",
	}
}

// rightsIn returns, by user and service, what a directory lets each do.
func rightsIn(dir *directory.Directory) map[string]any {
	all := map[string]any{}
	for _, user := range dir.Users() {
		all[string(user.ID)] = user.Aliases
		for _, s := range mc.Services {
			if p := user.Profiles[s]; p != nil {
				all[fmt.Sprint(user.ID, " ", s)] = []any{p.Rights, p.AlertGroup, p.EmergencyGroup, p.PerilGroup,
					p.EmergencyContact, p.AnyContact, p.ImplicitAffiliations, p.MaxAffiliations}
			}
			for _, g := range dir.Groups() {
				all[fmt.Sprint(user.ID, " ", s, " ", g.ID)] = []bool{g.Disabled, g.Has(s, user.ID), g.Permits(s, user.ID, mc.MayAlert),
					s != mc.MCData && g.Permits(s, user.ID, mc.MayCallEmergency), s != mc.MCData && g.Permits(s, user.ID, mc.MayCallPeril)}
			}
		}
	}
	return all
}

func TestProvisioningTheDocumentsGivesTheSameRights(t *testing.T) {
	for seed := range uint64(60) {
		site, provisioned := randomSite(rand.New(rand.NewPCG(seed, 0)))
		dir := load(t, site, provisioned...)
		got := rightsIn(load(t, "", everything(dir)...))
		for key, want := range rightsIn(dir) {
			if !reflect.DeepEqual(got[key], want) {
				t.Fatalf("seed %d, %s:\n got %+v\nwant %+v", seed, key, got[key], want)
			}
		}
	}
}
