// Package console tests the API, the commands that print it, and the console in Chromium, against the real binary.
package console

import (
	"cmp"
	"encoding/json"
	"io"
	"mime"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"mcserver/internal/admin/api"
	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/xmlbody"
)

func TestMain(m *testing.M) { rig.RunSideBySide(m, 4) }

const (
	fire      = "sip:fire@example.org"
	readToken = "only-looking"
	// hostile is alice's organisation: a formula to a spreadsheet, and markup to a page.
	hostile = `=1+1 <img src=x onerror="document.title='run'">`

	fullAdmin = "token: " + rig.Token + ", read_token: " + readToken + ", operator: sip:control@example.org, trace: true"
	yard      = `{"type": "Feature", "properties": {"name": "yard"}, "geometry": {"type": "Polygon", "coordinates": [[[0, 50], [1, 50], [1, 51], [0, 51], [0, 50]]]}}`
)

var yes = new(true)

func configuration(admin string) string {
	return `
domain: example.org
areas: areas.geojson
admin: {listen: '{host}:8080', ` + admin + `}
roles:
  responder: [alert, adhoc-alert, emergency-call, imminent-peril]
  dispatcher: [cancel-others, cancel-emergency, cancel-imminent-peril, adhoc-cancel-others, adhoc-modify]
users:
  - {id: sip:alice@example.org, role: responder, organization: ` + strconv.Quote(hostile) + `, password: ` + rig.MemberPassword + `,
     emergency_contact: sip:dave@example.org}
  - {id: sip:bob@example.org, role: responder, also_known_as: ['tel:+441632960001']}
  - {id: sip:carol@example.org, role: responder}
  - {id: sip:dave@example.org}
  - {id: 'sip:unit%207/a@example.org'}
  - {id: sip:control@example.org, role: dispatcher}
groups:
  - {id: sip:fire@example.org, auto_affiliate: true, members: [sip:alice@example.org, sip:bob@example.org, sip:carol@example.org, sip:dave@example.org]}
`
}

// A site is a running server, with alice and bob registered.
type site struct {
	*rig.Server
	t          *testing.T
	alice, bob *rig.Member
}

func newSite(t *testing.T, admin string) site {
	t.Helper()
	t.Parallel()
	s := rig.New(t)
	s.Write("areas.geojson", yard)
	s.Configure(configuration(admin))
	s.Start()
	return site{s, t, s.Join(rig.DigestUDP, "alice"), s.Join(rig.TrustedTCP, "bob")}
}

func (s site) url(path string) string { return "http://" + s.Host + ":8080" + path }

var client = &http.Client{Timeout: 3 * rig.Timeout, Transport: &http.Transport{DisableKeepAlives: true}}

type answer struct {
	header http.Header
	body   string
}

// must makes a request such as "GET /v1/alerts", and requires a status. It shows
// the full token unless headers are given. The answer must be as the description says.
func (s site) must(status int, request, body string, headers ...string) answer {
	s.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequest(method, s.url(path), strings.NewReader(body))
	if err != nil {
		s.t.Fatal(err)
	}
	if headers == nil {
		headers = []string{"Authorization: Bearer " + rig.Token}
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		req.Header.Set(name, value)
	}
	response, err := client.Do(req)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != status {
		s.t.Fatalf("%s %.200s: want %d, got %d %s (%v)", request, body, status, response.StatusCode, data, err)
	}
	if strings.HasPrefix(path, "/v1/") {
		s.checkDescribed(req, response, data)
	}
	return answer{response.Header, string(data)}
}

// says is must for an answer that has to hold some texts.
func (s site) says(status int, request, body string, texts ...string) {
	s.t.Helper()
	contains(s.t, s.must(status, request, body).body, texts...)
}

func contains(t *testing.T, got string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(got, text) {
			t.Errorf("%q is not in:\n%s", text, got)
		}
	}
}

// description is the OpenAPI description, closed to members that it does not name.
var description = sync.OnceValues(func() (*openapi3.T, error) {
	doc, err := openapi3.NewLoader().LoadFromFile(filepath.Join(testkit.Root(), "internal/admin/api/openapi.yaml"))
	if err != nil {
		return nil, err
	}
	for _, schema := range doc.Components.Schemas {
		if schema.Value.AdditionalProperties.Schema == nil {
			schema.Value.AdditionalProperties.Has = new(false)
		}
	}
	return doc, nil
})

func (s site) checkDescribed(req *http.Request, response *http.Response, data []byte) {
	s.t.Helper()
	doc, err := description()
	if err != nil {
		s.t.Fatal(err)
	}
	described, mux := doc.Components.Responses["Problem"], http.NewServeMux()
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			mux.HandleFunc(method+" "+path, func(http.ResponseWriter, *http.Request) {
				described = cmp.Or(operation.Responses.Status(response.StatusCode), described)
			})
		}
	}
	mux.ServeHTTP(httptest.NewRecorder(), req.Clone(req.Context()))
	mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	switch content := described.Value.Content[mediaType]; {
	case content == nil && len(data) > 0:
		s.t.Errorf("%s %s: no %d of type %q is described", req.Method, req.URL, response.StatusCode, mediaType)
	case content != nil && content.Schema != nil:
		if err := content.Schema.Value.VisitJSON(decode[any](s.t, string(data))); err != nil {
			s.t.Errorf("%s %s departs from the description: %v", req.Method, req.URL, err)
		}
	}
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return value
}

func list[T any](s site, path string) []T {
	s.t.Helper()
	return decode[api.Page[T]](s.t, s.must(200, "GET "+path, "").body).Items
}

// alert waits until the newest alert has that many acknowledgements, and returns it.
func (s site) alert(acknowledged int) (alert api.Alert) {
	s.t.Helper()
	rig.Eventually(s.t, "the alert is listed as acknowledged", func() bool {
		alerts := list[api.Alert](s, "/v1/alerts")
		if len(alerts) > 0 {
			alert = alerts[0]
		}
		return len(alerts) > 0 && alert.Acknowledged == acknowledged
	})
	return alert
}

func groupAlert() xmlbody.Info { return xmlbody.Info{RequestURI: fire, AlertInd: yes} }

func adHocAlert(criteria string) xmlbody.Info {
	return xmlbody.Info{AdHocAlertInd: yes, Criteria: criteria, AdditionalInformation: hostile}
}
