//go:build linux

package ims

import (
	"errors"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/internal/tools/imslab"
)

// This does what `make ims-lab` tells its user to do.
func TestTheLabCommand(t *testing.T) {
	needKamailio(t)
	testkit.Tool(t, "nsenter")
	if err := imslab.Isolated("true").Run(); err != nil {
		unavailable(t, "no namespaces can be made: "+err.Error())
	}
	t.Parallel()
	command := filepath.Join(t.TempDir(), "ims-lab")
	if output, err := exec.Command("go", "build", "-o", command, "mcserver/internal/tools/imslab/start").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	lab := background(t, "env", "TMPDIR="+t.TempDir(), command, rig.Binary(t), examples)
	lab.await("Ctrl-C")
	printed := func(words string) []string { return strings.Fields(lab.await(`\S+/radio ` + words + `.*`)) }

	var radios []process
	for _, name := range []string{"alice", "bob"} {
		line := printed(name + " listen")
		radio := background(t, line[0], line[1:]...)
		radio.await("listening as")
		radios = append(radios, radio)
	}
	for _, step := range []struct{ command, heard string }{{"alert", "ALERT from sip:alice@"}, {"cancel", "alice@.* cancelled"}} {
		line := printed("alice " + step.command)
		if output, err := exec.Command(line[0], line[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", line, err, output)
		}
		radios[1].await(step.heard)
	}

	alert := printed("alice alert")
	output, err := exec.Command(alert[0], append(alert[1:], "--password", "wrong", "--register")...).CombinedOutput()
	if err == nil || !strings.Contains(string(output), "check --password") {
		t.Errorf("with a wrong password: %v\n%s", err, output)
	}
	output, err = exec.Command(alert[0], append(alert[1:], "--register", "--verbose")...).CombinedOutput()
	if err != nil || !strings.Contains(string(output), "\nRoute: <sip:orig@") {
		t.Errorf("the Service-Route is not followed: %v\n%s", err, output)
	}

	response, err := http.Get(lab.await(`http://[\d.:]+`) + "/readyz")
	must(t, err)
	response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Errorf("from outside the lab, /readyz gives %s", response.Status)
	}

	must(t, lab.Process.Signal(syscall.SIGINT))
	must(t, lab.Wait())
	dir := filepath.Dir(printed("bob")[0])
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%s is left behind: %v", dir, err)
	}
}
