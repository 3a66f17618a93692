package console

import (
	"bufio"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/admin/api"
	"mcserver/internal/logbook"
	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// newest waits until the newest incident has events of these types, in this order, and returns it.
func (s site) newest(types ...logbook.Type) (in api.Incident) {
	s.t.Helper()
	defer func() {
		if s.t.Failed() {
			s.t.Logf("the incident is %+v with %+v", in.Record, in.Details)
		}
	}()
	rig.Eventually(s.t, "the newest incident has its events", func() bool {
		all := list[api.Incident](s, "/v1/incidents?limit=1")
		if len(all) == 0 {
			return false
		}
		in = decode[api.Incident](s.t, s.must(200, "GET /v1/incidents/"+all[0].ID, "").body)
		missing := types
		for _, e := range in.Timeline {
			if len(missing) > 0 && e.Type == missing[0] {
				missing = missing[1:]
			}
		}
		return len(missing) == 0
	})
	return in
}

// openFeed returns a function that reads the feed up to the next event of a type.
func (s site) openFeed(lastID string) func(logbook.Type) []logbook.Event {
	s.t.Helper()
	ctx, cancel := context.WithCancel(s.t.Context())
	s.t.Cleanup(cancel)
	req, _ := http.NewRequestWithContext(ctx, http.MethodGet, s.url("/v1/feed"), nil)
	req.Header.Set("Authorization", "Bearer "+readToken)
	req.Header.Set("Last-Event-ID", lastID)
	response, err := client.Do(req)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { response.Body.Close() })
	lines := bufio.NewScanner(response.Body)
	return func(last logbook.Type) (events []logbook.Event) {
		s.t.Helper()
		for lines.Scan() {
			if data, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
				events = append(events, decode[logbook.Event](s.t, data))
				if events[len(events)-1].Type == last {
					return events
				}
			}
		}
		s.t.Fatalf("the feed ended before %s, after %+v", last, events)
		return nil
	}
}

func TestAnIncidentIsRecordedFromThePressToItsClosing(t *testing.T) {
	s := newSite(t, fullAdmin)
	feed := s.openFeed("")
	s.must(200, "PUT /v1/users/alice/location", `{"lat": 50.5, "lon": 0.5}`)
	s.must(200, "PUT /v1/users/bob/location", `{"lat": 50.6, "lon": 0.5}`)
	s.alice.Say(adHocAlert("area:yard"))
	in := s.newest(logbook.Raised, logbook.Entered, logbook.Delivery)
	path := "/v1/incidents/" + in.ID
	s.says(200, "POST "+path+"/take", "", `"taken_by":"sip:control@example.org"`)
	s.says(409, "POST "+path+"/close", `{"outcome": "real"}`, "still active")
	s.must(200, "PUT /v1/users/alice/location", `{"lat": 50.7, "lon": 0.5}`)
	rig.Eventually(t, "the sender is followed", func() bool { return len(s.newest().Track) == 2 })
	s.must(200, "POST /v1/alerts/"+in.Alert+"/modify", `{"criteria": "user:dave"}`)
	s.newest(logbook.Criteria, logbook.Entered, logbook.Left, logbook.CancelDelivery)
	s.must(200, "POST /v1/alerts/"+in.Alert+"/cancel", "")
	before := feed(logbook.Cancelled)

	s.Stop()
	s.Start()
	s.says(400, "POST "+path+"/close", `{"outcome": "perhaps"}`, "real, false, exercise")
	s.says(400, "POST "+path+"/notes", `{"text": " "}`, "needs")
	s.says(404, "POST /v1/incidents/none/take", "", "no incident")
	s.must(200, "POST "+path+"/notes", `{"text": "=2+2\nsent an engine", "as": "bob"}`)
	s.says(200, "POST "+path+"/close", `{"outcome": "false"}`, `"open":false`, `"outcome":"false"`)
	s.says(409, "POST "+path+"/close", `{"outcome": "real"}`, "has been closed")
	s.says(200, "GET /v1/incidents?open=true", "", `"total":0`)
	s.says(200, "GET /v1/incidents?user=alice&format=csv", "", in.ID, ",user:dave,")
	s.says(200, "GET "+path+"?format=csv", "", "'=1+1 <img", "'=2+2 sent an engine", "no radio was registered,,sip:dave@example.org")

	in = s.newest(logbook.Taken, logbook.Cancelled, logbook.Note, logbook.Closed)
	if in.Information != hostile || in.EndedBy != "sip:control@example.org" || len(in.Recipients) != 2 {
		t.Fatalf("the incident is %+v with %+v", in.Record, in.Details)
	}
	if bob := in.Recipients[0]; bob.Told.IsZero() || bob.Left.IsZero() || bob.ToldOfCancel.IsZero() {
		t.Errorf("bob is %+v", bob)
	}
	var inFeed, inTimeline []string
	for _, e := range append(before, s.openFeed(before[len(before)-1].ID)(logbook.Closed)...) {
		inFeed = append(inFeed, e.ID)
	}
	for _, e := range s.newest().Timeline {
		inTimeline = append(inTimeline, e.ID)
	}
	slices.Sort(inFeed)
	slices.Sort(inTimeline)
	if !slices.Equal(inFeed, inTimeline) {
		t.Errorf("the feed gave %q, and the timeline has %q", inFeed, inTimeline)
	}
	s.says(400, "GET /v1/feed?after=yesterday", "", "must be the id")
}

