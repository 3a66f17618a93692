package demo

import (
	"bufio"
	"context"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/tools/radio"
)

// The simulation's clock is its own, so the test skips ahead between steps.
func TestEveryScriptedAlertIsRaisedAndOneIsAlwaysActive(t *testing.T) {
	var out strings.Builder
	err := withSite(t.Context(), testSiteOptions(secondLoopback()), func(s *site) error {
		sim, err := newSimulation(t.Context(), s, &out)
		if err != nil {
			return err
		}
		for ; sim.now < 8*time.Minute; sim.now += 4 * stepInterval {
			sim.step(t.Context())
			if len(sim.schedules[0].active) == 0 || len(sim.schedules[1].active) == 0 {
				t.Errorf("after %v there is not both a group alert and an ad hoc one", sim.now)
			}
		}
		for _, p := range sim.schedules[:len(sim.schedules)-1] {
			for _, e := range p.alerts {
				wantInOrder(t, out.String(), e.by+" raises", e.information)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	wantInOrder(t, out.String(), "trainee-1 could not raise an alert in track: refused with 403", "engine-1 cancels", "train-1a23 cancels")
	wantInOrder(t, out.String(), "ladder-1 raises an emergency in harbour", "medic-1 raises an individual alert to control", "control ends the emergency")
	for line := range strings.Lines(out.String()) {
		if strings.Contains(line, "could not") && !strings.Contains(line, "trainee-1") {
			t.Error(line)
		}
	}
}

func TestTheTunnelIsSilentAndAnOperatorsCancelIsNoticed(t *testing.T) {
	err := withSite(t.Context(), testSiteOptions(secondLoopback()), func(s *site) error {
		sim, err := newSimulation(t.Context(), s, io.Discard)
		if err != nil {
			return err
		}
		sim.step(t.Context())
		n := &narrator{site: s, ctx: t.Context(), stepTimeout: stepTimeout}
		n.await("control", "a list with rescue-1 as silent", func(e radio.Event) bool {
			return slices.Contains(e.NotAcknowledged, s.radios["rescue-1"].User())
		})
		n.cancel("control", radio.Cancellation{Group: groupID("fire"), Originator: s.radios["engine-1"].User()})
		groups := sim.schedules[0]
		groups.onEvent(sim, "engine-1", n.awaitEvent(radio.Cancelled, groupID("fire"), "engine-1"))
		if len(groups.active) > 0 || groups.due != sim.now+delayAfterCancel {
			t.Errorf("%d alerts are thought active, and the next is due at %v", len(groups.active), groups.due)
		}
		return n.err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheScriptLeavesAnIncidentOfEveryKind(t *testing.T) {
	opts := testSiteOptions(secondLoopback())
	opts.adminToken = "a-token-for-the-test"
	err := withSite(t.Context(), opts, func(s *site) error {
		sim, err := newSimulation(t.Context(), s, io.Discard)
		if err != nil {
			return err
		}
		sim.now = time.Minute // by when every schedule is due
		sim.step(t.Context())
		api := "http://" + s.home.AdminAddr() + "/v1/"
		awaitTexts(t, api+"states", opts.adminToken, `"kind":"emergency"`, `"group":"sip:harbour@example.org"`)
		awaitTexts(t, api+"incidents", opts.adminToken,
			`"kind":"group"`, `"kind":"adhoc"`, `"kind":"individual"`, `"kind":"emergency"`, `"refused":`, `"warning":"no recipient`, `"escalated":true`)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestWhatLivePrintsLeadsToItsAlerts(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	read, write := io.Pipe()
	done := make(chan error, 1)
	go func() {
		done <- Live(ctx, write, slog.New(slog.DiscardHandler), LiveOptions{Listen: "127.0.0.1:0"})
		write.Close()
	}()
	t.Cleanup(func() {
		interrupt()
		_, _ = io.Copy(io.Discard, read)
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	// The trainee's refusal is the last thing in the first step.
	printed := map[string]string{}
	for lines := bufio.NewScanner(read); lines.Scan() && !strings.Contains(lines.Text(), "trainee-1 could not"); {
		key, value, _ := strings.Cut(lines.Text(), ":")
		printed[key] = strings.TrimSpace(value)
	}
	if len(printed["Token"]) < 20 {
		t.Fatalf("it printed %v", printed)
	}

	for path, wanted := range map[string][]string{
		"":                          {"Control room"},
		"v1/alerts?user=engine-1":   {`"kind":"group"`, `"group":"sip:fire@example.org"`, `"position":{`, `"recipients":6`},
		"v1/alerts?user=train-1a23": {`"kind":"adhoc"`, `"alias":"sip:driver-1a23@example.org"`, "area:north-tunnel"},
		"v1/areas":                  {"north-tunnel"},
		"v1/refusals":               {`"user":"sip:trainee-1@example.org"`},
		"v1/trace?group=fire":       {"MESSAGE"},
	} {
		awaitTexts(t, printed["Console"]+path, printed["Token"], wanted...)
	}
}

// awaitTexts asks for a URL until the answer holds all the texts.
func awaitTexts(t *testing.T, url, token string, wanted ...string) {
	t.Helper()
	missing := func(body string) bool {
		return slices.ContainsFunc(wanted, func(text string) bool { return !strings.Contains(body, text) })
	}
	deadline := time.Now().Add(stepTimeout)
	for body := ""; missing(body); body = get(t, url, token) {
		if time.Now().After(deadline) {
			t.Fatalf("%s never held all of %q: %s", url, wanted, body)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func get(t *testing.T, url, token string) string {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Authorization", "Bearer "+token)
	req.Close = true
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s: %s (%v)", url, resp.Status, body, err)
	}
	return string(body)
}

func TestLiveNamesBadOptions(t *testing.T) {
	for want, opts := range map[string]LiveOptions{
		"the token may hold only": {Listen: "127.0.0.1:0", Token: "${HOME}"},
		"must be host:port":       {Listen: "8080"},
	} {
		if err := Live(t.Context(), io.Discard, nil, opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
