package provision

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/test/testkit"
)

func parse[T Document](t *testing.T, text string) T {
	t.Helper()
	doc, err := Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return doc.(T)
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func profile(service, content string) string {
	return "<" + service + `-user-profile XUI-URI="tel:xui">` + content + "</" + service + "-user-profile>"
}

func group(content string) string {
	return `<group><list-service uri="tel:g">` + content + "</list-service></group>"
}

func entry(info, uri string) string {
	return `<entry entry-info="` + info + `"><uri-entry>` + uri + "</uri-entry></entry>"
}

func TestProfilePathsOfEachService(t *testing.T) {
	dedicated, contact := entry("DedicatedGroup", "tel:g"), entry("LocallyDetermined", "tel:c")
	for _, tc := range []struct {
		service           mc.Service
		common, onNetwork string
	}{
		{
			mc.MCPTT, "<MCPTTUserID><uri-entry>tel:u</uri-entry></MCPTTUserID><MCPTT-group-call><EmergencyAlert>" + dedicated + "</EmergencyAlert></MCPTT-group-call>",
			"<PrivateEmergencyAlert>" + contact + "</PrivateEmergencyAlert>",
		},
		{
			mc.MCVideo, "<MCVideoUserID><uri-entry>tel:u</uri-entry></MCVideoUserID><MCVideo-group-call><EmergencyAlert>" + dedicated + "</EmergencyAlert></MCVideo-group-call>",
			"<PrivateEmergencyAlert>" + contact + "</PrivateEmergencyAlert>",
		},
		{
			mc.MCData, "<MCDataUserID><uri-entry>tel:u</uri-entry></MCDataUserID><GroupEmergencyAlert>" + dedicated + "</GroupEmergencyAlert>",
			"<One-To-One-EmergencyAlert>" + contact + "</One-To-One-EmergencyAlert>",
		},
		{
			mc.MCData, "<MCDataUserID><uri-entry>tel:u</uri-entry></MCDataUserID><anyExt><MCData-group-call><EmergencyAlert>" + dedicated + "</EmergencyAlert></MCData-group-call></anyExt>",
			"<One-To-One-EmergencyAlert>" + contact + "</One-To-One-EmergencyAlert>",
		},
	} {
		p := parse[*Profile](t, profile(tc.service.String(), "<Common/><Common>"+tc.common+"</Common><OnNetwork>"+tc.onNetwork+"</OnNetwork>"))
		equal(t, tc.common, []any{p.Service, p.ID.Value, p.AlertGroup.Value, p.EmergencyContact.Value, p.AnyContact}, []any{tc.service, "tel:u", "tel:g", "tel:c", true})
	}
}

func TestOnlyADedicatedGroupBinds(t *testing.T) {
	p := parse[*Profile](t, profile("mcptt", "<Common><MCPTT-group-call>"+
		"<EmergencyAlert>"+entry("UseCurrentlySelectedGroup", "tel:fallback")+"</EmergencyAlert>"+
		"<EmergencyCall><MCPTTGroupInitiation>"+entry("DedicatedGroup", "tel:e")+"</MCPTTGroupInitiation></EmergencyCall>"+
		"<ImminentPerilCall><MCPTTGroupInitiation>"+entry("DedicatedGroup", "tel:p")+"</MCPTTGroupInitiation></ImminentPerilCall>"+
		"</MCPTT-group-call></Common>"))
	equal(t, "ID and groups", []string{p.ID.Value, p.AlertGroup.Value, p.EmergencyGroup.Value, p.PerilGroup.Value}, []string{"tel:xui", "", "tel:e", "tel:p"})
}

func TestUserRights(t *testing.T) {
	for _, tc := range []struct {
		actions         string // name=value, with | between rules
		granted, denied mc.Rights
	}{
		{"allow-new-thing=true", 0, 0},
		{"allow-activate-emergency-alert=1 allow-imminent-peril-call=0", mc.MayAlert, mc.MayCallPeril},
		{"allow-emergency-group-call=false | allow-emergency-group-call=TRUE", mc.MayCallEmergency, 0},
		{"allow-cancel-group-emergency=1 allow-cancel-imminent-peril=1", mc.MayCancelEmergency | mc.MayCancelPeril, 0},
		{"allow-cancel-adhoc-group-emergency-alert=1", mc.MayCancelAdHoc, 0},
		{"allow-cancel-adhoc-group-emergency-alert=1 allow-cancel-emergency-alert=1", mc.MayCancelAdHoc | mc.MayCancelOthers | mc.MayCancelOthersAdHoc, 0},
		{"allow-cancel-emergency-alert=1 allow-cancel-emergency-alert-any-user=0", 0, mc.MayCancelOthers},
		{"allow-cancel-emergency-alert=0 allow-cancel-emergency-alert-any-user=1", mc.MayCancelOthers, 0},
		{"allow-to-recv-adhoc-group-emergency-alert-participants-info=1 allow-to-modify-adhoc-group-data-comn-participants-info=1", mc.MayListAdHoc | mc.MayModifyAdHoc, 0},
	} {
		var rules string
		for rule := range strings.SplitSeq(tc.actions, "|") {
			rules += "<rule><actions>"
			for action := range strings.FieldsSeq(rule) {
				name, value, _ := strings.Cut(action, "=")
				rules += "<" + name + ">" + value + "</" + name + ">"
			}
			rules += "</actions></rule>"
		}
		p := parse[*Profile](t, profile("mcdata", "<ruleset>"+rules+"</ruleset>"))
		equal(t, tc.actions, []mc.Rights{p.Rights, p.Denied}, []mc.Rights{tc.granted, tc.denied})
	}
}

func TestGroup(t *testing.T) {
	g := parse[*Groups](t, group(`<on-network-disabled/><preconfigured-group-use-only>false</preconfigured-group-use-only>
		<list><entry uri="tel:a"><mcdata-mcdata-id uri="tel:a-data"/></entry></list>
		<supported-services><service enabler="urn:urn-7:3gpp-service.ims.icsi.mcdata.sds"/></supported-services>`)).Groups[0]
	equal(t, "disabled, preconfigured", []bool{g.Disabled.Value, g.Preconfigured.Value}, []bool{true, false})
	equal(t, "offers", g.Offers, [mc.NumServices]bool{mc.MCData: true})
	equal(t, "MCVideo ID", g.Members[0][mc.MCVideo], Value[string]{Place{2, "entry"}, "tel:a"})
	equal(t, "MCData ID", g.Members[0][mc.MCData].Value, "tel:a-data")
	equal(t, "offers when none is listed", parse[*Groups](t, group("")).Groups[0].Offers, [mc.NumServices]bool{true, true, true})
}

func TestWhomARuleMatches(t *testing.T) {
	for conditions, want := range map[string]string{
		"":              "everyone",
		"<conditions/>": "everyone",
		"<conditions><is-list-member/></conditions>":                                       "everyone",
		"<conditions><identity><many/></identity></conditions>":                            "everyone",
		`<conditions><is-list-member/><identity><one id="tel:a"/></identity></conditions>`: "tel:a",
		`<conditions><is-list-member/><sphere value="work"/></conditions>`:                 "",
	} {
		rule := parse[*Groups](t, group("<ruleset><rule>"+conditions+"</rule></ruleset>")).Groups[0].Rules[0]
		var got string
		if rule.Everyone {
			got = "everyone"
		}
		for _, user := range rule.Users {
			got += user.Value
		}
		equal(t, conditions, got, want)
	}
}

func timeLimit(text string) string {
	return `<service-configuration-info xmlns="urn:3gpp:ns:mcvideoServiceConfig:1.0"><service-configuration-params><on-network>
		<emergency-call><group-time-limit>` + text + "</group-time-limit></emergency-call></on-network></service-configuration-params></service-configuration-info>"
}

func TestServiceConfigAndDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"PT5M": 5 * time.Minute, "P1DT2H": 26 * time.Hour, "P0Y0M0DT0H0M1.5S": 1500 * time.Millisecond, "": 0,
	} {
		c := parse[*ServiceConfig](t, timeLimit(text))
		equal(t, text, c.EmergencyLimit.Value, want)
		equal(t, "service", c.Service, mc.MCVideo)
	}
}

