package signin

import (
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"mcserver/internal/config"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/store"
	"mcserver/internal/token"
)

const (
	password = "pass word&1"
	redirect = "myapp://callback"
	verifier = "a-verifier-that-has-at-least-forty-three-characters"
)

var site = fmt.Sprintf(`
domain: example.org
clients:
  listen: 127.0.0.1:0
  apps:
    - {id: app, redirect: ["%s", "http://127.0.0.1:8901/cb"]}
    - {id: other, redirect: ["%[1]s"]}
users:
  - {id: "sip:alice@example.org", password: "%s"}
  - {id: "sip:bob@example.org", password_md5: "%x"}
  - {id: "sip:carol@example.org", also_known_as: ["sip:001@ims.example.org"], password_sha256: "%x"}
  - {id: "sip:dave@example.org"}
  - {id: "sip:erin@example.org", password: "%[2]s", disabled: true}
`, redirect, password, md5.Sum([]byte("bob:example.org:"+password)), sha256.Sum256([]byte("001@ims.example.org:example.org:"+password)))

// A node is a provider on a real store, with a clock that stands still.
type node struct {
	*Provider
	t     *testing.T
	store *store.Store
	mux   *http.ServeMux
	clock time.Time
	from  string
}

func newNode(t *testing.T) *node {
	records, err := store.Open(t.Context(), store.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = records.Close() })
	return nodeOn(t, records)
}

func nodeOn(t *testing.T, records *store.Store) *node {
	n := &node{Provider: New(records, slog.New(slog.DiscardHandler)), t: t, store: records, mux: http.NewServeMux(),
		clock: time.Now(), from: "192.0.2.1:1000"}
	n.now = func() time.Time { return n.clock }
	n.Route(n.mux.Handle)
	n.configure(site)
	return n
}

func (n *node) configure(site string) {
	cfg, err := config.Parse("site.yaml", []byte(site), n.t.TempDir())
	if err != nil {
		n.t.Fatal(err)
	}
	n.Reload(&Settings{Issuer: "https://mc.example.org", Directory: cfg.Directory, Realm: cfg.SIP.Realm, Apps: cfg.Clients.Apps,
		KeyVersion: cfg.Clients.KeyVersion})
}

