package fleet

import (
	"context"
	"os"
	"os/exec"
	"testing"

	"mcserver/internal/test/rig"
)

// Run runs an mcserver command with a server's configuration, and returns what it printed.
func Run(t testing.TB, s *rig.Server, args ...string) (string, error) {
	t.Helper()
	binary := rig.Binary(t)
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, binary, append(args, "--config", s.Config())...)
	cmd.Env = append(os.Environ(), s.Env...)
	out, err := cmd.CombinedOutput()
	return string(out), err
}

// Must is Run for a command that must succeed.
func Must(t testing.TB, s *rig.Server, args ...string) {
	t.Helper()
	if out, err := Run(t, s, args...); err != nil {
		t.Fatalf("mcserver %v: %v\n%s", args, err, out)
	}
}
