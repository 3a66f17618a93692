package console

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/admin/api"
	"mcserver/internal/test/rig"
)

func TestATrackerMovesUsersIntoAndOutOfAnAlert(t *testing.T) {
	s := newSite(t, fullAdmin)
	const put = "PUT /v1/users/sip:bob@example.org/location"
	s.alice.Say(adHocAlert("area:yard"))
	s.says(200, put, `{"latitude": 50.5, "longitude": 0.5, "heading": 90, "speed": 3, "time": "`+time.Now().Format(time.RFC3339Nano)+`"}`, "applied")
	s.bob.Gets("MESSAGE adhoc=true")

	s.says(200, put, `{"lat": 1, "lon": 1, "at": "2020-01-01T00:00:00+01:00"}`, "ignored", "older")
	s.says(200, put, `{"lat": 0, "lon": 0}`, "ignored", "without a fix")
	for body, why := range map[string]string{
		`{"lat": 1}`: "longitude", `{"lat": null, "lon": 1}`: "latitude", `{"lat": 91, "lon": 0}`: "latitude 91",
		`{"lat": 0, "lon": -181}`: "longitude -181", `{"cell": "A1"}`: "ECGI", `{"lat": "1", "lon": 0}`: "lat",
		`{"lat": 1e999, "lon": 0}`: "lat", ``: "JSON", `[]`: "object",
	} {
		s.says(400, put, body, why)
	}
	s.says(413, put, strings.Repeat(" ", 65<<10), "bytes")
	s.says(404, "PUT /v1/users/nobody/location", `{"lat": 0, "lon": 0}`, "no user")
	s.says(200, "GET /v1/users/bob", "", `"lat":50.5,"lon":0.5,"heading":90`, `"reachable":true,"affiliations":["`+fire, `"transport":"tcp"`)

	for extra, why := range map[string]string{
		`"heading": -1`: "heading", `"heading": 1e999`: "heading", `"heading": "NW"`: "heading", `"speed_kmh": -1`: "speed_kmh",
		`"at": "noon"`: "not a time", `"time": [1]`: "not a time", `"cell": 7`: "ECGI", `"id": {"imei": 1}`: "applied",
	} {
		s.says(200, put, `{"lat": 50.5, "lon": 0.5, `+extra+`}`, "applied", why)
	}

	s.says(200, "POST /v1/locations", `[{"user": "nobody", "lat": 0, "lon": 0}, {"user": "bob", "id": 4711, "lat": 1, "lon": 1}, 7,
		{"id": "bob", "lat": 50.5, "lon": 0.5, "at": 1600000000}]`, `"applied":1,"ignored":1,"refused":2`)
	s.bob.Gets("MESSAGE adhoc=false")
	s.says(400, "POST /v1/locations", `{}`, "array")
	s.says(413, "POST /v1/locations", "["+strings.Repeat("{},", 10_000)+"{}]", "10000")
	s.says(200, "GET /v1/areas", "", `"name":"yard"`)
}

func TestUsersAreFoundInAnySpellingAndListedInPages(t *testing.T) {
	s := newSite(t, fullAdmin)
	for _, id := range []string{"bob", "bob@example.org", "sip%3Abob%40example.org", "SIPS:bob@EXAMPLE.org:5061;transport=tcp", "tel:+44-1632-960001"} {
		s.says(200, "GET /v1/users/"+id, "", `"id":"sip:bob@example.org"`)
	}
	for _, id := range []string{"sip:unit%207%2Fa@example.org", "sip%3Aunit%25207%2Fa%40example.org"} {
		s.says(200, "GET /v1/users/"+id, "", `"id":"sip:unit%207/a@example.org"`)
	}
	s.must(404, "GET /v1/groups/police", "")

	type user struct{ ID string }
	first := decode[api.Page[user]](t, s.must(200, "GET /v1/users?limit=4", "").body)
	second := decode[api.Page[user]](t, s.must(200, "GET /v1/users?limit=4&cursor="+first.Next, "").body)
	if all := list[user](s, "/v1/users"); len(first.Items) != 4 || *first.Total != 6 || second.Next != "" || !slices.Equal(append(first.Items, second.Items...), all) {
		t.Errorf("%+v and %+v are not pages of %+v", first, second, all)
	}
	for _, query := range []string{"limit=0", "limit=10001", "limit=x", "cursor=!", "limt=1"} {
		s.says(400, "GET /v1/users?"+query, "", "bad-parameter")
	}
}

func TestEachDeviceHasItsPositionAndAnAlertFollowsItsSender(t *testing.T) {
	s := newSite(t, fullAdmin)
	s.bob.Send(200, reportAt(50.5))
	s.Join(rig.TrustedUDP, "bob").Send(200, reportAt(10))
	s.alice.Say(adHocAlert("area:yard"))
	s.bob.Gets("MESSAGE adhoc=true")
	bob := decode[struct{ Locations []api.Location }](t, s.must(200, "GET /v1/users/bob", "").body)
	isDevice := func(l api.Location) bool {
		return l.Source == "device" && l.Contact != "" && l.Counts && l.AgeSeconds != nil
	}
	if len(bob.Locations) != 2 || !isDevice(bob.Locations[0]) || !isDevice(bob.Locations[1]) {
		t.Errorf("bob's locations are %+v", bob.Locations)
	}

	s.alice.Send(200, reportAt(1.5))
	rig.Eventually(t, "the alert has a position", func() bool { return s.alert(1).Position != nil })
	for i := range 40 {
		s.says(200, "PUT /v1/users/alice/location", fmt.Sprintf(`{"lat": %d, "lon": 0.5, "speed_kmh": 80, "cell": "234155555555"}`, 2+i), "applied")
		rig.Eventually(t, "the track has grown", func() bool {
			track := s.alert(1).Track
			return len(track) > 0 && track[len(track)-1].Lat == float64(2+i)
		})
	}
	alert := s.alert(1)
	now := alert.Current
	if int(alert.Position.Lat) != 1 || len(alert.Track) != 32 || now.Position.Lat != 41 {
		t.Errorf("the alert is %+v", alert)
	}
	if now.Source != "api" || *now.Position.Speed != 80 || len(now.Cells) != 1 {
		t.Errorf("its sender is at %+v", now)
	}
}
