package network

import (
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const (
	erin   = "sip:erin@partner.example.org"
	frank  = "sip:frank@partner.example.org"
	grace  = "sip:grace@partner.example.org"
	border = "sip:border@example.org"
	medics = "sip:medics@partner.example.org"
)

// Each system has a group with a member in the other.
const (
	homeSite = crew + `  - {id: sip:border@example.org, auto_affiliate: true, members: [sip:alice@example.org, sip:erin@partner.example.org]}
`
	awaySite = roles + `
domain: partner.example.org
users:
  - {id: sip:erin@partner.example.org, role: responder, organization: South Ambulance, emergency_contact: any}
  - {id: sip:frank@partner.example.org, role: dispatcher}
  - {id: sip:grace@partner.example.org}
groups:
  - {id: sip:medics@partner.example.org, members: [sip:frank@partner.example.org, sip:alice@example.org, sip:bob@example.org]}
`
)

// overEachTransport runs a test on two servers that name each other.
func overEachTransport(t *testing.T, test func(t *testing.T, home, away *rig.Server)) {
	t.Parallel()
	for _, transport := range []string{"tcp", "tls"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			home, away, authority := rig.New(t), rig.New(t), rig.NewAuthority(t)
			link := func(domain, host string) string {
				if transport == "tcp" {
					return "partners: [{domain: " + domain + ", address: 'tcp://" + host + ":5060', trusted: [" + host + "]}]\n"
				}
				return "partners: [{domain: " + domain + ", address: 'tls://" + host + ":5061'}]\n" +
					"sip: {listen: ['udp://{host}:5060', 'tls://{host}:5061'], trusted: [127.0.0.1], tls: {cert: cert.pem, key: key.pem, ca: ca.pem}}\n"
			}
			authority.Certify(home, "example.org")
			authority.Certify(away, "partner.example.org")
			home.Configure(homeSite + link("partner.example.org", away.Host))
			away.Configure(awaySite + link("example.org", home.Host))
			home.Launch()
			away.Start()
			home.AwaitReady()
			test(t, home, away)
		})
	}
}

func position(latitude float64) *xmlbody.Location {
	return &xmlbody.Location{Report: &xmlbody.Report{Position: &mc.Position{Lat: latitude, Lon: 2}}}
}

func (r radio) move(latitude float64) { r.send(200, &xmlbody.Body{Location: position(latitude)}) }

func (r radio) modify(group, criteria string) {
	r.send(200, body(xmlbody.Info{RequestURI: group, Criteria: criteria, ReqType: "ad-hoc-emergency-alert-participant-criteria-modification"}))
}

func (r radio) affiliate(groups ...string) {
	tuple := xmlbody.Tuple{ClientID: "urn:uuid:1"}
	for _, group := range groups {
		tuple.Entries = append(tuple.Entries, xmlbody.Entry{URI: group})
	}
	document := &xmlbody.Body{Presence: &xmlbody.Presence{Entity: r.id, Tuples: []xmlbody.Tuple{tuple}}}
	r.Must(200, r.Request("PUBLISH", r.id, document, "Event: presence", "Expires: 4294967295"))
}

// awaitSilence fails if the two systems go on exchanging requests.
func awaitSilence(t *testing.T, home, away *rig.Server) {
	t.Helper()
	requests := func() (counts string) {
		for _, s := range []*rig.Server{home, away} {
			_, metrics := s.HTTP("GET", "/metrics", "")
			for line := range strings.Lines(metrics) {
				if strings.HasPrefix(line, "mcserver_requests_total") {
					counts += line
				}
			}
		}
		return counts
	}
	awaitDelivered(t, home)
	awaitDelivered(t, away)
	rig.Eventually(t, "the systems are silent", func() bool {
		before := requests()
		time.Sleep(100 * time.Millisecond)
		return before != "" && requests() == before
	})
}

