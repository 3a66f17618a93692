package testkit

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
)

// SmallDisk runs the test again in a mount namespace of its own. There it
// returns a directory on a small disk, and here it returns "".
func SmallDisk(t *testing.T, megabytes int) string {
	t.Helper()
	if dir := os.Getenv("MCSERVER_TEST_DISK"); dir != "" {
		if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, fmt.Sprintf("size=%dm", megabytes)); err != nil {
			t.Skipf("skipped: cannot mount a tmpfs: %v", err)
		}
		return dir
	}
	cmd := exec.Command(os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), "MCSERVER_TEST_DISK="+t.TempDir())
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:   syscall.CLONE_NEWUSER,
		Unshareflags: syscall.CLONE_NEWNS,
		UidMappings:  []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings:  []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	out, err := cmd.CombinedOutput()
	switch {
	case errors.As(err, new(*exec.ExitError)):
		t.Errorf("%s", out)
	case err != nil, bytes.Contains(out, []byte("--- SKIP")):
		t.Skipf("skipped: there is no mount namespace here: %v\n%s", err, out)
	default:
		t.Logf("%s", out)
	}
	return ""
}