func TestEveryKindOfPressLeavesARecord(t *testing.T) {
	s := newSite(t, fullAdmin)
	dave := s.Join(rig.TrustedUDP, "dave")
	individual := xmlbody.Info{RequestURI: dave.ID, SessionType: "private", AlertInd: yes}
	s.alice.Say(individual)
	if in := s.newest(logbook.Delivery); in.Kind != logbook.Individual || in.Active || in.Recipients[0].Told.IsZero() {
		t.Errorf("the individual alert is %+v", in.Record)
	}
	for _, lat := range []float64{50.1, 50.2} {
		s.must(200, "PUT /v1/users/alice/location", fmt.Sprintf(`{"lat": %v, "lon": 1}`, lat))
		rig.Eventually(t, "the sender is followed", func() bool {
			return slices.ContainsFunc(s.newest().Track, func(p mc.Position) bool { return p.Lat == lat })
		})
	}
	individual.AlertInd = new(false)
	s.alice.Say(individual)
	s.newest(logbook.Cancelled, logbook.CancelDelivery)

	for range 2 {
		dave.Send(403, xmlbody.Body{Info: new(groupAlert())})
	}
	if in := s.newest(logbook.Refused, logbook.Repeated); in.Group != fire || !strings.Contains(in.Refused, "lacks the right 'alert'") {
		t.Errorf("the refused alert is %+v", in.Record)
	}

	s.alice.Say(groupAlert())
	s.alice.Say(groupAlert())
	s.alice.Say(xmlbody.Info{RequestURI: fire, AlertInd: new(false)})
	s.newest(logbook.Raised, logbook.Repeated, logbook.Cancelled)

	// The second alert may not be written when the server dies.
	s.bob.Say(groupAlert())
	s.Kill()
	s.Start()
	if in := s.newest(logbook.Raised); string(in.User) != s.bob.ID || !in.Active {
		t.Errorf("after a crash the newest is %+v", in.Record)
	}
	s.says(200, "GET /v1/incidents", "", `"total":4`)
}

const controlRoom = `
domain: example.org
admin: {listen: '{host}:8080', token: ` + rig.Token + `, read_token: ` + readToken + `}
roles:
  responder: [alert, adhoc-alert, adhoc-cancel, emergency-call]
  dispatcher: [console, alert, adhoc-alert]
users:
  - {id: alice, role: responder, password: hers, emergency_contact: sip:dave@example.org}
  - {id: bob, role: responder}
  - {id: dave}
  - {id: dana, role: dispatcher, password: secret}
groups:
  - {id: fire, auto_affiliate: true, members: [bob, dave]}
  - {id: police, members: [alice, bob, dave]}
`