func TestAdHocAlertAcrossSystems(t *testing.T) {
	overEachTransport(t, func(t *testing.T, home, away *rig.Server) {
		alices, erins, franks, graces := register(t, home, alice), register(t, away, erin), register(t, away, frank), register(t, away, grace)
		erins.move(50.001)
		alert := adHocAlert("near:1000")
		alert.Location = position(50)
		group := alices.raise(alert)
		notification := erins.Await("the alert", alertBy(alice, yes))
		equal(t, "the group", notification.Parsed().Info.CallingGroupID, group)
		equal(t, "the asserted identity", notification.Header("P-Asserted-Identity"), "<sip:mcptt@partner.example.org>")
		equal(t, "a location being there", notification.Parsed().Location != nil, true)

		graces.move(50.002)
		graces.Await("the alert on entering", alertBy(alice, yes))
		erins.move(51)
		erins.Await("the cancel on leaving", alertBy(alice, no))
		alices.modify(group, "role:dispatcher, user:"+erin)
		franks.Await("the alert on matching", alertBy(alice, yes))
		erins.Await("the alert on matching", alertBy(alice, yes))
		graces.Await("the cancel on no longer matching", alertBy(alice, no))
		awaitSilence(t, home, away)

		restarted := register(t, away, erin)
		restarted.Await("the alert after an initial registration", alertBy(alice, yes))

		erins.send(403, adHocCancel(group, alice))
		franks.send(200, adHocCancel(group, alice))
		alices.Await("the cancel", alertBy(frank, no))
		erins.Await("the cancel", alertBy(frank, no))
		franks.Await("the closing response", isReceipt)
		if warning := franks.send(403, adHocCancel(group, alice)).Header("Warning"); !strings.Contains(warning, `"195 `) {
			t.Errorf("the relayed Warning is %s", warning)
		}
		awaitSilence(t, home, away)
	})
}

func TestGroupAndIndividualAlertsAcrossSystems(t *testing.T) {
	overEachTransport(t, func(t *testing.T, home, away *rig.Server) {
		alices, bobs, erins, franks := register(t, home, alice), register(t, home, bob), register(t, away, erin), register(t, away, frank)
		cross := func(from, to radio, request func(string, *bool) *xmlbody.Body, target string, service mc.Service) {
			t.Helper()
			for _, raised := range []*bool{yes, no} {
				from.send(200, in(service, request(target, raised)))
				equal(t, "the service", to.Await("a notification of "+target, alertBy(from.id, raised)).Parsed().Service, service)
				from.Await("the receipt for "+target, isReceipt)
			}
		}
		for _, service := range mc.Services {
			cross(alices, erins, groupAlert, border, service)
			cross(erins, alices, groupAlert, border, service)
			cross(alices, erins, individualAlert, erin, service)
			cross(erins, alices, individualAlert, alice, service)
		}

		// A call does not cross, but the alert inside it does.
		invite := groupAlert(border, yes)
		invite.Info.EmergencyInd = yes
		erins.Must(403, erins.Request("INVITE", erin, invite))
		alices.Await("the alert from inside the call", alertBy(erin, yes))
		erins.Await("its receipt", isReceipt)
		erins.send(200, groupAlert(border, no))

		// The verdicts are the other system's, with its Warning and body.
		if warning := erins.send(404, groupAlert("sip:none@example.org", yes)).Header("Warning"); !strings.HasPrefix(warning, `399 example.org "163 `) {
			t.Errorf("the relayed Warning is %s", warning)
		}
		franks.send(403, groupAlert(fire, yes))
		alices.send(404, individualAlert("sip:nobody@partner.example.org", yes))

		franks.affiliate(medics)
		franks.send(200, groupAlert(medics, yes))
		bobs.affiliate(medics)
		bobs.Await("the alert on affiliating", alertBy(frank, yes))
		cross(bobs, franks, groupAlert, medics, mc.MCPTT)
		register(t, home, bob).Await("the alert after an initial registration", alertBy(frank, yes))
		awaitSilence(t, home, away)
		equal(t, "alerts for a member who is not affiliated", len(alices.Take(alertBy(frank, yes))), 0)
	})
}

func TestEitherSystemIsKilled(t *testing.T) {
	overEachTransport(t, func(t *testing.T, home, away *rig.Server) {
		alices, bobs, erins, franks := register(t, home, alice), register(t, home, bob), register(t, away, erin), register(t, away, frank)
		away.Stop()
		group := alices.raise(adHocAlert("user:" + bob + ", user:" + erin + ", circle:50/2/1000"))
		bobs.Await("the alert while the partner is down", alertBy(alice, yes))
		alices.send(480, individualAlert(erin, yes))

		home.Kill()
		away.Start()
		home.Start()
		erins.Await("the alert once both are back", alertBy(alice, yes))

		away.Kill()
		away.Start()
		home.Kill()
		franks.move(50)
		home.Start()
		franks.Await("the alert for entering while its system was down", alertBy(alice, yes))

		away.Kill()
		alices.send(200, adHocCancel(group, ""))
		away.Start()
		erins.Await("the cancel that she missed", alertBy(alice, no))
		franks.Await("the cancel that he missed", alertBy(alice, no))
	})
}

