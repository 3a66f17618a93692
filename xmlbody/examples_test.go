package xmlbody

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/test/testkit"
)

const alertExample = "mcptt/01-group-alert.request.sip"

// example returns the body of a message in testdata/examples.
func example(t testing.TB, name string) (contentType, body string) {
	t.Helper()
	message, err := os.ReadFile(testkit.Testdata("examples/" + name))
	if err != nil {
		t.Fatal(err)
	}
	head, body, _ := strings.Cut(string(message), "\r\n\r\n")
	if m := regexp.MustCompile(`(?m)^Content-Type: ([^\r]*)`).FindStringSubmatch(head); m != nil {
		contentType = m[1]
	}
	return contentType, body
}

func exampleNames(t testing.TB) []string {
	t.Helper()
	paths, err := filepath.Glob(testkit.Testdata("examples/*/*.sip"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	for i, path := range paths {
		paths[i] = filepath.Base(filepath.Dir(path)) + "/" + filepath.Base(path)
	}
	return paths
}

func mustParse(t testing.TB, contentType, body string) Body {
	t.Helper()
	b, err := Parse(contentType, []byte(body))
	if err != nil {
		t.Fatalf("%v in\n%s", err, body)
	}
	return b
}

func reparse(t testing.TB, b Body) Body {
	t.Helper()
	contentType, data := b.Marshal()
	return mustParse(t, contentType, string(data))
}

// meaning returns b without what depends on how it was written.
func meaning(b Body) Body {
	b.Notes, b.Named = nil, false
	if b.Location != nil && b.Location.Report != nil {
		report := *b.Location.Report
		report.Document = ""
		b.Location = &Location{Report: &report}
	}
	return b
}

func checkSame(t testing.TB, got, want Body) {
	t.Helper()
	got, want = meaning(got), meaning(want)
	if !reflect.DeepEqual(got, want) {
		g, _ := json.Marshal([]any{got, got.Settings, got.Listening, got.SDP, got.SIP})
		w, _ := json.Marshal([]any{want, want.Settings, want.Listening, want.SDP, want.SIP})
		t.Errorf("got  %s\nwant %s", g, w)
	}
}

func TestExamplesRoundTrip(t *testing.T) {
	// An element with a value, or an attribute that carries one.
	values := regexp.MustCompile(`<[^/?][^<>]*>[^<\s][^<]*<|(uri|group|entity|id|ID|Id|status|Type)="[^"]*"`)
	for _, name := range exampleNames(t) {
		t.Run(name, func(t *testing.T) {
			contentType, body := example(t, name)
			b := mustParse(t, contentType, body)
			again := reparse(t, b)
			checkSame(t, again, b)
			if again.Notes != nil {
				t.Errorf("what we write has notes: %q", again.Notes)
			}
			if name == "clients/cims-app-alert.sip" {
				return // its values are bare, and are written wrapped
			}
			if b.Notes != nil {
				t.Errorf("a clean message has notes: %q", b.Notes)
			}
			_, written := meaning(b).Marshal()
			for _, value := range values.FindAllString(body, -1) {
				if !strings.Contains(string(written), value) && !strings.Contains(value, "user-profile-index") {
					t.Errorf("%s is lost from\n%s", value, written)
				}
			}
		})
	}
}

func TestExampleValues(t *testing.T) {
	const client, alice = "urn:uuid:00000000-0000-4000-8000-00000000000a", "sip:alice@example.org"
	at := time.Date(2026, 1, 15, 10, 0, 0, 0, time.UTC)
	toAlice := &Info{RequestURI: alice}
	for name, want := range map[string]Body{
		"clients/cims-app-alert.sip": {Info: &Info{RequestURI: "tel:fire", CallingUserID: "tel:alice", AlertInd: new(true)}},
		alertExample: {
			Info: &Info{RequestURI: "sip:fire-north@example.org", AlertInd: new(true), ClientID: client, Alias: "sip:engine1-chief@example.org"},
			Location: &Location{Report: &Report{Emergency: true,
				Position: &mc.Position{Lat: decodeLatitude(4553932), Lon: decodeLongitude(106931), At: at}}},
		},
		"mcptt/14-adhoc-participants.notification.sip": {Info: &Info{
			RequestURI: "sip:dispatch@example.org", CallingGroupID: "sip:adhoc-7f3a@example.org",
			Criteria:        "affiliated:sip:medics@example.org,member:sip:command@example.org",
			Participants:    []string{alice, "sip:carol@example.org", "sip:dispatch@example.org", "sip:erin@partner.example.org"},
			NotAcknowledged: []string{"sip:erin@partner.example.org"},
		}},
		"mcptt/16-partner-users.result.sip": {
			Info: &Info{RequestURI: "sip:adhoc-7f3a@example.org", RespType: "get-userlist-adhoc-group-call-response",
				Criteria: "affiliated:sip:medics@example.org,member:sip:command@example.org"},
			List: &ResourceList{URIs: []string{"sip:erin@partner.example.org"}},
		},
		"mcptt/17-authorisation.publish.sip": {
			Info: &Info{AccessToken: "example-token-for-alice", ClientID: client}, Settings: &Settings{ClientID: client},
		},
		"mcptt/18-affiliation.notify.sip": {Presence: &Presence{Entity: alice, PID: "p1",
			Tuples: []Tuple{{client, []Entry{{"sip:fire-north@example.org", "affiliated"}}}}}},
		"mcptt/19-functional-alias.publish.sip": {Info: toAlice, Presence: &Presence{Entity: alice, PID: "f1", Aliases: true,
			Tuples: []Tuple{{client, []Entry{{URI: "sip:engine1-chief@example.org"}}}}}},
		"mcptt/20-location.configuration.sip": {Info: toAlice, Location: &Location{
			Configuration: &Configuration{Period: 60, Distance: 100, MinInterval: 10, EmergencyMinInterval: 1}}},
		"mcptt/20-location.request.sip": {Info: toAlice, Location: &Location{RequestID: "r1"}},
	} {
		t.Run(name, func(t *testing.T) {
			contentType, body := example(t, name)
			checkSame(t, mustParse(t, contentType, body), want)
		})
	}
}
