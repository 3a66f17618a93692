package faults

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"
	"testing"
	"time"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
)

// smallDisk runs the test again in a mount namespace of its own. There it
// returns a directory on a small disk, and here it returns "".
func smallDisk(t *testing.T) string {
	t.Helper()
	if dir := os.Getenv("FAULTS_TEST_DISK"); dir != "" {
		if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=16m"); err != nil {
			t.Skipf("skipped: cannot mount a tmpfs: %v", err)
		}
		return dir
	}
	rig.Binary(t) // so that it is not built twice at once
	cmd := exec.Command(os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), "FAULTS_TEST_DISK="+t.TempDir())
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

func TestAFullDiskStopsNoAlertAndLosesNothing(t *testing.T) {
	t.Parallel()
	disk := smallDisk(t)
	if disk == "" {
		return
	}
	f, s := fleet.New(t, 9, fleet.UDP, fleet.TCP, fleet.Fixed), rig.New(t)
	s.Configure(f.Site() + "data_dir: " + filepath.Join(disk, "data") + "\n")
	s.Start()
	f.Register(s)

	ballast := filepath.Join(disk, "ballast")
	for _, crash := range []bool{false, true} {
		earlier := raiseEveryKind(f, s)
		if err := os.WriteFile(ballast, make([]byte, 16<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("filling the disk gave %v", err)
		}
		// The last page of a file may still have room, and what it takes counts as accepted.
		status := 200
		for i := 0; i < 100 && status == 200; i++ {
			status = f.Alert(fleet.AdHoc).Try(s, true, rig.Timeout)
		}
		if next := f.Alert(fleet.ToGroup).Try(s, true, rig.Timeout); status != 500 || next != 500 {
			t.Fatalf("on a full disk, alerts got %d and %d", status, next)
		}
		presses := f.Press(2*time.Second, s)
		t.Logf("the slowest press was heard after %.2f s", presses.AwaitHeard().Seconds())
		if s.Sample("mcserver_store_writable") != 0 || s.Sample("mcserver_ready") != 1 {
			t.Error("the gauges do not say that it is ready and cannot store")
		}
		f.Settle()

		if crash {
			s.Kill()
		}
		check(t, os.Remove(ballast))
		if crash {
			s.Start()
		} else {
			presses.Finish(s)
			rig.Eventually(t, "an incident shows an alert that was sent unstored, and its answer", func() bool {
				_, list := s.HTTP("GET", "/v1/incidents", "")
				return slices.ContainsFunc(regexp.MustCompile(`"id":"(\w+)"`).FindAllStringSubmatch(list, -1), func(id []string) bool {
					_, record := s.HTTP("GET", "/v1/incidents/"+id[1], "")
					return regexp.MustCompile(`"type":"raised".*"unstored":true.*"type":"answered".*"status":500.*"type":"stored"`).MatchString(record)
				})
			})
		}
		for _, a := range earlier {
			a.Cancel(s)
		}
		f.Alert(fleet.ToGroup).Raise(s)
		f.Settle()
	}
	s.Stop()
	s.Start()
	expectStanding(t, f, s)
}
