package token

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"mcserver/internal/mc"
	"mcserver/internal/test/tokentest"
)

func TestKeysFollowTheIssuer(t *testing.T) {
	issuer := tokentest.New(t)
	issuer.SetDown(true)
	v, now := newVerifier(t, Options{Issuer: issuer.URL})
	step := func(what, raw, want string, wantRequests int) {
		t.Helper()
		before := issuer.Requests()
		if got := verdict(t, v, raw); got != want || issuer.Requests()-before != wantRequests {
			t.Fatalf("%s: got %q after %d requests, want %q after %d", what, got, issuer.Requests()-before, want, wantRequests)
		}
	}
	const unknown = "the token is signed with an unknown key"

	first := issuer.Sign(issuer.Claims(alice))
	step("down from the start", first, "unavailable", 1)
	issuer.SetDown(false)
	step("too soon to try again", first, "unavailable", 0)
	*now = now.Add(fetchInterval)
	step("up", first, "", 2)
	step("cached", first, "", 0)

	issuer.Rotate()
	second := issuer.Sign(issuer.Claims(alice))
	step("a new key, too soon", second, unknown, 0)
	*now = now.Add(fetchInterval)
	step("a new key", second, "", 2)
	step("the key that it replaced", first, unknown, 0)

	issuer.Rotate()
	issuer.SetDown(true)
	*now = now.Add(keyLifetime)
	step("an old key while the issuer is down", second, "", 1)
	issuer.SetDown(false)
	*now = now.Add(fetchInterval)
	step("an old key that was withdrawn", second, unknown, 2)
}

func TestConcurrentTokensShareOneFetch(t *testing.T) {
	issuer := tokentest.New(t)
	v, _ := newVerifier(t, Options{Issuer: issuer.URL})
	raw := issuer.Sign(issuer.Claims(alice))
	var clients sync.WaitGroup
	for range 20 {
		clients.Go(func() {
			if got := verdict(t, v, raw); got != "" {
				t.Error(got)
			}
		})
	}
	clients.Wait()
	if issuer.Requests() != 2 {
		t.Errorf("%d requests, want one for discovery and one for the keys", issuer.Requests())
	}
}

func TestBadDiscovery(t *testing.T) {
	other := tokentest.New(t)
	for want, document := range map[string]string{
		"has no jwks_uri":      "<html>",
		"is for the issuer":    fmt.Sprintf(`{"issuer": %q, "jwks_uri": "SELF"}`, other.URL),
		"must come over https": fmt.Sprintf(`{"issuer": "SELF", "jwks_uri": "%s/keys"}`, other.URL),
		"sent more than":       strings.Repeat(" ", maxDocument+1),
	} {
		server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, strings.ReplaceAll(document, "SELF", "https://"+r.Host))
		}))
		v, _ := newVerifier(t, Options{Issuer: server.URL})
		v.keys.(*issuer).client.Transport = server.Client().Transport
		if _, _, err := v.Verify(t.Context(), other.Sign(other.Claims(alice)), mc.MCPTT); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		server.Close()
	}
}

func TestAFaultIsLoggedOnceAMinute(t *testing.T) {
	issuer := tokentest.New(t)
	issuer.SetDown(true)
	var log strings.Builder
	v, now := newVerifier(t, Options{Issuer: issuer.URL, Log: slog.New(slog.NewTextHandler(&log, nil))})
	raw := issuer.Sign(issuer.Claims(alice))
	for range logInterval/fetchInterval + 1 {
		verdict(t, v, raw)
		*now = now.Add(fetchInterval)
	}
	issuer.SetDown(false)
	verdict(t, v, raw)
	if got := log.String(); strings.Count(got, "openid-configuration answered 5") != 2 || !strings.Contains(got, "have been fetched") {
		t.Errorf("want the cause twice and then the recovery, got\n%s", got)
	}
}

// gate is a transport that holds requests until it is closed.
type gate chan struct{}

func (g gate) RoundTrip(r *http.Request) (*http.Response, error) {
	<-g
	return (&http.Transport{DisableKeepAlives: true}).RoundTrip(r)
}

func TestASlowIssuer(t *testing.T) {
	slow := tokentest.New(t)
	var log strings.Builder
	v, now := newVerifier(t, Options{Issuer: slow.URL, Log: slog.New(slog.NewTextHandler(&log, nil))})
	source, raw, held := v.keys.(*issuer), slow.Sign(slow.Claims(alice)), make(gate)
	source.client.Transport = held
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := v.Verify(impatient, raw, mc.MCPTT); !errors.Is(err, ErrUnavailable) || !strings.Contains(log.String(), errSlow.Error()) {
		t.Errorf("got %v, and the log %q", err, log.String())
	}
	close(held)
	if got := verdict(t, v, raw); got != "" || slow.Requests() != 2 {
		t.Errorf("the fetch did not outlast its caller: %q after %d requests", got, slow.Requests())
	}

	held = make(gate)
	source.client.Transport = held
	*now = now.Add(keyLifetime)
	if got := verdict(t, v, raw); got != "" {
		t.Errorf("a known key while the issuer hangs: %q", got)
	}
	done := source.refresh(t.Context(), *now)
	close(held)
	<-done
}

func TestKeysOutliveAReload(t *testing.T) {
	issuer := tokentest.New(t)
	raw := issuer.Sign(issuer.Claims(alice))
	before, _ := newVerifier(t, Options{Issuer: issuer.URL})
	verdict(t, before, raw)
	issuer.SetDown(true)
	for url, want := range map[string]string{issuer.URL: "", issuer.URL + "/other": "unavailable"} {
		after, _ := newVerifier(t, Options{Issuer: url})
		after.KeepKeysOf(before)
		if got := verdict(t, after, raw); got != want {
			t.Errorf("%s: got %q, want %q", url, got, want)
		}
	}
}
