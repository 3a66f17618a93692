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

func newStage(t *testing.T) stage {
	t.Helper()
	testkit.Tool(t, "sipp")
	example, err := os.ReadFile(filepath.Join(testkit.Root(), "examples", "site.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	s, trusted := rig.New(t), rig.Host(t)
	s.Env = append(s.Env, password)
	s.Configure(strings.NewReplacer("127.0.0.1:5060", s.SIP(), "127.0.0.1:8080", s.Host+":8080", "127.0.0.1", trusted).Replace(string(example)))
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