func newControlRoom(t *testing.T, more string) site {
	t.Helper()
	t.Parallel()
	s := rig.New(t)
	s.Configure(controlRoom + more)
	s.Start()
	return site{s, t, s.Join(rig.TrustedUDP, "alice"), s.Join(rig.TrustedUDP, "bob")}
}

func TestAnAlertThatNobodyAnswersIsEscalatedAndSoIsItsCancel(t *testing.T) {
	s := newControlRoom(t, "escalation: {after: 500ms, to: 'role:dispatcher'}\n")
	dana := s.Join(rig.TrustedUDP, "dana")
	const police = "sip:police@example.org"
	s.alice.Say(xmlbody.Info{RequestURI: police, AlertInd: yes})
	dana.Gets("MESSAGE alert=true")
	in := s.newest(logbook.Warning, logbook.Escalated, logbook.Delivery)
	if !in.Escalated || in.Warning != "" || !in.Recipients[0].Escalated {
		t.Errorf("the incident is %+v", in.Record)
	}
	s.bob.Say(groupAlert()) // dave has no radio
	dana.Gets("MESSAGE alert=true")
	s.alice.Say(xmlbody.Info{RequestURI: "sip:dave@example.org", SessionType: "private", AlertInd: yes})
	dana.Gets("MESSAGE alert=true")
	adHoc := s.alice.Say(adHocAlert("user:dave")).Parsed().Info.CallingGroupID
	dana.Gets("MESSAGE adhoc=true")
	s.newest(logbook.Escalated, logbook.Delivery)

	s.Stop()
	contains(t, s.Log(), "nobody has acknowledged an alert", "1 recipient, 1 not registered", "3 members, none affiliated but the sender")
	s.Start()
	s.Reload()
	no := new(false)
	s.alice.Say(xmlbody.Info{RequestURI: police, AlertInd: no})
	s.bob.Say(xmlbody.Info{RequestURI: fire, AlertInd: no})
	s.alice.Say(xmlbody.Info{RequestURI: "sip:dave@example.org", SessionType: "private", AlertInd: no})
	s.alice.Say(xmlbody.Info{RequestURI: adHoc, AdHocAlertInd: no})
	for range 3 {
		dana.Gets("MESSAGE alert=false")
	}
	dana.Gets("MESSAGE adhoc=false")

	s.alice.Say(adHocAlert("user:bob"))
	rig.NoMoreNotifications(time.Second, dana)
}

func TestAnEmergencyThatNobodyAcknowledgesIsWarnedOf(t *testing.T) {
	s := newControlRoom(t, "escalation: {after: 500ms, to: 'role:dispatcher'}\n")
	dave := s.Join(rig.TrustedUDP, "dave")
	dave.Answers("INVITE", 0)
	dave.Answers("MESSAGE", 0)
	s.bob.Phone.Write(s.bob.Invite(xmlbody.Body{Info: &xmlbody.Info{RequestURI: fire, EmergencyInd: yes}}))
	const why = "no acknowledgement: 1 recipient, 1 not answering"
	if in := s.newest(logbook.Warning); in.Kind != logbook.Emergency || in.Warning != why {
		t.Errorf("the incident is %+v", in.Record)
	}
	s.says(200, "GET /v1/states", "", why)
	if n := s.Sample("mcserver_unanswered_alerts"); n != 1 {
		t.Errorf("%v count as unanswered", n)
	}

	s.Join(rig.TrustedTCP, "dave")
	rig.Eventually(t, "the warning has gone", func() bool { return s.Sample("mcserver_unanswered_alerts") == 0 && s.newest().Warning == "" })
	s.Stop()
	contains(t, s.Log(), "nobody has acknowledged an emergency")
}

