package signin

import (
	"io"
	"net/http"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const fire = "sip:fire@example.org"

// A radio is a phone and its public identity.
type radio struct {
	*rig.Phone
	public string
}

func (r radio) logOn(status int, token string) {
	body := &xmlbody.Body{Info: &xmlbody.Info{AccessToken: token, ClientID: r.public}}
	r.Must(status, r.Request("PUBLISH", r.public, body, "Event: poc-settings", "Expires: 600"))
}

func (r radio) alert(status int) {
	raised := true
	body := &xmlbody.Body{Info: &xmlbody.Info{RequestURI: fire, AlertInd: &raised, ClientID: r.public}}
	r.Must(status, r.Request("MESSAGE", r.public, body))
}

var web = &http.Client{Timeout: rig.Timeout, Transport: &http.Transport{DisableKeepAlives: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// get requires a status, and returns the body.
func get(t *testing.T, s *rig.Server, status int, path, token string) []byte {
	t.Helper()
	request, err := http.NewRequest(http.MethodGet, s.ClientsURL()+path, nil)
	if err != nil {
		t.Fatal(err)
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := web.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != status {
		t.Fatalf("%s: got %d, want %d: %v\n%s", path, response.StatusCode, status, err, body)
	}
	return body
}
