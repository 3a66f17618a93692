package alerts

import (
	"context"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func command(t *testing.T, args ...string) (output string, code int) {
	t.Helper()
	binary := rig.Binary(t)
	ctx, cancel := context.WithTimeout(t.Context(), rig.Timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, binary, args...)
	out, _ := cmd.CombinedOutput()
	return string(out), cmd.ProcessState.ExitCode()
}

func TestCheckAndVersion(t *testing.T) {
	t.Parallel()
	if out, code := command(t, "version"); code != 0 || !strings.HasPrefix(out, "mcserver ") {
		t.Errorf("version: %d, %s", code, out)
	}
	s := rig.New(t)
	s.Configure(brigade)
	if out, code := command(t, "check", "--config", s.Config()); code != 0 || !strings.Contains(out, "users 4, groups 2") {
		t.Errorf("check: %d, %s", code, out)
	}
	s.Configure("domain: example.org\ngrups: []")
	if out, code := command(t, "check", "--config", s.Config()); code != 1 || !strings.Contains(out, "site.yaml:2: grups: unknown key") {
		t.Errorf("check of a faulty file: %d, %s", code, out)
	}
}

func TestAFailedReloadChangesNothingAndAGoodOneTakesEffect(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade)
	alice, bob, carol := s.Join(rig.TrustedUDP, "alice"), s.Join(rig.TrustedUDP, "bob"), s.Join(rig.TrustedUDP, "carol")
	s.Configure(strings.Replace(brigade, "sip:bob@example.org]", "sip:nobody@example.org]", 1))
	s.Reload()
	if !strings.Contains(s.Log(), "site.yaml:7: groups.members") || s.Sample(`mcserver_config_reloads_total{outcome="failed"}`) != 1 {
		t.Error("the failed reload is not in the log and the metrics")
	}
	alice.Say(alertIn(fire, yes))
	bob.Gets(raised)
	raise(alice, "member:"+fire)
	bob.Gets(entered)

	s.Configure(strings.Replace(brigade, "sip:bob@example.org]", "sip:carol@example.org]", 1))
	s.Reload()
	carol.Gets(raised)
	carol.Gets(entered)
	bob.Gets(left)
	alice.Say(alertIn(fire, no))
	rig.AllGet(cancelled, bob, carol) // bob is no longer a member, but still shows the alert
	rig.NoMoreNotifications(quietPeriod, bob, carol)
}

func TestASecondServerOnTheDataDirectoryIsRefused(t *testing.T) {
	t.Parallel()
	first, second := rig.Serve(t, brigade), rig.New(t)
	second.Configure(brigade + "data_dir: " + first.Dir + "/data")
	if out, code := command(t, "serve", "--config", second.Config()); code != 1 || !strings.Contains(out, "another") || !strings.Contains(out, first.Dir) {
		t.Errorf("the second server ended with %d: %s", code, out)
	}
	first.Member(rig.TrustedUDP, "alice").Say(alertIn(fire, yes))
}

func TestADrainRefusesRequestsAndLeavesWhatIsUndeliveredToTheNextStart(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade)
	alice, bob := s.Member(rig.TrustedUDP, "alice"), s.Join(rig.TrustedUDP, "bob")
	bob.Answers("MESSAGE", 0)
	alice.Say(alertIn(fire, yes))
	bob.Gets(raised)

	s.Signal(syscall.SIGTERM)
	rig.Eventually(t, "the server is unready", func() bool {
		status, _ := s.HTTP("GET", "/readyz", "")
		return status == 503
	})
	if status, _ := s.HTTP("GET", "/healthz", ""); status != 200 {
		t.Errorf("/healthz gives %d during the drain", status)
	}
	if refusal := alice.Send(503, *fireAlert(false)); !strings.Contains(refusal.Header("Warning"), "shutting down") {
		t.Errorf("the refusal does not say why:\n%s", refusal)
	}
	if code := s.Wait(); code != 0 || !strings.Contains(s.Log(), "msg=stopped undelivered=") {
		t.Errorf("the server exited with %d", code)
	}

	bob.Answers("MESSAGE", 200)
	s.Start()
	bob.Gets(raised)
}

func TestMetricsAndTheDebugLogKeepSecrets(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade+"log: {level: debug}")
	alice, bob := s.Join(rig.DigestUDP, "alice"), s.Join(rig.DigestTCP, "bob")
	moveTo(bob, 0)
	alice.Send(200, xmlbody.Body{Info: new(alertIn(fire, yes)), Location: at(0)})
	raise(alice, "circle:48.8412/2.3512/500")
	bob.Gets(raised)
	bob.Gets(entered)
	alice.Send(404, xmlbody.Body{Info: new(alertIn("sip:nowhere@example.org", yes)), Location: at(0)})

	_, page := s.HTTP("GET", "/metrics", "")
	for line := range strings.Lines(page) {
		commentOrOwnMetric := regexp.MustCompile(`^(# |mcserver_|go_|process_)`).MatchString(line)
		if !commentOrOwnMetric || strings.Contains(line, "alice") {
			t.Errorf("/metrics has %s", line)
		}
	}
	if s.Sample("mcserver_active_alerts") != 2 || s.Sample(`mcserver_requests_total{outcome="accepted",procedure="group-alert",reason=""}`) != 1 {
		t.Errorf("/metrics does not count the alerts:\n%s", page)
	}

	s.Stop()
	log := s.Log()
	if !strings.Contains(log, "level=DEBUG") || !strings.Contains(log, "procedure=group-alert") {
		t.Error("the log is not at debug level")
	}
	for _, secret := range []string{rig.MemberPassword, rig.Token, "response=", "=48.841", ":48.8412/", "2.3512/", "=2.351", "threebytes"} {
		if strings.Contains(log, secret) {
			t.Errorf("the log has %q", secret)
		}
	}
}

func TestAnAlertWithNoRecipientIsAWarning(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, `
domain: example.org
roles: {responder: [alert, adhoc-alert]}
users: [{id: alice, role: responder}, {id: bob}]
groups: [{id: fire, members: [alice, bob]}, {id: police, members: [alice, bob], auto_affiliate: true}]`)
	alice := s.Join(rig.TrustedUDP, "alice")
	alice.Say(alertIn("sip:police@example.org", yes))
	raise(alice, "user:sip:bob@example.org")
	alice.Say(alertIn(fire, yes))
	alice.Say(alertIn(fire, no))
	raise(alice, "circle:1/1/100")
	s.Stop()
	const warning = `level=WARN msg="an alert has no recipient" user=sip:alice@example.org group=`
	if log := s.Log(); strings.Count(log, warning) != 2 || !strings.Contains(log, warning+fire) {
		t.Errorf("the log has:\n%s", log)
	}
}
