// Package sipp plays the scenarios in testdata/sipp against the example configuration.
package sipp

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
)

const password = "ALICE_PASSWORD=a-test-password"

func TestMain(m *testing.M) { rig.RunSideBySide(m, 4) }

// A stage is a server with the example configuration, moved to addresses of its own.
type stage struct {
	*rig.Server
	env []string
}

// newStage takes pairs of a text in the example and its replacement.
func newStage(t *testing.T, edits ...string) stage {
	t.Helper()
	testkit.Tool(t, "sipp")
	example, err := os.ReadFile(filepath.Join(testkit.Root(), "examples", "site.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	s, trusted := rig.New(t), rig.Host(t)
	s.Env = append(s.Env, password)
	edits = append(edits, "127.0.0.1:5060", s.SIP(), "127.0.0.1:8080", s.Host+":8080", "127.0.0.1", trusted)
	s.Configure(strings.NewReplacer(edits...).Replace(string(example)))
	s.Start()

	probe, err := net.Listen("tcp", "127.0.0.9:0")
	if err != nil {
		t.Fatal(err)
	}
	defer probe.Close()
	_, port, _ := net.SplitHostPort(probe.Addr().String())
	return stage{s, []string{password, "SERVER=" + s.SIP(), "TRUSTED=" + trusted, "RADIO_PORT=" + port, "PATIENCE=20"}}
}

func (s stage) run(args string, env ...string) (string, error) {
	cmd := exec.Command(testkit.Testdata("sipp/run.sh"), strings.Fields(args)...)
	cmd.Env = append(append(os.Environ(), s.env...), env...)
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func TestEveryScenarioPasses(t *testing.T) {
	t.Parallel()
	for _, who := range []string{"trusted", "digest"} {
		t.Run(who, func(t *testing.T) {
			t.Parallel()
			s := newStage(t)
			for _, transport := range []string{"udp", "tcp"} { // a run leaves nothing that spoils the next
				out, err := s.run(transport + " " + strings.TrimPrefix(who, "trusted"))
				if err != nil || !strings.Contains(out, "PASSED: 62 deliveries") {
					t.Fatalf("over %s: %v\n%s", transport, err, out)
				}
			}
		})
	}
}

func TestAllScenariosGoToTheGivenServiceIdentitiesInTheStandardForm(t *testing.T) {
	t.Parallel()
	s := newStage(t, "sip:mcptt@", "sip:ptt-as@", "sip:mcvideo@", "sip:video-as@", "sip:mcdata@", "sip:data-as@",
		"token: ${MCSERVER_ADMIN_TOKEN}", "token: "+rig.Token+"\n  trace: true")
	out, err := s.run("tcp digest all",
		"MCPTT_PSI=sip:ptt-as@example.org", "MCVIDEO_PSI=sip:video-as@example.org", "MCDATA_PSI=sip:data-as@example.org")
	if err != nil || !strings.Contains(out, "PASSED: 78 deliveries") {
		t.Fatalf("%v\n%s", err, out)
	}
	_, trace := s.HTTP("GET", "/v1/trace?limit=10000", "")
	for _, line := range []string{"MESSAGE sip:ptt-as@", "INVITE sip:ptt-as@", "PUBLISH sip:ptt-as@", "MESSAGE sip:video-as@", "MESSAGE sip:data-as@"} {
		if !strings.Contains(trace, line) {
			t.Errorf("no request starts with %s", line)
		}
	}
	for _, identity := range []string{"sip:mcptt@", "sip:mcvideo@", "sip:mcdata@"} {
		if strings.Contains(trace, identity+"example.org") {
			t.Errorf("a scenario still uses %s", identity)
		}
	}
	if _, departures := s.HTTP("GET", "/v1/departures", ""); !strings.Contains(departures, `"total":0`) {
		t.Errorf("the scenarios depart from the standard form: %s", departures)
	}
}

func TestTheOtherScenariosPassWithTheDefaultIdentities(t *testing.T) {
	t.Parallel()
	out, err := newStage(t).run("udp emergency mcvideo mcdata")
	if err != nil || !strings.Contains(out, "PASSED: 12 deliveries") {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestAffiliationAloneBringsTheAlert(t *testing.T) {
	t.Parallel()
	s := newStage(t, "auto_affiliate: true", "auto_affiliate: false")
	if out, err := s.run("udp digest affiliation"); err != nil || !strings.Contains(out, "PASSED: 4 deliveries") {
		t.Fatalf("%v\n%s", err, out)
	}
	if out, err := s.run("udp group", "ALERTS=1", "PATIENCE=3"); err == nil || !strings.Contains(out, "1 bob alert true") {
		t.Errorf("after de-affiliation: %v\n%s", err, out)
	}
}

func TestAReceiverThatDropsEveryNotificationFailsTheRun(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	s.Write("drop.xml", `<?xml version="1.0"?>`+"\n"+`<scenario name="Drop"><Global variables="leaves"/><recv request="MESSAGE"/><Reference variables="leaves"/></scenario>`)
	out, err := s.run("udp group", "RECEIVER="+filepath.Join(s.Dir, "drop.xml"), "PATIENCE=5")
	if err == nil || !strings.Contains(out, "FAILED: alice alerts the group") || !strings.Contains(out, "20 bob alert true") {
		t.Errorf("got %v\n%s", err, out)
	}
}

func TestAWrongPasswordFailsTheRun(t *testing.T) {
	t.Parallel()
	out, err := newStage(t).run("udp digest", "ALICE_PASSWORD=wrong")
	if err == nil || !strings.Contains(out, "FAILED: alice's register.xml") || !strings.Contains(out, "403") {
		t.Errorf("got %v\n%s", err, out)
	}
}
