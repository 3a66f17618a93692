package api

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"mcserver/internal/config"
	"mcserver/internal/directory"
	"mcserver/internal/engine"
)

// The responses are checked against the description in internal/test/e2e/console.
func TestTheDescriptionHasTheRoutesAndNoOthers(t *testing.T) {
	doc, err := openapi3.NewLoader().LoadFromData(description)
	if err != nil {
		t.Fatal(err)
	}
	if err := doc.Validate(t.Context()); err != nil {
		t.Fatal(err)
	}
	described := map[string]access{}
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			needs := readOnly
			if operation.Security != nil {
				needs = none
			} else if operation.Description == "Needs the full token." {
				needs = full
			}
			described[method+" "+path] = needs
		}
	}
	for _, rt := range new(API).routes() {
		name := rt.method + " " + rt.path
		if needs, found := described[name]; !found || needs != rt.needs {
			t.Errorf("%s is not described, or not with the access that it needs", name)
		}
		delete(described, name)
	}
	if len(described) > 0 {
		t.Errorf("these are described and not served: %v", described)
	}
}

// An unusedStore is enough for an engine that is never started.
type unusedStore struct{ engine.Records }

func (unusedStore) Clustered() bool { return false }

func newAPI() *API {
	return New(Options{Engine: engine.New(engine.Options{Records: unusedStore{}, Directory: directory.New(directory.Site{})}),
		Settings: func() config.Admin { return config.Admin{Token: "secret"} }})
}

func accessWith(cookie string) access {
	a := newAPI()
	r := httptest.NewRequest(http.MethodGet, "/v1/alerts", nil)
	r.Header.Set("Cookie", cookieName+"="+cookie)
	return a.accessOf(r)
}

func signed(token string, life time.Duration) string {
	s := session{id: "id", expires: time.Now().Add(life).Unix()}
	s.signature = s.sign(token)
	return s.String()
}

func TestASessionNeedsAConfiguredTokenAndExpires(t *testing.T) {
	for cookie, want := range map[string]access{
		signed("secret", time.Hour): full, signed("secret", -time.Second): none, signed("", time.Hour): none,
	} {
		if got := accessWith(cookie); got != want {
			t.Errorf("%s has access %d, want %d", cookie, got, want)
		}
	}
}

func TestARenewedSessionHasItsWholeLifeAgain(t *testing.T) {
	a, w, r := newAPI(), httptest.NewRecorder(), httptest.NewRequest(http.MethodPut, "/v1/session", nil)
	r.Header.Set("Cookie", cookieName+"="+signed("secret", time.Hour))
	a.ServeHTTP(w, r)
	r.Header.Set("Cookie", w.Header().Get("Set-Cookie"))
	s, _ := a.sessionOf(r)
	if left := time.Until(time.Unix(s.expires, 0)); left < sessionLife-time.Hour || a.accessOf(r) != full {
		t.Errorf("the answer is %d, and its cookie lasts %v with access %d", w.Code, left, a.accessOf(r))
	}
}

func FuzzSessionCookie(f *testing.F) {
	f.Add(signed("guess", time.Hour))
	f.Add("..")
	f.Add(signed("secret", time.Hour) + ".Ym9i")
	f.Fuzz(func(t *testing.T, cookie string) {
		if accessWith(cookie) != none {
			t.Errorf("%q was let in", cookie)
		}
	})
}

func FuzzReport(f *testing.F) {
	f.Add(`{"lat": 1, "longitude": -2, "heading": 3, "at": "2026-03-01T14:30:00+01:00"}`)
	f.Add(`{"lat": 1, "lon": 2, "time": 1.5e9}`)
	f.Fuzz(func(t *testing.T, text string) {
		var r report
		if json.Unmarshal([]byte(text), &r) != nil {
			return
		}
		if position, _, _, err := r.read(); err == nil && position.Check() != nil {
			t.Errorf("%s gave %+v", text, position)
		}
	})
}

func TestPagingSkipsNothingWhenTheListChanges(t *testing.T) {
	page := func(cursor string, all ...string) Page[string] {
		equalSecret := func(s string) string { return s }
		p, err := paged(queryOf(httptest.NewRequest(http.MethodGet, "/?limit=2&cursor="+cursor, nil), "limit", "cursor"), all, equalSecret, equalSecret)
		if err != nil {
			t.Fatal(err)
		}
		return p
	}
	if second := page(page("", "a", "b", "c", "d").Next, "c", "d"); !slices.Equal(second.Items, []string{"c", "d"}) || second.Next != "" {
		t.Errorf("the second page is %+v", second)
	}
}
