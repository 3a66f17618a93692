package explain

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode"

	"golang.org/x/text/encoding/charmap"
	utf "golang.org/x/text/encoding/unicode"

	"mcserver/internal/test/testkit"
)

const alertRequest = "01-group-alert.request"

func example(t testing.TB, name string) string {
	t.Helper()
	paths, _ := filepath.Glob(testkit.Testdata("examples/*/" + name + ".sip"))
	if len(paths) != 1 {
		t.Fatalf("there is no example %s", name)
	}
	data, err := os.ReadFile(paths[0])
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func exampleNames() (names []string) {
	paths, _ := filepath.Glob(testkit.Testdata("examples/*/*.sip"))
	for _, path := range paths {
		names = append(names, strings.TrimSuffix(filepath.Base(path), ".sip"))
	}
	return names
}

func explainOne(t *testing.T, text string, o Options) Explanation {
	t.Helper()
	all, err := File([]byte(text), o)
	if err != nil || len(all) != 1 {
		t.Fatalf("got %d explanations, %v, of\n%s", len(all), err, text)
	}
	return all[0]
}

// byName returns what goes with the first key that matches an example's name.
func byName(name string, table ...string) string {
	for i := 0; i < len(table); i += 2 {
		if regexp.MustCompile(table[i]).MatchString(name) {
			return table[i+1]
		}
	}
	return "not in the table"
}

func TestEveryExampleIsNamed(t *testing.T) {
	if len(exampleNames()) == 0 {
		t.Fatal("there are no examples")
	}
	for _, name := range exampleNames() {
		role := byName(name, `\.\d{3}`, "response", `^1[56]`, "interconnect", `receipt`, "receipt",
			`\.to-|result|notif|^20.*(configuration|request)`, "notification", ``, "request")
		procedure := byName(name, `\.\d{3}`, "", `^01|^15.*group-alert|^cims|^openmcx`, "group-alert", `^0[23]`, "group-alert-cancel",
			`^04`, "emergency-cancel", `reinvite`, "call-update", `^05`, "group-call", `^06`, "imminent-peril-cancel", `^07`, "private-call",
			`^08`, "individual-alert", `^09`, "individual-alert-cancel", `^10`, "adhoc-alert", `^1[125]`, "adhoc-alert-cancel",
			`^13`, "adhoc-criteria-change", `^14`, "adhoc-participants", `^16.*cancel`, "partner-release", `^16.*request`, "partner-user-search",
			`^16`, "partner-user-list", `^17`, "service-authorisation", `subscribe`, "subscription", `^18`, "affiliation", `^19`, "functional-alias",
			`configuration`, "location-configuration", `report`, "location-report", `^20`, "location-request")
		e := explainOne(t, example(t, name), Options{})
		if string(e.Role) != role || e.Procedure != procedure || (e.Clause == "") != (procedure == "") {
			t.Errorf("%s is a %s of %q (%s), want a %s of %q", name, e.Role, e.Procedure, e.Clause, role, procedure)
		}
		if sloppy := strings.HasPrefix(name, "cims"); sloppy != (len(e.Departures) > 0) || len(e.Repairs) > 0 {
			t.Errorf("%s: departures %q, repairs %q", name, e.Departures, e.Repairs)
		}
	}
}

func TestWhatIsSaid(t *testing.T) {
	alert := example(t, alertRequest)
	for _, c := range []struct{ text, want string }{
		{alert, "latitude 48.85840, longitude 2.29450, at 2026-01-15T10:00:00Z"},
		{example(t, "20-location.report"), "latitude -34.6"},
		{example(t, "01-group-alert.404-unknown-user"), "141 user unknown to the participating function"},
		{example(t, "cims-app-alert"), "The Request-URI is the group"},
		{example(t, "cims-app-alert"), "Neither P-Preferred-Service nor"},
		{example(t, "cims-app-alert"), "alert-ind has a bare value"},
		{strings.Replace(alert, "Call-ID", "X", 1), "not valid SIP (RFC 3261): missing Call-ID"},
		{strings.Replace(alert, "</mcpttinfo>", "</mcpttinfx>", 1), "The body cannot be read"},
		{strings.Replace(example(t, "05-peril-call.invite"), "Resource-Priority", "X", 1), "has no Resource-Priority"},
	} {
		if got := explainOne(t, c.text, Options{}).String(); !strings.Contains(got, c.want) {
			t.Errorf("%q is not in\n%s", c.want, got)
		}
	}
}

func TestAFileIsReadAsPeopleSaveIt(t *testing.T) {
	length := regexp.MustCompile(`Content-Length: +\d+`)
	for how, save := range map[string]func(string) string{
		"LF":     func(s string) string { return strings.ReplaceAll(s, "\r\n", "\n") },
		"BOM":    func(s string) string { return "\ufeff\r\n" + s + "\r\n\r\n" },
		"short":  func(s string) string { return length.ReplaceAllString(s, "Content-Length: 57") },
		"long":   func(s string) string { return length.ReplaceAllString(s, "l: 9999") },
		"SIPp":   func(s string) string { return length.ReplaceAllString(s, "Content-Length: [len]") },
		"no end": strings.TrimSpace,
		"UTF-16": func(s string) string {
			s, _ = utf.UTF16(utf.LittleEndian, utf.UseBOM).NewEncoder().String(s)
			return s
		},
	} {
		for _, name := range exampleNames() {
			want, got := explainOne(t, example(t, name), Options{}), explainOne(t, save(example(t, name)), Options{})
			if repaired := len(got.Repairs) > 0; how != "no end" && repaired == (how == "BOM" || how == "UTF-16") {
				t.Errorf("%s, %s: repairs %q", name, how, got.Repairs)
			}
			if got.Repairs = nil; !reflect.DeepEqual(got, want) {
				t.Errorf("%s, %s: got\n%v\nwant\n%v", name, how, got, want)
			}
		}
	}
}

func TestALogIsSplitAndItsResponsesMatched(t *testing.T) {
	log := "--- sent\n" + example(t, alertRequest) + "\n--- received\n" + example(t, "01-group-alert.200") + "--- the end\n"
	for _, text := range []string{log, strings.ReplaceAll(log, "\r", "")} {
		all, err := File([]byte(text), Options{})
		if err != nil || len(all) != 2 {
			t.Fatalf("got %v, %v", all, err)
		}
		request, response := all[0], all[1]
		if response.Role != Response || response.Procedure != "group-alert" {
			t.Errorf("the response is not matched to its request: %v", response)
		}
		if len(request.Departures)+len(response.Departures) > 0 || strings.Contains(fmt.Sprint(all), "Content-Length") {
			t.Errorf("sound messages are faulted: %v", all)
		}
	}
}

func bodyOf(message string) string {
	_, body, _ := strings.Cut(message, "\r\n\r\n")
	return body
}

func TestABareBodyIsExplained(t *testing.T) {
	latin, _ := charmap.ISO8859_1.NewEncoder().String(strings.NewReplacer("UTF-8", "ISO-8859-1", "North", "Süd").Replace(bodyOf(example(t, "02-group-cancel.to-member"))))
	for body, want := range map[string]string{
		"\ufeff" + bodyOf(example(t, "02-group-cancel.request")): "request group-alert-cancel",
		latin:                                    "notification group-alert-cancel",
		bodyOf(example(t, "20-location.report")): "request location-report",
	} {
		if e := explainOne(t, body, Options{}); fmt.Sprint(e.Role, " ", e.Procedure) != want || (len(e.Departures) > 0) != (body == latin) {
			t.Errorf("want a %s, got\n%v", want, e)
		}
	}
	for text, want := range map[string]string{"": "not a SIP message", "hello": "not a SIP message", "<html/>": "looks like XML"} {
		if _, err := File([]byte(text), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestNoCredentialOrEscapeIsShown(t *testing.T) {
	text := strings.NewReplacer("example-token-for-alice", "hunter2", "PUBLISH sip:mcptt@", "PUBLISH sip:mcptt:hunter2@",
		"Max-Forwards: 70", "Authorization: Digest response=\"hunter2\"\r\nWarning: 399 a \"\x1b[2J\u009b\u202e\"").Replace(example(t, "17-authorisation.publish"))
	e := explainOne(t, text, Options{Config: site(t, "")})
	asJSON, _ := json.Marshal(e)
	if shown := e.String() + string(asJSON); strings.Contains(shown, "hunter2") || strings.ContainsAny(shown, "\x1b\u009b\u202e") || !strings.Contains(shown, "[2J") {
		t.Errorf("got %q", shown)
	}
}

func FuzzFile(f *testing.F) {
	for _, name := range exampleNames() {
		f.Add([]byte(example(f, name)))
	}
	f.Add([]byte(bodyOf(example(f, "20-location.report"))))
	f.Add([]byte(registration))
	for _, form := range captureForms {
		f.Add(form.write(f, busyTraffic(f, form.v6)))
	}
	cfg := site(f, "")
	f.Fuzz(func(t *testing.T, data []byte) {
		all, err := File(bytes.Clone(data), Options{Config: cfg})
		if len(all) == 0 && err == nil {
			t.Fatal("neither an explanation nor an error")
		}
		for _, e := range all {
			if _, err := json.Marshal(e); err != nil || strings.ContainsFunc(e.String(), func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
				t.Fatalf("unprintable: %q, %v", e, err)
			}
		}
	})
}
