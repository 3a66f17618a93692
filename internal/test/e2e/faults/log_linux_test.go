package faults

import (
	"errors"
	"path/filepath"
	"syscall"
	"testing"

	"mcserver/internal/test/rig"
)

func TestAlertsGoOnWhenNobodyReadsTheLog(t *testing.T) {
	t.Parallel()
	for _, state := range []string{"full", "closed"} {
		t.Run(state, func(t *testing.T) {
			s, f := serve(t, 3)
			s.Stop()
			path := filepath.Join(t.TempDir(), "pipe")
			check(t, syscall.Mkfifo(path, 0o600))
			pipe, err := syscall.Open(path, syscall.O_RDWR|syscall.O_NONBLOCK|syscall.O_CLOEXEC, 0)
			check(t, err)
			for !errors.Is(err, syscall.EAGAIN) {
				_, err = syscall.Write(pipe, make([]byte, 4096))
			}
			s.Prefix = []string{"sh", "-c", `exec "$@" 2>"$0"`, path}
			s.Start()
			if state == "closed" {
				check(t, syscall.Close(pipe))
			} else {
				defer syscall.Close(pipe)
			}

			raiseEveryKind(f, s)
			f.Settle()
			if state == "closed" {
				rig.Eventually(t, "the lost lines are counted", func() bool { return s.Sample("mcserver_log_dropped_lines_total") > 0 })
			}
			s.Stop()
		})
	}
}
