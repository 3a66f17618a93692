package radio

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"net/textproto"
	"os"
	"strings"
	"testing"
	"unicode"

	"go.uber.org/goleak"

	"mcserver/internal/test/testkit"
	"mcserver/xmlbody"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// sampleEvent reads a sample message as its addressee would.
func sampleEvent(t *testing.T, name string) Event {
	t.Helper()
	data, err := os.ReadFile(testkit.Testdata("examples/mcptt/" + name + ".sip"))
	if err != nil {
		t.Fatal(err)
	}
	_, rest, _ := bytes.Cut(data, []byte("\r\n"))
	header, err := textproto.NewReader(bufio.NewReader(bytes.NewReader(rest))).ReadMIMEHeader()
	if err != nil {
		t.Fatal(err)
	}
	_, content, _ := bytes.Cut(data, []byte("\r\n\r\n"))
	body, err := xmlbody.Parse(header.Get("Content-Type"), content)
	if err != nil {
		t.Fatal(err)
	}
	return eventOf(body, body.Info.RequestURI)
}

func TestSamplesAreDescribed(t *testing.T) {
	for _, tc := range []struct {
		sample string
		kind   Kind
		want   string
	}{
		{"01-group-alert.to-member", Alerted, "ALERT from alice as engine1-chief (North Fire Service) in fire-north at 48.8584,2.2945"},
		{"01-group-alert.receipt", Receipt, "receipt: your alert in fire-north is active"},
		{"02-group-cancel.to-member", Cancelled, "alert from alice in fire-north cancelled"},
		{"03-third-party-cancel.to-member", Cancelled, "alert from alice in fire-north cancelled by dispatch; the emergency is over"},
		{"03-third-party-cancel.receipt", Receipt, "receipt: the alert from alice in fire-north is cancelled; the emergency is over"},
		{"04-emergency-cancel.receipt", Receipt, "receipt: your request in fire-north; the emergency is over"},
		{"06-peril-cancel.to-member", StateChanged, "notification from alice in fire-north; the imminent peril is over"},
		{"08-individual-alert.to-target", Alerted, "ALERT from alice as engine1-chief (North Fire Service) to dispatch at 48.8584,2.2945"},
		{"08-individual-alert.receipt", Receipt, "receipt: your alert to dispatch is active"},
		{"10-adhoc-alert.to-participant", Alerted, "ALERT from alice (North Fire Service) in ad hoc group adhoc-7f3a at 48.8584,2.2945: Roof collapsed, medical help needed; criteria: affiliated:fire-north"},
		{"12-adhoc-leaving.to-participant", Cancelled, "alert from alice in ad hoc group adhoc-7f3a is over for this radio"},
		{"13-adhoc-modify.result", CriteriaChanged, "the criteria of adhoc-7f3a are now: affiliated:medics,member:command"},
		{"14-adhoc-participants.notification", ParticipantsListed, "participants of adhoc-7f3a: alice, carol, dispatch, erin@partner.example.org; not acknowledged: erin@partner.example.org"},
		{"20-location.request", LocationRequested, "the server asked for a position"},
		{"20-location.configuration", LocationConfigured, "the server sent its location reporting configuration"},
	} {
		e := sampleEvent(t, tc.sample)
		if got := strings.NewReplacer("sip:", "", "@example.org", "").Replace(e.String()); e.Kind != tc.kind || got != tc.want {
			t.Errorf("%s:\n got %s: %s\nwant %s: %s", tc.sample, e.Kind, got, tc.kind, tc.want)
		}
	}
}

func TestActiveAlertsFollowTheSamples(t *testing.T) {
	for _, tc := range [][2]string{
		{"01-group-alert.to-member", "02-group-cancel.to-member"},
		{"01-group-alert.to-member", "03-third-party-cancel.to-member"},
		{"01-group-alert.receipt", "02-group-cancel.receipt"},
		{"01-group-alert.receipt", "03-third-party-cancel.to-member"},
		{"08-individual-alert.to-target", "09-individual-cancel.to-target"},
		{"10-adhoc-alert.to-participant", "11-adhoc-cancel.to-participant"},
		{"10-adhoc-alert.to-participant", "12-adhoc-leaving.to-participant"},
		{"10-adhoc-alert.receipt", "11-adhoc-cancel.receipt"},
	} {
		raised := sampleEvent(t, tc[0])
		another := raised
		another.Group += ".elsewhere"
		alerts := apply(apply(apply(nil, raised), raised), another)
		if len(alerts) != 2 {
			t.Errorf("%s twice and another group's make %d alerts, want 2", tc[0], len(alerts))
		}
		if alerts = apply(alerts, sampleEvent(t, tc[1])); len(alerts) != 1 || alerts[0].Group != another.Group {
			t.Errorf("%s then %s leaves %+v", tc[0], tc[1], alerts)
		}
	}
}

func TestAFloodIsBounded(t *testing.T) {
	var r Radio
	for i := range maxUnread + 1 {
		r.record(Event{Kind: Alerted, Alert: Alert{Group: fmt.Sprint(i)}})
	}
	if events := r.Unread(); len(events) != maxUnread || events[0].Group != "1" {
		t.Errorf("%d events are kept, from %s", len(events), events[0].Group)
	}
	if alerts := r.Alerts(); len(alerts) != maxAlerts || alerts[0].Group != "1" {
		t.Errorf("%d alerts are kept, from %s", len(alerts), alerts[0].Group)
	}
}

func FuzzOthersTextCannotDriveATerminal(f *testing.F) {
	for _, seed := range []string{"\x1b[2J", "a\r\nALERT", "\u009b31m", "\u202egnp", "\x7f\x9b", "\U000e0041", `399 h "a \"b\""`, `"`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		e := eventOf(xmlbody.Body{Info: &xmlbody.Info{AdHocAlertInd: new(true), CallingUserID: text, CallingGroupID: text,
			Alias: text, Organization: text, Criteria: text, AdditionalInformation: text}}, "sip:bob@example.org")
		answer := Answer{Reason: text, Warnings: []string{warningText(text)}}
		for _, line := range []string{e.String(), answer.String()} {
			if strings.ContainsFunc(line, func(c rune) bool { return unicode.In(c, unicode.C, unicode.Zl, unicode.Zp) }) {
				t.Errorf("%q is not safe to print", line)
			}
		}

		text = string([]rune(text))
		quoted, _ := json.Marshal(text)
		var back string
		if err := json.Unmarshal([]byte(Printable(string(quoted))), &back); err != nil || back != text {
			t.Errorf("as JSON, %q comes back as %q, %v", text, back, err)
		}
	})
}