// withRawPartner returns a server, and the listener of a partner that the test plays.
func withRawPartner(t *testing.T) (*rig.Server, func() *rig.Phone) {
	host := rig.Host(t)
	l := listen(t, host)
	s := rig.Serve(t, homeSite+"  - {id: sip:medics@example.org}\n  - {id: sip:command@example.org, members: [sip:bob@example.org]}\n"+
		"  - {id: sip:fire-north@example.org, auto_affiliate: true, members: [sip:bob@example.org, sip:erin@partner.example.org]}\n"+
		"partners: [{domain: partner.example.org, address: 'tcp://"+l.Addr().String()+"', trusted: ["+host+"]}]\n")
	return s, func() *rig.Phone { return accept(t, l, s) }
}

// sameAs checks a request against an example's Request-URI, service headers and body.
func sameAs(t *testing.T, got rig.Message, example string) {
	t.Helper()
	want := sample(t, example)
	_, gotTarget := got.StartLine()
	_, wantTarget := want.StartLine()
	equal(t, example+": the Request-URI", gotTarget, wantTarget)
	for _, name := range []string{"To", "P-Asserted-Identity", "P-Asserted-Service", "Accept-Contact", "Content-Type"} {
		equal(t, example+": "+name, got.Header(name), want.Header(name))
	}
	_, gotBody := got.Parsed().Marshal()
	_, wantBody := want.Parsed().Marshal()
	equal(t, example+": the body", string(gotBody), string(wantBody))
}

func TestCancelAcrossSystemsWithTheExamples(t *testing.T) {
	t.Parallel()
	const group = "sip:adhoc-7f3a@example.org"
	for name, answers := range map[string]bool{"a partner that answers": true, "a partner that has hung": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, connected := withRawPartner(t)
			alices, bobs := radio{rig.Dial(t, "tcp", "127.0.0.1", s.SIP()), alice}, register(t, s, bob)
			alices.Must(200, alices.Request("REGISTER", alice, nil))
			alices.raise(body(xmlbody.Info{RequestURI: group, AdHocAlertInd: yes, Criteria: "affiliated:sip:medics@example.org,member:sip:command@example.org"}))
			alices.Await("the receipt", isReceipt)
			partner := connected()
			sameAs(t, partner.Notification(), "16-partner-users.request")
			partner.Must(200, partner.Adopt(sample(t, "16-partner-users.result")))
			equal(t, "the addressee", partner.Await("the alert", alertBy(alice, yes)).Parsed().Info.RequestURI, erin)
			bobs.Await("the alert", alertBy(alice, yes))
			awaitDelivered(t, s)

			partner.Answer.Store(0)
			asked := time.Now()
			alices.Write(alices.Request("MESSAGE", alice, adHocCancel(group, "")))
			equal(t, "the verdict, which comes first,", alices.Await("anything", func(rig.Message) bool { return true }).Status(), 200)
			notification, cancel := partner.Notification(), partner.Notification()
			sameAs(t, notification, "16-partner-users.cancel-notification")
			sameAs(t, cancel, "15-partner.adhoc-cancel-to-participating")
			bobs.Await("the cancel", alertBy(alice, no))
			if early := alices.Take(isReceipt); len(early) > 0 && time.Since(asked) < 2*time.Second {
				t.Fatal("the closing response did not wait for the partner")
			} else if len(early) > 0 {
				return // the machine is too busy for the remaining checks to be reliable
			}
			if answers {
				partner.Write(notification.Response(200))
				partner.Write(cancel.Response(200))
			}
			alices.Await("the closing response", isReceipt)
			waited := time.Since(asked)
			t.Log("the closing response came after", waited)
			if !answers && waited < 2*time.Second {
				t.Errorf("the closing response came after only %v", waited)
			}
		})
	}
}

