// Package signin tests the built-in OpenID Connect provider of the real binary,
// with a certified client library, a browser and our own client.
package signin

import (
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/xmlbody"
)

func TestMain(m *testing.M) { rig.RunSideBySide(m, 4) }

const (
	alice    = "sip:alice@example.org"
	password = "radio-check"
	plain    = "clients: {listen: '{host}:8443'}\n"
	secure   = "clients: {listen: '{host}:8443', tls: {cert: cert.pem, key: key.pem}}\n"
)

const brigade = `
domain: example.org
authorisation: {required: true, audience: mc-services}
roles: {responder: [alert]}
groups: [{id: "sip:fire@example.org", auto_affiliate: true, members: ["sip:alice@example.org"]}]
users:
  - {id: "sip:alice@example.org", name: Alice <A&E>, role: responder, password: radio-check}
`

// logOn shows a token from an address that is not trusted.
func logOn(t *testing.T, s *rig.Server, status int, token string) {
	t.Helper()
	phone := rig.Dial(t, "tcp", rig.DigestTCP.From, s.SIP())
	body := &xmlbody.Body{Info: &xmlbody.Info{AccessToken: token, ClientID: "urn:uuid:1"}}
	phone.Must(status, phone.Request("PUBLISH", alice, body, "Event: poc-settings", "Expires: 600"))
}

func TestOpenIDClientGoesThroughTheFlow(t *testing.T) {
	t.Parallel()
	node := testkit.Tool(t, "node")
	testkit.NodePackage(t, "openid-client")
	s := rig.New(t)
	rig.NewAuthority(t).Certify(s, "example.org")
	s.Configure(brigade + secure)
	s.Start()
	base, ca := "https://"+s.Host+":8443", filepath.Join(s.Dir, "ca.pem")

	var complaints strings.Builder
	flow := exec.Command(node, "flow.js", base, "alice", password)
	flow.Env, flow.Stderr = append(os.Environ(), "NODE_EXTRA_CA_CERTS="+ca), &complaints
	output, err := flow.Output()
	if err != nil {
		t.Fatalf("%v\n%s", err, &complaints)
	}
	var got struct {
		Claims                 map[string]any
		SecondUse, AccessToken string
	}
	if err := json.Unmarshal(output, &got); err != nil {
		t.Fatal(err)
	}
	for claim, want := range map[string]string{"sub": alice, "mcptt_id": alice, "name": "Alice <A&E>", "acr": "3gpp:acr:password"} {
		if got.Claims[claim] != want {
			t.Errorf("the ID token's %s is %v, want %s", claim, got.Claims[claim], want)
		}
	}
	if got.SecondUse != "invalid_grant" {
		t.Errorf("the code's second use: %s", got.SecondUse)
	}
	logOn(t, s, 200, got.AccessToken)

	client := exec.Command(rig.Binary(t), "client", "alert", "--sign-in", base, "--ca", ca, "-u", "alice", "--password", password)
	if output, err := client.CombinedOutput(); err != nil {
		t.Errorf("our own client, over HTTPS: %v\n%s", err, output)
	}
}

func TestTokensOutliveARestartAndABackup(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade+plain)
	first := s.Redeem(200, s.SignIn("alice", password))
	code := s.SignIn("alice", password)
	s.Redeem(200, code)

	s.Kill()
	s.Start()
	logOn(t, s, 200, first.Access)
	s.Refresh(200, first.Refresh)
	s.Redeem(400, code)

	backup := filepath.Join(t.TempDir(), "backup")
	fleet.Must(t, s, "backup", backup)
	restored := rig.New(t)
	restored.Configure(brigade + plain)
	fleet.Must(t, restored, "restore", backup)
	restored.Start()
	logOn(t, restored, 200, restored.Refresh(200, first.Refresh).Access)

	s.Configure(strings.Replace(brigade, "role: responder,", "disabled: true,", 1) + plain)
	s.Reload()
	s.Refresh(400, first.Refresh)
	logOn(t, s, 404, first.Access)
}

func TestAnOutsideIssuerTurnsTheProviderOff(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade+plain)
	tokens := s.Redeem(200, s.SignIn("alice", password))
	s.Configure(strings.Replace(brigade, "required: true", "issuer: 'http://{host}:1'", 1) + plain)
	s.Reload()
	s.Refresh(404, tokens.Refresh)
	logOn(t, s, 503, tokens.Access)
}

func TestBadRequestsGetTheStandardStatus(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade+plain)
	huge := url.Values{"username": {strings.Repeat("a", 70<<10)}}
	for _, c := range []struct {
		path   string
		form   url.Values
		status int
	}{{"/token", huge, 413}, {"/sign-in", huge, 413}, {"/keys", nil, 405}, {"/userinfo", nil, 404}} {
		response, err := http.PostForm(s.ClientsURL()+c.path, c.form)
		if err != nil {
			t.Fatal(err)
		}
		response.Body.Close()
		if response.StatusCode != c.status {
			t.Errorf("%s: got %d, want %d", c.path, response.StatusCode, c.status)
		}
	}
}
