package alerts

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/xmlbody"
)

// sampleSite is the site that testdata/examples/mcptt presupposes. Nothing listens at the partner's address.
const sampleSite = `
domain: example.org
roles:
  responder: [alert, emergency-call, imminent-peril, cancel-imminent-peril, adhoc-alert, adhoc-cancel, adhoc-modify]
  dispatcher: [cancel-others, cancel-emergency, adhoc-participants]
users:
  - {id: sip:alice@example.org, role: responder, also_known_as: sip:alice@ims.example.org, organization: North Fire Service,
     emergency_contact: sip:dispatch@example.org, functional_aliases: sip:engine1-chief@example.org}
  - {id: sip:bob@example.org, also_known_as: sip:bob@ims.example.org, implicit_affiliations: sip:fire-north@example.org}
  - {id: sip:carol@example.org, also_known_as: sip:carol@ims.example.org}
  - {id: sip:dispatch@example.org, role: dispatcher, also_known_as: sip:dispatch@ims.example.org,
     implicit_affiliations: sip:fire-north@example.org}
groups:
  - {id: sip:fire-north@example.org, members: [sip:alice@example.org, sip:bob@example.org, sip:dispatch@example.org]}
  - {id: sip:medics@example.org, auto_affiliate: true, members: [sip:carol@example.org]}
  - {id: sip:command@example.org, members: [sip:dispatch@example.org, sip:erin@partner.example.org]}
partners: [{domain: partner.example.org, address: 'tcp://{host}:5999'}]
location: {min_interval: 10s}
`

// A play is a server with sampleSite, and its users registered under their IMS identities.
type play struct {
	*rig.Server
	t                           *testing.T
	alice, bob, carol, dispatch *rig.Member
	renamed                     []string // names in the samples that the server chooses, and its choices
}

func newPlay(t *testing.T, site string) *play {
	t.Helper()
	t.Parallel()
	p := &play{Server: rig.Serve(t, site), t: t}
	join := func(name string) *rig.Member {
		m := p.Member(rig.TrustedTCP, name)
		m.ID = "sip:" + name + "@ims.example.org"
		m.Register()
		return m
	}
	p.alice, p.bob, p.carol, p.dispatch = join("alice"), join("bob"), join("carol"), join("dispatch")
	return p
}

func readSample(t *testing.T, name string) rig.Message {
	t.Helper()
	data, err := os.ReadFile(testkit.Testdata("examples/" + name + ".sip"))
	if err != nil {
		t.Fatal(err)
	}
	return rig.Message(data)
}

func (p *play) sample(name string) rig.Message {
	return readSample(p.t, "mcptt/"+name).Replacing(p.renamed...)
}

// request returns a sample with the sender's addresses in place of the sample's.
func (p *play) request(from *rig.Member, name string) rig.Message {
	request := from.Phone.Adopt(p.sample(name)).Replacing("127.0.2.11:5060", from.Phone.Addr())
	if sdp := request.Parsed().SDP; sdp != nil {
		return request.Replacing(string(sdp), string(from.Voice().SDP()))
	}
	return request
}

func (p *play) send(from *rig.Member, name string) rig.Message {
	p.t.Helper()
	return from.Must(200, p.request(from, name))
}

// refused sends a sample, and requires the refusal of another.
func (p *play) refused(from *rig.Member, request rig.Message, name string) {
	p.t.Helper()
	want := p.sample(name)
	got := from.Must(want.Status(), request)
	p.same(got, name)
	// The server may add a second Warning, which gives the cause.
	if !strings.Contains(got.Header("Warning"), want.Header("Warning")) {
		p.t.Errorf("%s: Warning is %s", name, got.Header("Warning"))
	}
}

// gets waits for a request like the sample, at the member's Contact.
func (p *play) gets(to *rig.Member, name string) rig.Message {
	p.t.Helper()
	got := to.Gets(p.sample(name).Gist())
	p.same(got, name)
	if uri := strings.Fields(string(got))[1]; !strings.Contains(uri, "@"+to.Phone.Addr()) {
		p.t.Errorf("%s: the Request-URI %s is not the Contact", name, uri)
	}
	return got
}

