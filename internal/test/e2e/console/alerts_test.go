package console

import (
	"slices"
	"testing"

	"mcserver/internal/admin/api"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestAnAlertSaysWhoLacksItAndIsCancelledInTheOperatorsName(t *testing.T) {
	s := newSite(t, fullAdmin)
	s.says(200, "GET /v1/alerts", "", `"items":[]`)
	carol, control := s.Join(rig.TrustedUDP, "carol"), s.Join(rig.TrustedUDP, "control")
	carol.Answers("MESSAGE", 603)
	s.alice.Say(groupAlert())
	alert := s.alert(1)
	fromAlice := alert.User == "sip:alice@example.org" && alert.Organization == hostile
	if !fromAlice || alert.Kind != "group" || alert.Group != fire || alert.Recipients != 3 {
		t.Errorf("the alert is %+v", alert)
	}
	path := "/v1/alerts/" + alert.ID
	type lack struct{ User, State, Why string }
	rig.Eventually(t, "carol and dave are said to lack it", func() bool {
		return slices.Equal(list[lack](s, path+"/deliveries?acknowledged=false"), []lack{
			{carol.ID, "failed", "the last attempt ended with 603; retrying"}, {"sip:dave@example.org", "unregistered", "no radio is registered"}})
	})
	s.says(200, "GET "+path, "", `"acknowledged":1`)
	s.says(200, "GET /v1/alerts?user=bob", "", `"total":0`)
	s.says(200, "GET /v1/groups/fire", "", `"members":4,"alerts":["sip:alice@example.org"]`)
	s.says(200, "GET /v1/status", "", `"ready":true`, `"users":6`)

	s.says(409, "POST "+path+"/modify", `{"criteria": "area:yard"}`, "only an ad hoc alert")
	s.says(403, "POST "+path+"/cancel", `{"as": "bob"}`, "sip:bob@example.org lacks the right 'cancel-others'")
	s.says(422, "POST "+path+"/cancel", `{"as": "nobody"}`, "not a configured user")
	s.says(400, "POST "+path+"/cancel", `{"operator": "bob"}`, "unknown field")
	s.says(200, "POST "+path+"/cancel", "", `"by":"sip:control@example.org"`)
	if info := s.bob.Gets("MESSAGE alert=false").Parsed().Info; info.CallingUserID != control.ID || info.OriginatedBy != s.alice.ID {
		t.Errorf("bob was told %+v", info)
	}
	s.alice.Gets("MESSAGE alert=false")
	control.Gets("MESSAGE receipt")
	s.says(404, "POST "+path+"/cancel", "", "may have been cancelled")
	s.says(200, "GET /v1/history?user=control&kind=request&limit=1", "",
		`"procedure":"group-alert-cancel","user":"sip:control@example.org"`, `"status":200,"via":"operator"`)
}

func TestAnIndividualAlertIsListedWhileItIsPending(t *testing.T) {
	s := newSite(t, "token: "+rig.Token)
	individual := xmlbody.Info{RequestURI: "sip:dave@example.org", SessionType: "private", AlertInd: yes}
	s.alice.Say(individual)
	alert := s.alert(0)
	if alert.Kind != "individual" || alert.Target != "sip:dave@example.org" || alert.Organization != hostile {
		t.Errorf("the alert is %+v", alert)
	}
	s.says(409, "POST /v1/alerts/"+alert.ID+"/cancel", "", "set admin.operator")
	s.must(200, "POST /v1/alerts/"+alert.ID+"/cancel", `{"as": "control"}`)
	s.says(200, "GET /v1/alerts", "", `"total":0`)

	s.alice.Say(individual)
	s.alert(0)
	s.Join(rig.TrustedUDP, "dave").Gets("MESSAGE alert=true")
	rig.Eventually(t, "the delivered alert is not listed", func() bool { return len(list[api.Alert](s, "/v1/alerts")) == 0 })
}

func TestAPreviewChangesNothingAndForetellsTheModify(t *testing.T) {
	s := newSite(t, fullAdmin)
	carol := s.Join(rig.TrustedUDP, "carol")
	s.must(200, "PUT /v1/users/bob/location", `{"lat": 50.5, "lon": 0.5}`)
	s.alice.Say(adHocAlert("area:yard"))
	alert := s.alert(1)
	path, change := "/v1/alerts/"+alert.ID, `{"criteria": "user:sip:carol@example.org"}`
	s.says(200, "GET /v1/groups", "", `"id":"`+string(alert.Group)+`","adhoc":true`)

	s.says(422, "POST "+path+"/preview", `{"criteria": "area:moon"}`, "moon", `"sip_status":403`)
	s.says(422, "POST "+path+"/modify", `{}`, "bad-criteria")
	preview := s.must(200, "POST "+path+"/preview", change, "Authorization: Bearer "+readToken).body
	contains(t, preview, `"participants":2,"entering":["sip:carol@example.org"],"leaving":["sip:bob@example.org"]`)
	s.says(200, "GET "+path, "", `"criteria":"area:yard"`)

	s.says(200, "POST "+path+"/modify", change, preview)
	carol.Gets("MESSAGE adhoc=true")
	s.bob.Gets("MESSAGE adhoc=false")
	s.must(200, "POST "+path+"/cancel", "")
	carol.Gets("MESSAGE adhoc=false")
}

func TestStatesAreListedAndEnded(t *testing.T) {
	s := newSite(t, fullAdmin)
	type state struct{ ID, Kind string }
	end := func(kind string) {
		t.Helper()
		states := list[state](s, "/v1/states")
		if len(states) != 1 || states[0].Kind != kind {
			t.Fatalf("want %s, got %+v", kind, states)
		}
		s.must(200, "GET /v1/states/"+states[0].ID+"/deliveries", "")
		s.says(200, "GET /v1/calls", "", `"audio":"declared"`)
		s.says(403, "POST /v1/states/"+states[0].ID+"/cancel", `{"as": "bob"}`, "lacks the right 'cancel-"+kind+"'")
		s.says(200, "POST /v1/states/"+states[0].ID+"/cancel", "", `"emergency":false,"imminent_peril":false`)
	}
	call := s.alice.Call(xmlbody.Info{RequestURI: fire, ImminentPerilInd: yes})
	end("imminent-peril")
	s.bob.Gets("re-INVITE emergency=false peril=false mcpttp.0")
	s.alice.Gets("re-INVITE emergency=false peril=false mcpttp.0")
	s.alice.Gets("ACK")

	call.Change(200, xmlbody.Info{RequestURI: fire, EmergencyInd: yes, AlertInd: yes})
	alert := list[api.Alert](s, "/v1/alerts")[0]
	if !alert.Emergency || !alert.Call {
		t.Errorf("the alert is %+v", alert)
	}
	s.says(200, "POST /v1/alerts/"+alert.ID+"/cancel", `{"end_emergency": true}`, `"emergency":false`)
	s.says(200, "GET /v1/states", "", `"total":0`)

	s.Join(rig.TrustedUDP, "carol").Call(xmlbody.Info{RequestURI: fire, EmergencyInd: yes})
	end("emergency")
}