func TestTextAsPeopleSaveIt(t *testing.T) {
	organization := func(text string) string {
		return profile("mcptt", "<Common><MissionCriticalOrganization>"+text+"</MissionCriticalOrganization></Common>")
	}
	for _, text := range []string{
		"\ufeff\r\n\r\n" + organization("\r\n  Sécurité\t"),
		organization("<![CDATA[Sé]]>cu<!-- note -->rit&#233;"),
		`<?xml version="1.0" encoding="ISO-8859-1"?>` + organization("S\xe9curit\xe9"),
	} {
		equal(t, text, parse[*Profile](t, text).Organization.Value, "Sécurité")
	}
}

func TestFaults(t *testing.T) {
	for text, want := range map[string]string{
		"":                                      "line 1: the file holds no XML element",
		"\n\n<group>\n<list-service>\n</group>": "line 5: not well-formed XML: element <list-service> closed by </group>",
		"<group>\n":                             "line 2: not well-formed XML: unexpected EOF",
		"<group/>\n<group/>":                    "line 2: group: a file may hold one document only",
		"\n<group>\n\xe9</group>":               "line 3: this line is not valid UTF-8",
		"<group/>":                              "line 1: group: the list-service element is missing",
		"<mcptt-user-profile/>":                 "line 1: mcptt-user-profile: the profile names no user",
		strings.Repeat("<a>", 65):               "line 1: a: elements may be nested 64 deep",
		group("<list>\n<entry/></list>"):        "line 2: entry: the uri attribute is missing",
		timeLimit("P1M"):                        `line 2: group-time-limit: "P1M" is not a duration`,
		timeLimit("PT"):                         `line 2: group-time-limit: "PT" is not a duration`,

		"\n" + profile("mcptt", "\n<Status>on</Status>"):                                                                  `line 3: Status: "on" is not true or false`,
		profile("mcptt", "<OnNetwork><MaxAffiliationsN2>-1</MaxAffiliationsN2></OnNetwork>"):                              `line 1: MaxAffiliationsN2: "-1" is not a whole number`,
		profile("mcptt", "<OnNetwork><PrivateEmergencyAlert>"+entry("Any", "")+"</PrivateEmergencyAlert></OnNetwork>"):    `line 1: entry: entry-info "Any" is not`,
		group(`<ruleset><rule><conditions><identity><many domain="a.example"/></identity></conditions></rule></ruleset>`): "line 1: many: a domain or an exception is not supported",
		`<!DOCTYPE group [<!ENTITY e "text">]><group>&e;</group>`:                                                         "line 1: not well-formed XML: invalid character entity",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("for %q\n got %v\nwant %s", text, err, want)
		}
	}
	if _, err := Parse([]byte("<mcptt-UE-configuration/>")); !errors.Is(err, ErrOtherDocument) {
		t.Errorf("another kind of document: got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	paths, _ := filepath.Glob(filepath.Join(testkit.Root(), "examples/provisioning/documents/*.xml"))
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	f.Add([]byte("<service-configuration-info/></a>"))
	f.Fuzz(func(t *testing.T, data []byte) {
		doc, err := Parse(data)
		fault, isFault := errors.AsType[*Error](err)
		noLine := isFault && fault.Line < 1
		unexplained := !isFault && doc == nil && !errors.Is(err, ErrOtherDocument)
		if noLine || unexplained {
			t.Errorf("an error without a place: %v", err)
		}
	})
}
