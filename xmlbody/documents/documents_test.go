package documents_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/internal/test/testkit"
	"mcserver/xmlbody/documents"
)

const head = "domain: example.org\nclients: {listen: '127.0.0.1:0'}\n"

// load reads a site that provisions some documents.
func load(t *testing.T, site string, provisioned ...string) *directory.Directory {
	t.Helper()
	dir := t.TempDir()
	for i, text := range provisioned {
		if err := os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".xml")), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	cfg, err := config.Parse("site.yaml", []byte(head+"provisioning: {documents: .}\n"+site), dir)
	if err != nil {
		t.Fatalf("%v\n%s\n%s", err, site, provisioned)
	}
	return cfg.Directory
}

// everything returns every document of a site for which there is a schema.
func everything(dir *directory.Directory) []string {
	all := []string{string(documents.UEInitialConfig(dir, documents.Servers{URL: "https://mc.example.org", XCAPRoot: "https://mc.example.org/x",
		SIP: []string{"udp://mc.example.org:5060", "tcp://mc.example.org:5060"}}))}
	for _, s := range mc.Services {
		all = append(all, string(documents.ServiceConfig(dir, s)))
		for _, user := range dir.Users() {
			if user.Profiles[s] != nil {
				all = append(all, string(documents.UserProfile(dir, user, s)))
			}
		}
	}
	for _, user := range dir.Users() {
		if user.Profiles[mc.MCPTT] != nil {
			all = append(all, string(documents.UEConfig(dir, user, mc.MCPTT)))
		}
	}
	for _, g := range dir.Groups() {
		all = append(all, string(documents.Group(dir, g)))
	}
	return all
}

