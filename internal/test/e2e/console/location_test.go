package console

import (
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/admin/api"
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