func TestAPrivateEmergencyCallThatEndsUnansweredIsWarnedOf(t *testing.T) {
	s := newControlRoom(t, "")
	call := xmlbody.Body{Info: &xmlbody.Info{RequestURI: "sip:dave@example.org", SessionType: "private", EmergencyInd: yes}}
	s.alice.Must(480, s.alice.Invite(call))
	if in := s.newest(logbook.Warning); in.Kind != logbook.Emergency || !strings.Contains(in.Warning, "not answered") {
		t.Errorf("the incident is %+v", in.Record)
	}

	s.Join(rig.TrustedUDP, "dave")
	s.alice.Call(*call.Info).HangUp()
	if in := s.newest(logbook.Ended); in.Warning != "" || s.Sample("mcserver_alert_warnings_total") != 1 {
		t.Errorf("the answered call's incident is %+v", in.Record)
	}
}

func TestAnOperatorSignsInAndRaisesAnAlert(t *testing.T) {
	s := newControlRoom(t, "")
	contains(t, s.must(401, "POST /v1/session", `{"user": "dana", "password": "wrong"}`).body, "name or password")
	s.says(403, "POST /v1/session", `{"user": "alice", "password": "hers"}`, "lacks the right 'console'")
	s.must(401, "POST /v1/session", `{"user": "bob"}`)
	session := s.must(200, "POST /v1/session", `{"user": "dana", "password": "secret"}`)
	contains(t, session.body, `"user":"sip:dana@example.org"`, `"rights":["adhoc-alert","alert","console"]`)
	cookie, _, _ := strings.Cut("Cookie: "+session.header.Get("Set-Cookie"), ";")
	says := func(status int, request, body string, texts ...string) {
		t.Helper()
		contains(t, s.must(status, request, body, cookie).body, texts...)
	}

	says(200, "GET /v1/users?group=fire&reachable=false", "", `"total":1`, "sip:dave@example.org")
	says(200, "GET /v1/groups?reachable=false", "", `"total":1`, `"registered":2,"affiliated":0,"reachable":0`)
	says(200, "POST /v1/preview", `{"group": "fire"}`, `"unreachable":["sip:dave@example.org"]`)
	says(200, "POST /v1/preview", `{"criteria": "role:responder"}`, `"recipients":["sip:alice@example.org","sip:bob@example.org"]`)
	says(400, "POST /v1/alerts", `{"group": "fire", "criteria": "user:bob"}`, "either")
	says(404, "POST /v1/alerts", `{"group": "nobody"}`, "no group")
	says(422, "POST /v1/preview", `{"criteria": "area:nowhere"}`)
	says(403, "POST /v1/alerts", `{"group": "fire", "as": "bob"}`, "cannot act as anyone else")
	says(403, "PUT /v1/users/bob/location", `{"lat": 1, "lon": 1}`, "only admin.token")
	says(200, "GET /v1/incidents", "", `"total":0`)

	says(200, "POST /v1/alerts", `{"group": "fire", "information": "<leave> & run"}`, `"recipients":2`, `"incident":`)
	if info := s.bob.Gets("MESSAGE alert=true").Parsed().Info; info.AdditionalInformation != "<leave> & run" {
		t.Errorf("bob was told %+v", info)
	}
	says(200, "POST /v1/alerts", `{"group": "police"}`, `"recipients":0`)
	const why = `"warning":"no recipient: 3 members, none affiliated"`
	says(200, "POST /v1/incidents/"+s.newest(logbook.Warning).ID+"/take", "", `"taken_by":"sip:dana@example.org"`, why)
	says(200, "GET /v1/alerts?group=police", "", why)
	if n := s.Sample("mcserver_unanswered_alerts"); n != 1 {
		t.Errorf("%v alerts count as unanswered", n)
	}

	s.Configure(strings.Replace(controlRoom, "console, ", "", 1))
	s.Reload()
	says(401, "GET /v1/incidents", "")
	rig.Eventually(t, "guessing is slowed", func() bool {
		status, _ := s.HTTP("POST", "/v1/session", `{"user": "dana", "password": "`+time.Now().String()+`"}`)
		return status == 429
	})
}