func validate(t *testing.T, texts ...string) {
	t.Helper()
	args := []string{"--nonet", "--nowarning", "--noout", "--schema", testkit.Shared(t, "xsd/documents/all.xsd")}
	dir := t.TempDir()
	for i, text := range texts {
		args = append(args, filepath.Join(dir, fmt.Sprint(i, ".xml")))
		if err := os.WriteFile(args[len(args)-1], []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if out, err := exec.Command(testkit.Tool(t, "xmllint"), args...).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

func readAll(t *testing.T, pattern string) (texts []string) {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		texts = append(texts, string(data))
	}
	return texts
}

// expect checks that a text has each of some others, and none of those that start with "!".
func expect(t *testing.T, got string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if part, unwanted := strings.CutPrefix(text, "!"); strings.Contains(got, part) == unwanted {
			t.Errorf("want %s in\n%s", text, got)
		}
	}
}

const awkwardSite = `
adhoc: {max_participants: 50}
emergency: {time_limit: 90s}
roles: {"a<b": [alert, adhoc-cancel-others]}
groups:
  - {id: "sip:a&b@example.org", name: "</display-name>&", members: ["sip:o'neil@example.org"]}
  - {id: "tel:+1555", disabled: true, preconfigured: true, members: ["sip:o'neil@example.org"]}
  - {id: "sip:empty@example.org"}
users:
  - {id: "sip:o'neil@example.org", name: "<b>Zoë</b>", role: "a<b", organization: "]]>", emergency_contact: any, max_affiliations: 3,
     implicit_affiliations: "sip:a&b@example.org", functional_aliases: sip:driver@example.org}
  - {id: "sip:alone@example.org"}
`

func TestDocumentsAreValid(t *testing.T) {
	examples := readAll(t, filepath.Join(testkit.Root(), "examples/provisioning/documents/*.xml"))
	validate(t, examples...)
	validate(t, everything(load(t, awkwardSite))...)
	validate(t, everything(load(t, "users: [{id: sip:bob@example.org}, {id: sip:dispatch@example.org}]", examples...))...)
	validate(t, everything(load(t, "", readAll(t, filepath.Join(testkit.Shared(t, "examples/documents"), "*.xml"))...))...)

	_, diff := documents.Diff("https://mc.example.org", []documents.Change{{Selector: "a&b", New: "1"}, {Selector: "c", Previous: "2"}})
	_, reg := documents.RegInfo("sip:a@b", 0, []documents.Contact{{ID: 1, URI: "sip:a@c", Event: "registered", Expires: time.Hour}, {ID: 2, URI: "sip:a@d", Event: "expired"}})
	validate(t, string(diff), string(reg))
}

func TestNamesStayText(t *testing.T) {
	expect(t, strings.Join(everything(load(t, awkwardSite)), "\n"),
		"<display-name>&lt;/display-name&gt;&amp;</display-name>", "<rl:display-name>&lt;b&gt;Zoë&lt;/b&gt;<", "!<b>", "!]]>")
}

// These are valid for our reader, but not all for their schemas.
const (
	vendorsProfile = `<p:mcptt-user-profile xmlns:p="urn:older:release" xmlns:v="urn:vendor" xmlns:r="urn:ietf:params:xml:ns:common-policy" XUI-URI="sip:alice@example.org">
	<p:ProfileName xml:lang="en">Day</p:ProfileName>
	<p:Common><p:MCPTT-group-call><p:Priority>7</p:Priority>
		<p:EmergencyAlert><p:entry entry-info="UseCurrentlySelectedGroup"><p:uri-entry>rescue</p:uri-entry></p:entry></p:EmergencyAlert>
	</p:MCPTT-group-call></p:Common>
	<p:OnNetwork><p:MCPTTGroupInfo>
		<p:entry><p:uri-entry>sip:fire@EXAMPLE.org</p:uri-entry><p:anyExt><v:colour>red</v:colour></p:anyExt></p:entry>
		<p:entry><p:uri-entry>sip:closed@example.org</p:uri-entry></p:entry>
	</p:MCPTTGroupInfo></p:OnNetwork>
	<r:ruleset>
		<r:rule id="a"><r:actions><p:allow-regroup>true</p:allow-regroup><p:allow-imminent-peril-call>false</p:allow-imminent-peril-call></r:actions></r:rule>
		<r:rule id="b"><r:actions><p:anyExt><p:allow-imminent-peril-call>true</p:allow-imminent-peril-call></p:anyExt></r:actions></r:rule>
	</r:ruleset>
	<v:key v:slot="1">x</v:key><v:key v:slot="2">y</v:key></p:mcptt-user-profile>`
	vendorsGroups = `<group xmlns="urn:oma:xml:poc:list-service" xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0">
	<list-service uri="sip:closed@example.org"><g:owner>Nobody</g:owner></list-service>
	<list-service uri="sip:fire@example.org"><max-participant-count>9</max-participant-count>
		<list><entry uri="alice"><g:user-priority>3</g:user-priority></entry></list>
		<cp:ruleset><cp:rule id="never"><cp:conditions><cp:sphere value="work"/></cp:conditions>
			<cp:actions><g:allow-MCPTT-emergency-call>true</g:allow-MCPTT-emergency-call><allow-anonymity>true</allow-anonymity></cp:actions></cp:rule></cp:ruleset>
		<g:on-network-in-progress-emergency-state-cancellation-timeout>PT1H</g:on-network-in-progress-emergency-state-cancellation-timeout>
	</list-service></group>`
	vendorsService = `<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0"><service-configuration-params><on-network>
	<signalling-protection><integrity-protection>true</integrity-protection></signalling-protection>
	<fc-timers-counters><C7-floor-idle>77</C7-floor-idle></fc-timers-counters>
	<transmit-time><time-limit>PT20S</time-limit></transmit-time>
	<anyExt><functional-alias-list><functional-alias-entry><functional-alias>sip:chief@example.org</functional-alias></functional-alias-entry></functional-alias-list></anyExt>
	</on-network><common><min-length-alias>2</min-length-alias></common></service-configuration-params></service-configuration-info>`
	vendorsUE = `<mcptt-UE-initial-configuration xmlns="urn:3gpp:mcptt:mcpttUEinitConfig:1.0"><Default-user-profile User-ID="sip:a@b" user-profile-index="1"/>
	<on-network><Timers><T100>9</T100></Timers><CMS-XCAP-root-URI>https://old.example.org</CMS-XCAP-root-URI></on-network></mcptt-UE-initial-configuration>`
)

func TestWhatIsNotReadIsKept(t *testing.T) {
	dir := load(t, `
users: [{id: sip:bob@example.org, groups: sip:fire@example.org}]
groups: [{id: sip:rescue@example.org, members: sip:alice@example.org}]`, vendorsProfile, vendorsGroups, vendorsService, vendorsUE)
	expect(t, string(documents.UserProfile(dir, dir.UserNamed("alice"), mc.MCPTT)),
		`xmlns="urn:3gpp:mcptt:user-profile:1.0"`, "!urn:older", `<ProfileName xml:lang="en">Day<`, "<Priority>7<", "<allow-regroup>true<",
		`<EmergencyAlert><entry entry-info="UseCurrentlySelectedGroup"><uri-entry>sip:rescue@`, ":colour>red<", `:slot="1">x<`, `:slot="2">y<`,
		"<allow-imminent-peril-call>true<", "!<allow-imminent-peril-call>false<", "!sip:closed@", "!EXAMPLE")
	expect(t, string(documents.Group(dir, dir.FindGroup("sip:fire@example.org"))),
		"<max-participant-count>9<", `<entry uri="sip:alice@example.org"><gi:user-priority>3<`, `<entry uri="sip:bob@example.org"/>`,
		"<allow-anonymity>true<", "!allow-MCPTT-emergency-call", "!cancellation-timeout", "!Nobody", "!sip:closed@")
	expect(t, string(documents.ServiceConfig(dir, mc.MCPTT)),
		"<C7-floor-idle>77<", "<time-limit>PT20S<", "<min-length-alias>2<", "sip:chief@",
		"<confidentiality-protection>false</confidentiality-protection><integrity-protection>false</integrity-protection></")
	expect(t, everything(dir)[0], "<T100>9<", "!old.example.org", "!Default-user-profile")
	validate(t, everything(dir)...)
}

func TestEachServiceHasItsOwnUEConfiguration(t *testing.T) {
	const site = "users: [{id: alice, groups: fire}]\ngroups: [{id: fire}]"
	generate := func(dir *directory.Directory, s mc.Service) string {
		return string(documents.UEConfig(dir, dir.UserNamed("alice"), s))
	}
	dir := load(t, site)
	expect(t, generate(dir, mc.MCVideo), `<mcvideo-UE-configuration domain="example.org" xmlns="urn:3gpp:mcvideo:mcvideoUEConfig:1.0">`,
		"<MCVIDEO-Group-ID>sip:fire@example.org<", "</Relayed-MCVIDEO-Group></on-network><anyExt/></", "!MCPTT")
	expect(t, generate(dir, mc.MCData), `<mcdata-UE-configuration domain="example.org" xmlns="urn:3gpp:mcdata:mcdataUEConfig:1.0">`,
		"<MCDATA-Group-ID>sip:fire@example.org<", "!MCPTT")

	dir = load(t, site,
		`<mcvideo-UE-configuration><anyExt><colour>red</colour></anyExt><name>Camera</name>
		<common><MCVIDEO-Group-Call><Max-Simul-Trans-Nc5>4</Max-Simul-Trans-Nc5></MCVIDEO-Group-Call></common></mcvideo-UE-configuration>`,
		`<mcdata-UE-configuration><common><file-distribution/></common></mcdata-UE-configuration>`)
	expect(t, generate(dir, mc.MCVideo), "<name>Camera</name><common>", "<Max-Simul-Trans-Nc5>4<", "sip:fire@", "</on-network><anyExt><colour>red<")
	expect(t, generate(dir, mc.MCData), "<common><file-distribution/></common><on-network>", "!Camera")
	expect(t, generate(dir, mc.MCPTT), "!Camera", "!file-distribution")
}