func TestAPartnerSpeaksForItsOwnUsersOnly(t *testing.T) {
	t.Parallel()
	s, connected := withRawPartner(t)
	alices, bobs := register(t, s, alice), register(t, s, bob)
	group := alices.raise(adHocAlert("user:" + carol))
	partner, example := connected(), sample(t, "15-partner.group-alert-to-controlling")

	partner.Must(403, partner.Adopt(edited(example, erin, alice)))
	partner.Must(403, partner.Adopt(example).With("P-Asserted-Identity: <"+alice+">"))
	partner.Must(200, partner.Adopt(edited(sample(t, "16-partner-users.result"), erin, bob, "sip:adhoc-7f3a@example.org", group)))
	partner.Must(200, partner.Adopt(example))
	notification := bobs.Notification()
	equal(t, "the first that Bob hears of", notification.Parsed().Info.CallingUserID, erin)
	equal(t, "a location being there", notification.Parsed().Location != nil, true)
	equal(t, "the receipt's addressee", partner.Await("the receipt", isReceipt).Parsed().Info.RequestURI, erin)

	// What is addressed to the partner's own group must not be sent back to it.
	if status := partner.Do(partner.Adopt(edited(example, "sip:fire-north@example.org", medics))).Status(); status/100 != 4 {
		t.Errorf("an alert for the partner's own group got %d", status)
	}
}

func TestASlowPartnerDelaysNobodyElse(t *testing.T) {
	t.Parallel()
	s, _ := withRawPartner(t) // its connections are never read
	alices, bobs := register(t, s, alice), register(t, s, bob)
	alices.Write(alices.Request("MESSAGE", alice, individualAlert(erin, yes), "Call-ID: slow"))
	alices.raise(adHocAlert("user:" + bob))
	bobs.Await("the alert", alertBy(alice, yes))
	isAnswer := func(m rig.Message) bool { return m.Header("Call-ID") == "slow" }
	equal(t, "answers before Bob was told", len(alices.Take(isAnswer)), 0)
	equal(t, "the status", alices.Await("the time-out", isAnswer).Status(), 408)
}

func TestAnIndividualAlertThatThePartnerHasNotTakenIsCancelledAtHome(t *testing.T) {
	t.Parallel()
	s, connected := withRawPartner(t)
	alices := register(t, s, alice)
	ask := func(raised *bool, id string) {
		alices.Write(alices.Request("MESSAGE", alice, individualAlert(erin, raised), "Call-ID: "+id))
	}
	status := func(id string) int {
		return alices.Await("the answer", func(m rig.Message) bool { return m.Header("Call-ID") == id }).Status()
	}
	ask(no, "first")
	partner := connected()
	equal(t, "the status", status("first"), 200)

	partner.Answer.Store(503)
	ask(yes, "draining")
	equal(t, "the status while the partner drains", status("draining"), 480)

	partner.Answer.Store(0)
	ask(yes, "hung")
	equal(t, "the status while the partner hangs", status("hung"), 408)
	partner.Close()
	ask(no, "cancel")
	equal(t, "the status of its cancel", status("cancel"), 200)
	connected().Await("the cancel", alertBy(alice, no))
}

func TestAnAlertAffiliatesItsSenderInBothSystems(t *testing.T) {
	overEachTransport(t, func(t *testing.T, home, away *rig.Server) {
		bobs, franks := register(t, home, bob), register(t, away, frank)
		bobs.send(200, groupAlert(medics, yes))
		bobs.send(200, groupAlert(medics, no))
		franks.send(200, groupAlert(medics, yes))
		bobs.Await("the alert", alertBy(frank, yes))
		awaitSilence(t, home, away)
		register(t, home, bob).Await("the alert after an initial registration", alertBy(frank, yes))
	})
}

func TestAReceiptReportsACancellationThatTheHomeSystemDenied(t *testing.T) {
	overEachTransport(t, func(t *testing.T, home, away *rig.Server) {
		alices, erins := home.Join(rig.TrustedUDP, "alice"), register(t, away, erin)
		alices.Must(480, alices.Invite(*body(xmlbody.Info{SessionType: "prearranged", RequestURI: border, EmergencyInd: yes})))
		erins.send(200, body(xmlbody.Info{RequestURI: border, AlertInd: no, EmergencyInd: no}))
		receipt := erins.Await("the receipt", isReceipt)
		if info := receipt.Parsed().Info; !is(info.AlertInd, no) || !is(info.EmergencyInd, yes) {
			t.Errorf("the receipt is\n%s", receipt)
		}
	})
}
