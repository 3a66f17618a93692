package explain

import (
	"fmt"
	"strings"
	"testing"

	"mcserver/internal/config"
	"mcserver/internal/test/rig"
)

const siteYAML = `
domain: example.org
roles: {responder: [alert, adhoc-alert, imminent-peril]}
users:
  - {id: "sip:alice@example.org", role: responder, also_known_as: ["sip:alice@ims.example.org"]}
  - {id: "sip:bob@example.org"}
groups:
  - {id: "sip:fire-north@example.org", members: ["sip:alice@example.org", "sip:bob@example.org"], auto_affiliate: true}
`

const registration = "REGISTER sip:example.org SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1\r\nFrom: <sip:bob@example.org>;tag=1\r\n" +
	"To: <sip:bob@example.org>\r\nCall-ID: 1\r\nCSeq: 1 REGISTER\r\nContact: <sip:bob@127.0.0.1>\r\nContent-Length: 0\r\n\r\n"

func site(t testing.TB, more string) *config.Config {
	t.Helper()
	cfg, err := config.Parse("site.yaml", []byte(siteYAML+more), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func TestTheVerdictIsWhatTheRealServerAnswers(t *testing.T) {
	alert := example(t, alertRequest)
	requests := []string{
		strings.ReplaceAll(alert, "alice@ims.", "bob@"), strings.ReplaceAll(alert, "alice@ims.", "eve@"),
		strings.Replace(alert, "fire-north", "fire-south", 1), strings.Replace(alert, "</mcpttinfo>", "</mcpttinfx>", 1),
		strings.Replace(alert, "Max-Forwards: 70", "Require: 100rel", 1), strings.Replace(alert, "1 MESSAGE", "1 OPTIONS", 1),
		strings.Replace(example(t, "18-affiliation.publish"), "4294967295", "60", 1), strings.Replace(registration, "<sip:bob@127.0.0.1>", "*", 1),
		strings.ReplaceAll(registration, "REGISTER", "OPTIONS"), strings.ReplaceAll(registration, "REGISTER", "REFER"), registration,
	}
	for _, name := range []string{"02-group-cancel.request", "04-emergency-cancel.request", "08-individual-alert.request", "11-adhoc-cancel.request",
		"17-authorisation.publish", "18-affiliation.publish", "20-location.report", "10-adhoc-alert.request", alertRequest} {
		requests = append(requests, example(t, name))
	}
	cfg, phone := site(t, ""), rig.Dial(t, "tcp", "127.0.0.1", rig.Serve(t, siteYAML).SIP())
	for _, request := range requests {
		v, answer := explainOne(t, request, Options{Config: cfg}).Verdict, phone.Do(phone.Adopt(rig.Message(request)))
		if v.Status != answer.Status() || !strings.Contains(answer.Header("Warning"), strings.Join(v.Warnings[:min(1, len(v.Warnings))], "")) {
			t.Errorf("the verdict is %+v, but the server answers\n%s\nto\n%s", v, answer, request)
		}
	}
}

func TestTheVerdictSaysWhoAndWhy(t *testing.T) {
	alert, cancel := example(t, alertRequest), bodyOf(example(t, "02-group-cancel.request"))
	const partner = "partners: [{domain: partner.example.org, address: 'tcp://127.0.0.2:5060'}]"
	for _, c := range []struct{ text, more, from, want string }{
		{text: alert, want: "sip:alice@example.org 200 it passes every check; users notified, besides the sender: 1"},
		{text: strings.ReplaceAll(alert, "alice@ims.", "bob@"), want: "sip:bob@example.org 403 the sender lacks the right 'alert'"},
		{text: example(t, "05-peril-call.invite"), want: "sip:alice@example.org 200 it passes every check; the call also needs"},
		{text: example(t, "05-peril-call.cancel-reinvite"), want: " 0 it depends on the dialog"},
		{text: example(t, "17-authorisation.publish"), more: "authorisation: {issuer: 'https://127.0.0.1:1'}", want: " 0 it depends on the access token"},
		{text: example(t, "15-partner.group-alert-to-controlling"), more: partner, want: "sip:erin@partner.example.org 403 the sender is not a member"},
		{text: strings.Replace(alert, "fire-north@", "fire@partner.", 1), more: partner, want: "sip:alice@example.org 0 it is passed on to sip:mcptt@partner.example.org"},
		{text: cancel, want: " 0 it depends on who sends the body"},
		{text: cancel, from: "sip:alice@ims.example.org", want: "sip:alice@example.org 200"},
	} {
		v := explainOne(t, c.text, Options{Config: site(t, c.more), From: c.from}).Verdict
		if got := fmt.Sprintf("%s %d %s", v.Sender, v.Status, v.Why); !strings.HasPrefix(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
	if v := explainOne(t, example(t, "01-group-alert.to-member"), Options{Config: site(t, "")}).Verdict; v != nil {
		t.Errorf("a notification has the verdict %+v", v)
	}
}