// do makes a GET, or with a form a POST.
func (n *node) do(target string, form url.Values) *httptest.ResponseRecorder {
	r := httptest.NewRequest(http.MethodGet, target, nil)
	if form != nil {
		r = httptest.NewRequest(http.MethodPost, target, strings.NewReader(form.Encode()))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	r.RemoteAddr = n.from
	w := httptest.NewRecorder()
	n.mux.ServeHTTP(w, r)
	return w
}

// with returns a form of "name=value" pairs, of which the last for each name counts.
func with(pairs []string, changes ...string) url.Values {
	form := url.Values{}
	for _, pair := range append(pairs, changes...) {
		name, value, _ := strings.Cut(pair, "=")
		form.Set(name, value)
	}
	return form
}

func authQuery(changes ...string) string {
	return with([]string{"client_id=app", "redirect_uri=" + redirect, "response_type=code", "state=a&b", "nonce=n",
		"scope=openid 3gpp:mc:ptt_service 3gpp:mc:data_service unknown",
		"code_challenge_method=S256", "code_challenge=" + oidc.NewSHACodeChallenge(verifier)}, changes...).Encode()
}

var formAction = regexp.MustCompile(`action="([^"]+)"`)

func (n *node) signIn(name, password string) *httptest.ResponseRecorder {
	action := formAction.FindStringSubmatch(n.do("/authorize?"+authQuery(), nil).Body.String())[1]
	return n.do(action, url.Values{"username": {name}, "password": {password}})
}

func redirected(w *httptest.ResponseRecorder) url.Values {
	_, query, _ := strings.Cut(w.Header().Get("Location"), "?")
	values, _ := url.ParseQuery(query)
	return values
}

func (n *node) code() string { return redirected(n.signIn("alice", password)).Get("code") }

type tokens struct {
	Access  string `json:"access_token"`
	ID      string `json:"id_token"`
	Refresh string `json:"refresh_token"`
	Scope   string `json:"scope"`
	Error   string `json:"error"`
}

func (n *node) token(form url.Values) (got tokens) {
	w := n.do("/token", form)
	if err := json.Unmarshal(w.Body.Bytes(), &got); err != nil || (w.Code == 200) != (got.Error == "") {
		n.t.Errorf("got %d %s", w.Code, w.Body)
	}
	return got
}

func (n *node) redeem(code string, changes ...string) tokens {
	return n.token(with([]string{"grant_type=authorization_code", "client_id=app", "code=" + code,
		"redirect_uri=" + redirect, "code_verifier=" + verifier}, changes...))
}

func (n *node) refresh(refreshToken string, changes ...string) tokens {
	return n.token(with([]string{"grant_type=refresh_token", "client_id=app", "refresh_token=" + refreshToken}, changes...))
}

func (n *node) wantError(what string, got tokens, want string) {
	n.t.Helper()
	if got.Error != want {
		n.t.Errorf("%s: got the error %q, want %q", what, got.Error, want)
	}
}

func TestWhoMaySignIn(t *testing.T) {
	n := newNode(t)
	for name, may := range map[string]bool{
		"alice": true, "alice@example.org": true, "sip:alice@example.org": true,
		"bob": true, "bob@example.org": true, "carol": true, "001@ims.example.org": true,
		"dave": false, "erin": false, "nobody": false, "": false,
	} {
		n.clock = n.clock.Add(time.Minute) // or the wrong passwords would add up
		if got := redirected(n.signIn(name, password)); got.Has("code") != may || (may && got.Get("state") != "a&b") {
			t.Errorf("%q: got %v", name, got)
		}
		for _, wrong := range []string{"", "wrong"} {
			if w := n.signIn(name, wrong); w.Code != 200 || !strings.Contains(w.Body.String(), "name or password is wrong") {
				t.Errorf("%q with the password %q: got %d %s", name, wrong, w.Code, w.Body)
			}
		}
	}
}

func TestGuessingIsSlowed(t *testing.T) {
	n := newNode(t)
	tries := func(next func(i int) (name, from string)) (count int) {
		for ; count < 2000; count++ {
			var name string
			name, n.from = next(count)
			if n.signIn(name, "wrong").Code == http.StatusTooManyRequests {
				break
			}
		}
		return count
	}
	onePort := tries(func(int) (string, string) { return "alice", "192.0.2.1:1" })
	manyPorts := tries(func(i int) (string, string) {
		return []string{"bob", "bob@example.org"}[i%2], fmt.Sprint("192.0.2.1:", i+1)
	})
	manyNames := tries(func(i int) (string, string) { return fmt.Sprint("user-", i), "192.0.2.2:1" })
	if onePort != 5 || manyPorts != 50 || manyNames != 1000 {
		t.Errorf("got %d guesses from one port, %d from many, and %d at many names", onePort, manyPorts, manyNames)
	}
	want := func(status int, from string) {
		t.Helper()
		n.from = from
		if got := n.signIn("bob", password).Code; got != status {
			t.Errorf("the right password from %s: got %d, want %d", from, got, status)
		}
	}
	want(429, "192.0.2.1:999")
	want(302, "192.0.2.3:999")
	n.clock = n.clock.Add(time.Second)
	want(302, "192.0.2.1:999")
}

func TestBadAuthorisationRequests(t *testing.T) {
	n := newNode(t)
	for change, want := range map[string]string{
		"code_challenge_method=plain": "invalid_request", "code_challenge_method=": "invalid_request",
		"code_challenge=": "invalid_request", "response_type=token": "unsupported_response_type",
		"response_mode=fragment": "invalid_request", "scope=profile": "invalid_scope", "prompt=none": "login_required",
		"request=x": "request_not_supported", "nonce=" + strings.Repeat("n", 3000): "invalid_request",
	} {
		if got := redirected(n.do("/authorize?"+authQuery(change), nil)); got.Get("error") != want || got.Get("state") != "a&b" {
			t.Errorf("%.40s: got %v, want %s", change, got, want)
		}
	}
	for change, want := range map[string]int{
		"client_id=nobody": 400, "redirect_uri=": 400, "redirect_uri=" + redirect + "/more": 400,
		"redirect_uri=http://127.0.0.1:1/cb": 200, "redirect_uri=http://127.0.0.1:1/other": 400,
		"redirect_uri=http://127.0.0.1.example.net/cb": 400, "redirect_uri=http://127.0.0.1@example.net/cb": 400,
	} {
		if w := n.do("/authorize?"+authQuery(change), nil); w.Code != want || formAction.Match(w.Body.Bytes()) != (want == 200) {
			t.Errorf("%s: got %d, want %d", change, w.Code, want)
		}
	}
	if w := n.do("/sign-in?request=AAAA", url.Values{"username": {"alice"}, "password": {password}}); w.Code != 400 {
		t.Errorf("a form without its request: got %d", w.Code)
	}
	if w := n.do("/authorize?"+authQuery()+"&client_id=other", nil); w.Code != 400 {
		t.Errorf("a repeated parameter: got %d", w.Code)
	}
}

func TestACodeWorksOnceAndOnlyForItsRequest(t *testing.T) {
	n := newNode(t)
	code := n.code()
	for change, want := range map[string]string{
		"code_verifier=wrong": "invalid_grant", "code_verifier=": "invalid_request", "client_id=other": "invalid_grant",
		"client_id=nobody": "invalid_client", "redirect_uri=http://127.0.0.1:8901/cb": "invalid_grant",
		"code=": "invalid_request", "code=junk": "invalid_grant", "code=" + newNode(t).code(): "invalid_grant",
		"grant_type=password": "unsupported_grant_type", "grant_type=": "invalid_request",
	} {
		n.wantError(change, n.redeem(code, change), want)
	}
	n.wantError("a code as a refresh token", n.refresh(code), "invalid_grant")

	var successes atomic.Int32
	var all sync.WaitGroup
	for _, at := range []*node{n, n, nodeOn(t, n.store), nodeOn(t, n.store)} {
		all.Go(func() {
			if at.redeem(code).Access != "" {
				successes.Add(1)
			}
		})
	}
	all.Wait()
	if successes.Load() != 1 {
		t.Errorf("the code worked %d times", successes.Load())
	}

	code = n.code()
	n.clock = n.clock.Add(codeLifetime)
	n.wantError("an old code", n.redeem(code), "invalid_grant")
}

func TestOnlyTheAccessTokenAuthorisesAndOnlyInItsScope(t *testing.T) {
	n := newNode(t)
	got := n.redeem(n.code())
	narrowed := n.refresh(got.Refresh, "scope=openid 3gpp:mc:data_service unknown")
	foreign := newNode(t)
	v := token.NewForOwnKeys(nodeOn(t, n.store).PublicKeys, "")
	for i, c := range []struct {
		token   string
		service mc.Service
		good    bool
	}{
		{got.Access, mc.MCPTT, true}, {got.Access, mc.MCData, true}, {got.Access, mc.MCVideo, false},
		{narrowed.Access, mc.MCData, true}, {narrowed.Access, mc.MCPTT, false}, {n.refresh(narrowed.Refresh).Access, mc.MCPTT, true},
		{got.ID, mc.MCPTT, false}, {got.Refresh, mc.MCPTT, false}, {foreign.redeem(foreign.code()).Access, mc.MCPTT, false},
	} {
		if id, _, err := v.Verify(t.Context(), c.token, c.service); (id == "sip:alice@example.org") != c.good {
			t.Errorf("case %d: got %q, %v", i, id, err)
		}
	}
	n.wantError("a wider scope", n.refresh(got.Refresh, "scope=3gpp:mc:video_service"), "invalid_scope")
}

func TestWhatEndsARefreshToken(t *testing.T) {
	n := newNode(t)
	first := n.redeem(n.code()).Refresh
	n.wantError("another application", n.refresh(first, "client_id=other"), "invalid_grant")
	n.wantError("as a code", n.redeem(first), "invalid_grant")
	for what, changed := range map[string]string{
		"disabled":       strings.Replace(site, `alice@example.org",`, `alice@example.org", disabled: true,`, 1),
		"removed":        strings.Replace(site, "alice@", "alison@", 1),
		"a new password": strings.Replace(site, password, "new", 1),
	} {
		n.configure(changed)
		n.wantError(what, n.refresh(first), "invalid_grant")
	}
	n.configure(site)
	n.clock = n.clock.Add(refreshLifetime - time.Hour)
	second := n.refresh(first).Refresh
	n.clock = n.clock.Add(time.Hour)
	n.wantError("an old one", n.refresh(first), "invalid_grant")
	n.wantError("its successor", n.refresh(second), "")
}

func TestARefreshWhoseResponseIsLostCanBeRepeatedAtAnyNode(t *testing.T) {
	n := newNode(t)
	held := n.redeem(n.code()).Refresh
	for _, at := range []*node{n, n, nodeOn(t, n.store)} {
		n.wantError("the successor", at.refresh(at.refresh(held).Refresh), "")
	}
}

func TestAHigherKeyVersionReplacesTheKeysForGood(t *testing.T) {
	n := newNode(t)
	other, version2 := nodeOn(t, n.store), strings.Replace(site, "  apps:", "  key_version: 2\n  apps:", 1)
	old := other.redeem(n.code())
	n.configure(version2)
	fresh := n.redeem(n.code())
	other.configure(version2)
	withTheOldConfiguration := nodeOn(t, n.store)
	for _, at := range []*node{n, other, withTheOldConfiguration} {
		v := token.NewForOwnKeys(at.PublicKeys, "")
		_, _, oldErr := v.Verify(t.Context(), old.Access, mc.MCPTT)
		_, _, freshErr := v.Verify(t.Context(), fresh.Access, mc.MCPTT)
		_, revoked := at.Generation(at.settings.Load().Directory.UserNamed("alice"), fresh.Access)
		if oldErr == nil || freshErr != nil || revoked != nil {
			t.Errorf("the old access token: %v; the new one: %v, %v", oldErr, freshErr, revoked)
		}
		at.wantError("the old refresh token", at.refresh(old.Refresh), "invalid_grant")
		at.wantError("the new refresh token", at.refresh(fresh.Refresh), "")
	}
}

func TestCimsGetsItsCodeAsJSON(t *testing.T) {
	n := newNode(t)
	var got codeResponse
	w := n.do("/idms/authreq?"+authQuery("user_name=alice", "user_password="+password), nil)
	if err := json.Unmarshal(w.Body.Bytes(), &got); err != nil || got.State != "a&b" || n.redeem(got.Code).Access == "" {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
	if w := n.do("/idms/authreq?"+authQuery("user_name=alice", "user_password=wrong"), nil); !strings.Contains(w.Body.String(), "access_denied") {
		t.Errorf("with a wrong password: got %d %s", w.Code, w.Body)
	}
}

func TestNodesThatStartTogetherAgreeOnTheKeys(t *testing.T) {
	n := newNode(t)
	var sets [3]string
	var all sync.WaitGroup
	for i := range sets {
		all.Go(func() { sets[i] = nodeOn(t, n.store).do("/keys", nil).Body.String() })
	}
	all.Wait()
	if sets[0] != sets[1] || sets[0] != sets[2] || !strings.Contains(sets[0], `"n":`) || strings.Contains(sets[0], `"d":`) {
		t.Errorf("got the keys %q", sets)
	}
}

func TestAnEngineReadsEveryRecordAsAnEmptyIncident(t *testing.T) {
	n := newNode(t)
	n.wantError("before any sign-in", n.refresh("junk"), "invalid_grant")
	if records, _, err := n.store.Load(t.Context()); err != nil || len(records) > 0 {
		t.Fatalf("a radio with an old token has kept a restore out: %v, %v", records, err)
	}
	n.redeem(n.code())
	ctx, stop := context.WithTimeout(t.Context(), 20*time.Second)
	defer stop()
	seen := 0
	_ = n.store.Watch(ctx, 0, func(r store.Record, _ bool) { // it returns once stopped
		var key incident.Key
		keyErr := key.UnmarshalText([]byte(r.Key))
		in, _, err := incident.Decode(key, r.Value)
		if keyErr != nil || err != nil || !in.Empty() {
			t.Errorf("%s: %v, %v, %+v", r.Key, keyErr, err, in)
		}
		if _, err := mc.Normalize(string(key.Group)); err == nil {
			t.Errorf("a request could name the group %s", key.Group)
		}
		seen++
		if seen == 2 {
			stop()
		}
	})
	if seen != 2 {
		t.Errorf("got %d records, want the keys and a used code", seen)
	}
}

func TestWithoutTheStoreOnlyRefreshingGoesOn(t *testing.T) {
	n := newNode(t)
	refreshToken, code := n.redeem(n.code()).Refresh, n.code()
	_ = n.store.Close()
	n.wantError("a code", n.redeem(code), "temporarily_unavailable")
	n.wantError("a refresh token", n.refresh(refreshToken), "")
	n.configure(strings.Replace(site, "  apps:", "  key_version: 2\n  apps:", 1))
	n.wantError("with keys that are to be replaced", n.refresh(refreshToken), "temporarily_unavailable")
}
