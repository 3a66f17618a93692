package console

import (
	"bytes"
	"encoding/csv"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcserver/internal/admin/api"
	"mcserver/internal/history"
	"mcserver/internal/test/rig"
)

// run returns what mcserver prints, or if it fails its complaint after "failed: ".
func run(t *testing.T, env []string, args ...string) string {
	t.Helper()
	var complaint bytes.Buffer
	cmd := exec.Command(rig.Binary(t), args...)
	cmd.Env, cmd.Stderr = append([]string{}, env...), &complaint
	out, err := cmd.Output()
	if err != nil {
		return "failed: " + complaint.String()
	}
	return string(out)
}

func TestTheCommandsPrintAlertsAndHistory(t *testing.T) {
	s := newSite(t, fullAdmin)
	env := []string{"MCSERVER_CONFIG=" + s.Config()}
	contains(t, run(t, env, "alerts"), "No alert is active.")
	s.alice.Say(groupAlert())
	id := s.alert(1).ID

	contains(t, run(t, nil, "alerts", "--config", s.Config()), id, s.alice.ID, fire, "1 of 3")
	if alerts := decode[[]api.Alert](t, run(t, s.Env, "alerts", "--json", "--url", s.url("/"))); len(alerts) != 1 || alerts[0].ID != id {
		t.Errorf("--json gave %+v", alerts)
	}
	if rows, err := csv.NewReader(strings.NewReader(run(t, env, "alerts", "--csv"))).ReadAll(); err != nil || rows[1][6] != "'"+hostile {
		t.Errorf("--csv gave %q (%v)", rows, err)
	}
	contains(t, run(t, env, "history", "--group", "fire", "--since", "1h"), "group-alert", "acknowledged", "to "+s.bob.ID)
	contains(t, run(t, env, "history", "--until", "1h"), "Nothing matches.")
	contains(t, run(t, env, "history", "--csv", "--user", "bob"), ",acknowledged,"+s.bob.ID+"\r\n")
	if entries := decode[[]history.Entry](t, run(t, env, "history", "--json", "--limit", "2", "--kind", "request")); len(entries) != 2 || entries[0].Procedure != "group-alert" {
		t.Errorf("--json gave %+v", entries)
	}

	page := s.must(200, "GET /v1/history?format=csv&kind=request&limit=1&until="+time.Now().Add(time.Hour).UTC().Format("2006-01-02T15:04:05+00:00"), "")
	contains(t, page.body, "time,kind,", "group-alert")
	next, _, _ := strings.Cut(strings.TrimPrefix(page.header.Get("Link"), "<"), ">")
	s.says(200, "GET "+next, "", "registration,"+s.bob.ID)

	contains(t, run(t, nil, "alerts"), "failed", "a token is needed")
	contains(t, run(t, env, "alerts", "--token", "wrong"), "failed", "401: the token is neither")
	contains(t, run(t, env, "alerts", "--user", "bob"), "No active alert matches.")
	contains(t, run(t, env, "history", "--since", "noon"), "failed", "--since: expected a time")
	s.Stop()
	contains(t, run(t, env, "history"), "failed", "is the server running")
}

func TestTheCommandsReachAServerOverTLS(t *testing.T) {
	t.Parallel()
	s := rig.New(t)
	rig.NewAuthority(t).Certify(s, "example.org")
	s.Write("areas.geojson", yard)
	s.Configure(configuration(fullAdmin + ", tls: {cert: cert.pem, key: key.pem}"))
	s.Launch()
	rig.Eventually(t, "the server serves", func() bool { return strings.Contains(s.Log(), "serving") })

	url := "https://" + s.Host + ":8080"
	contains(t, run(t, nil, "alerts", "--config", s.Config()), "No alert is active.")
	contains(t, run(t, s.Env, "alerts", "--url", url, "--ca", filepath.Join(s.Dir, "ca.pem")), "No alert is active.")
	contains(t, run(t, s.Env, "alerts", "--url", url), "failed", "certificate")
}
