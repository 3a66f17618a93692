package console

import (
	"bufio"
	"io"
	"net/http"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
)

func TestEveryRouteNeedsItsToken(t *testing.T) {
	s := newSite(t, fullAdmin)
	doc, err := description()
	if err != nil {
		t.Fatal(err)
	}
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			request := method + " " + strings.ReplaceAll(path, "{id}", "bob")
			if operation.Security != nil {
				continue // open to all
			}
			for _, header := range []string{"Accept: */*", "Authorization: Bearer ", "Authorization: Bearer " + readToken + "x"} {
				contains(t, s.must(401, request, "", header).header.Get("WWW-Authenticate"), "Bearer")
			}
			if method != "GET" && path != "/v1/session" && !strings.HasSuffix(path, "/preview") {
				contains(t, s.must(403, request, "", "Authorization: Bearer "+readToken).body, "may only read")
			}
		}
	}
	s.must(200, "GET /v1/alerts", "", "Authorization: bearer "+readToken)
	s.must(200, "GET /v1/openapi.yaml", "", "Accept: */*")
	s.says(404, "GET /v1/alarms", "", "no-route")
	contains(t, s.must(405, "DELETE /v1/alerts", "").header.Get("Allow"), "GET")
	contains(t, s.must(200, "GET /", "").header.Get("Content-Security-Policy"), "default-src 'none'", "frame-ancestors 'none'")
}

func TestWithoutATokenOnlyHealthIsServed(t *testing.T) {
	s := newSite(t, "token: '${NOT_SET_IN_THIS_TEST}'")
	for _, request := range []string{"GET /", "GET /v1/alerts", "POST /v1/session"} {
		contains(t, s.must(403, request, `{"token": ""}`, "Authorization: Bearer ").body, "are off", "admin.token")
	}
	s.must(200, "GET /healthz", "")

	s.Configure(configuration("read_token: " + readToken))
	s.Reload()
	s.must(401, "GET /v1/alerts", "", "Authorization: Bearer ")
	s.must(401, "POST /v1/session", `{"token": ""}`)
	s.must(200, "GET /v1/alerts", "", "Authorization: Bearer "+readToken)
}

// signIn returns the Cookie header of a new session.
func (s site) signIn(token string) string {
	s.t.Helper()
	cookie := s.must(200, "POST /v1/session", `{"token": "`+token+`"}`, "Sec-Fetch-Site: same-origin").header.Get("Set-Cookie")
	contains(s.t, cookie, "HttpOnly", "SameSite=Strict")
	pair, _, _ := strings.Cut(cookie, ";")
	return "Cookie: " + pair
}

func TestASessionServesOnlyItsOwnSiteAndEnds(t *testing.T) {
	s := newSite(t, fullAdmin)
	const put, position = "PUT /v1/users/bob/location", `{"lat": 1, "lon": 1}`
	cookie, reader := s.signIn(rig.Token), s.signIn(readToken)
	s.must(200, put, position, cookie, "Sec-Fetch-Site: same-origin")
	s.must(403, put, position, cookie, "Sec-Fetch-Site: same-site")
	s.must(403, put, position, cookie, "Origin: http://elsewhere.example")
	s.must(403, put, position, reader)
	s.must(401, put, position, strings.Replace(cookie, ".", ".9", 1)) // a later expiry
	contains(t, s.must(200, "GET /v1/session", "", reader).body, `"read_only":true`)

	renew := func(old string) string {
		pair, _, _ := strings.Cut(s.must(200, "PUT /v1/session", "", old).header.Get("Set-Cookie"), ";")
		return "Cookie: " + pair
	}
	s.must(403, put, position, renew(reader))
	s.says(400, "PUT /v1/session", "", "only a session")

	s.must(204, "DELETE /v1/session", "", renew(cookie))
	s.must(401, "GET /v1/alerts", "", cookie)
	s.must(401, "PUT /v1/session", "", cookie)
	s.Configure(configuration("token: another"))
	s.Reload()
	s.must(401, "GET /v1/alerts", "", reader)
}

func TestTheEventStreamFollowsAlertsUntilItsTokenGoes(t *testing.T) {
	s := newSite(t, fullAdmin)
	req, _ := http.NewRequest("GET", s.url("/v1/events"), nil)
	req.Header.Set("Authorization", "Bearer "+readToken)
	response, err := client.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	lines := bufio.NewScanner(response.Body)
	await := func(text string) {
		t.Helper()
		for lines.Scan() {
			if strings.Contains(lines.Text(), text) {
				return
			}
		}
		t.Fatalf("the stream ended before %q: %v", text, lines.Err())
	}
	await(`"ready":true`)
	await(`"alerts":{"items":[]`)
	s.alice.Say(groupAlert())
	await(`"recipients":3,"acknowledged":1`)
	s.Join(rig.TrustedUDP, "dave")
	await(`"recipients":3,"acknowledged":2`)

	s.Configure(configuration("token: " + rig.Token))
	s.Reload()
	if _, err := io.Copy(io.Discard, response.Body); err != nil {
		t.Errorf("the stream outlived its token: %v", err)
	}
}
