package faults

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"
	"testing"
	"time"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
)

func TestAFullDiskStopsNoAlertAndLosesNothing(t *testing.T) {
	t.Parallel()
	rig.Binary(t) // so that it is not built twice at once
	disk := testkit.SmallDisk(t, 16)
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