// same compares a message's parties, service headers and parsed body with a sample's.
func (p *play) same(got rig.Message, name string) {
	p.t.Helper()
	want := p.sample(name)
	headers := []string{"From", "To", "Content-Type"}
	if want.Status() == 0 {
		headers = append(headers, "P-Asserted-Identity", "P-Asserted-Service", "Accept-Contact", "Resource-Priority", "Answer-Mode", "Event")
	}
	for _, header := range headers {
		value := func(m rig.Message) string {
			v, _, _ := strings.Cut(m.Header(header), ";tag=")
			v, _, _ = strings.Cut(v, ";boundary=")
			return v
		}
		if value(got) != value(want) {
			p.t.Errorf("%s: %s is %q, want %q", name, header, value(got), value(want))
		}
	}
	if g, w := meaning(p.t, got), meaning(p.t, want); g != w {
		p.t.Errorf("%s: the body is\n%s\nwant\n%s", name, g, w)
	}
}

func meaning(t *testing.T, m rig.Message) string {
	t.Helper()
	body, err := xmlbody.Parse(m.Header("Content-Type"), []byte(m.Body()))
	if err != nil {
		t.Fatalf("%v in\n%s", err, m)
	}
	if l := body.Location; l != nil && l.RequestID != "" {
		l.RequestID = "any"
	}
	text, err := json.Marshal(struct {
		xmlbody.Body
		HasSDP bool
	}{body, body.SDP != nil})
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// declareEmergency leaves fire-north in emergency, with an alert of alice's and no call.
func (p *play) declareEmergency() {
	p.t.Helper()
	p.bob.Answers("INVITE", 486)
	leg := p.alice.Call(xmlbody.Info{SessionType: "prearranged", RequestURI: "sip:fire-north@example.org", EmergencyInd: yes, AlertInd: yes})
	p.dispatch.Called("INVITE emergency=true alert=true mcpttp.15")
	leg.HangUp()
	p.dispatch.Gets("BYE")
	rig.Eventually(p.t, "the call is over", func() bool { return p.Sample("mcserver_calls") == 0 })
}

func TestSamplesOfGroupAlerts(t *testing.T) {
	p := newPlay(t, sampleSite)
	p.send(p.alice, "19-functional-alias.publish")
	p.same(p.send(p.alice, "01-group-alert.request"), "01-group-alert.200")
	p.gets(p.bob, "01-group-alert.to-member")
	p.gets(p.alice, "01-group-alert.receipt")

	p.send(p.alice, "02-group-cancel.request")
	p.gets(p.bob, "02-group-cancel.to-member")
	p.gets(p.alice, "02-group-cancel.receipt")

	p.Configure(strings.Replace(sampleSite, "[alert, ", "[", 1))
	p.Reload()
	p.refused(p.alice, p.request(p.alice, "01-group-alert.request"), "01-group-alert.403-unauthorised")
	p.Configure(strings.Replace(sampleSite, "also_known_as: sip:alice@ims.example.org,", "", 1))
	p.Reload()
	p.refused(p.alice, p.request(p.alice, "01-group-alert.request"), "01-group-alert.404-unknown-user")
}

func TestSamplesOfEmergencyCancels(t *testing.T) {
	p := newPlay(t, strings.Replace(sampleSite, "cancel-others, cancel-emergency, ", "", 1))
	p.declareEmergency()
	p.refused(p.dispatch, p.request(p.dispatch, "03-third-party-cancel.request"), "03-third-party-cancel.403-both-denied")

	p.Configure(sampleSite)
	p.Reload()
	p.send(p.dispatch, "03-third-party-cancel.request")
	p.gets(p.alice, "03-third-party-cancel.to-member")
	p.gets(p.dispatch, "03-third-party-cancel.receipt")

	p.declareEmergency()
	p.send(p.dispatch, "04-emergency-cancel.request")
	p.gets(p.dispatch, "04-emergency-cancel.receipt")
	p.alice.Gets("MESSAGE emergency=false")
}

func TestSamplesOfImminentPeril(t *testing.T) {
	p := newPlay(t, sampleSite)
	p.dispatch.Answers("INVITE", 486)
	call := func() *rig.Leg {
		leg := p.alice.Place(p.request(p.alice, "05-peril-call.invite"))
		p.same(leg.Setup, "05-peril-call.200")
		for _, m := range []rig.Message{leg.Setup, p.gets(p.bob, "05-peril-call.to-member")} {
			_, features, _ := strings.Cut(p.sample("05-peril-call.200").Header("Contact"), ">")
			if !strings.HasSuffix(m.Header("Contact"), features) || !strings.Contains(m.Body(), "AMR-WB/16000") || !strings.Contains(m.Body(), " udp MCPTT") {
				t.Errorf("the Contact or SDP is not the sample's:\n%s", m)
			}
		}
		return leg
	}
	leg := call()
	leg.Reinvite(200, p.request(p.alice, "05-peril-call.cancel-reinvite"))
	p.bob.Gets("re-INVITE emergency=false peril=false mcpttp.0")
	leg.HangUp()
	p.bob.Gets("BYE")

	call().HangUp()
	p.bob.Gets("BYE")
	p.send(p.alice, "06-peril-cancel.request")
	p.gets(p.bob, "06-peril-cancel.to-member")
}

func TestSamplesOfIndividualAlerts(t *testing.T) {
	p := newPlay(t, sampleSite)
	p.send(p.alice, "19-functional-alias.publish")
	p.send(p.alice, "08-individual-alert.request")
	p.gets(p.dispatch, "08-individual-alert.to-target")
	p.gets(p.alice, "08-individual-alert.receipt")
	p.send(p.alice, "09-individual-cancel.request")
	p.gets(p.dispatch, "09-individual-cancel.to-target")

	p.alice.Place(p.request(p.alice, "07-emergency-private-call.invite"))
	invite := p.dispatch.Gets("INVITE emergency=true alert=true mcpttp.15")
	if body := invite.Parsed(); body.Info.SessionType != "private" || body.Location == nil || invite.Header("Answer-Mode") != "Auto" {
		t.Errorf("dispatch got\n%s", invite)
	}
	rig.NoMoreNotifications(quietPeriod, p.bob, p.carol)
}

func TestSamplesOfAdHocAlerts(t *testing.T) {
	p := newPlay(t, sampleSite)
	p.refused(p.alice, p.request(p.alice, "10-adhoc-alert.request").Replacing("affiliated:", "nonsense:"), "10-adhoc-alert.403-bad-criteria")

	ok := p.send(p.alice, "10-adhoc-alert.request")
	p.renamed = []string{"sip:adhoc-7f3a@example.org", ok.Parsed().Info.CallingGroupID}
	p.same(ok, "10-adhoc-alert.200")
	p.gets(p.bob, "10-adhoc-alert.to-participant")
	p.gets(p.alice, "10-adhoc-alert.receipt")

	p.send(p.alice, "13-adhoc-modify.request")
	p.gets(p.alice, "13-adhoc-modify.result")
	p.gets(p.bob, "12-adhoc-leaving.to-participant")
	p.carol.Gets("MESSAGE adhoc=true")
	want := p.sample("14-adhoc-participants.notification").Parsed().Info
	p.same(listWith(p.dispatch, want.Participants, want.NotAcknowledged), "14-adhoc-participants.notification")

	p.send(p.alice, "11-adhoc-cancel.request")
	p.gets(p.carol, "11-adhoc-cancel.to-participant")
	p.gets(p.alice, "11-adhoc-cancel.receipt")
	rig.NoMoreNotifications(quietPeriod, p.bob, p.carol)
}

func TestSamplesOfAffiliationAndLocation(t *testing.T) {
	p := newPlay(t, sampleSite)
	p.gets(p.alice, "20-location.configuration")
	p.send(p.alice, "18-affiliation.subscribe")
	if first := p.alice.Gets("NOTIFY"); strings.Contains(first.Body(), "fire-north") {
		t.Errorf("alice is affiliated before her PUBLISH:\n%s", first)
	}
	p.send(p.alice, "18-affiliation.publish")
	p.gets(p.alice, "18-affiliation.notify")

	// An alert without a location carries the stored one, and its sender is asked for a fresh one.
	p.send(p.alice, "20-location.report")
	p.alice.Say(xmlbody.Info{RequestURI: "sip:fire-north@example.org", AlertInd: yes})
	p.gets(p.alice, "20-location.request")
	got, want := p.bob.Gets("MESSAGE alert=true").Parsed().Location, p.sample("20-location.report").Parsed().Location.Report.Position
	if got == nil || got.Report.Position.Lat != want.Lat || got.Report.Position.Lon != want.Lon {
		t.Errorf("bob got the location %+v, want %+v", got, want)
	}
}
