package faults

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/test/fleet"
)

func TestABackupBringsBackAlertsAndRegistrations(t *testing.T) {
	t.Parallel()
	for _, state := range []string{"running", "stopped"} {
		t.Run(state, func(t *testing.T) {
			s, f := serve(t, 9)
			standing := raiseEveryKind(f, s)
			f.Settle()
			f.Mute.Store(true)
			for _, a := range raiseEveryKind(f, s) {
				a.Cancel(s) // the cancel is still undelivered at the backup
			}
			if state == "stopped" {
				s.Stop()
			}
			backup := filepath.Join(t.TempDir(), "backup")
			fleet.Must(t, s, "backup", backup)
			s.Kill()
			f.Mute.Store(false)

			expectRefusal(t, s, []string{"restore", backup}, "not empty")
			check(t, os.RemoveAll(dataDir(s)))
			whole, err := os.ReadFile(backup)
			check(t, err)
			check(t, os.WriteFile(backup+".cut", whole[:len(whole)-20], 0o600))
			expectRefusal(t, s, []string{"restore", backup + ".cut"}, "damaged")

			out, err := fleet.Run(t, s, "restore", backup)
			check(t, err)
			_, table, _ := strings.Cut(out, "RAISED")
			s.Start()
			expectStanding(t, f, s)
			if listed := strings.Count(table, "\n") - 1; listed != int(s.Sample("mcserver_active_alerts")) {
				t.Errorf("the restore does not list the alerts that are active:%s", table)
			}
			for _, a := range standing {
				a.Cancel(s)
			}
			f.Settle()
		})
	}
}
