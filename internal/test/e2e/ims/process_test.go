//go:build linux

package ims

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"mcserver/internal/test/rig"
)

// A process is a program that runs until the test ends.
type process struct {
	*exec.Cmd
	t   *testing.T
	log string
}

func background(t *testing.T, program string, args ...string) process {
	t.Helper()
	p := process{exec.Command(program, args...), t, filepath.Join(t.TempDir(), "log")}
	log, err := os.Create(p.log)
	must(t, err)
	defer log.Close()
	p.Stdout, p.Stderr = log, log
	must(t, p.Start())
	t.Cleanup(func() {
		_ = p.Process.Kill() // it may have ended already
		_ = p.Wait()
		if t.Failed() {
			t.Logf("%s said:\n%s", p, p.output())
		}
	})
	return p
}

func (p process) output() string {
	text, _ := os.ReadFile(p.log)
	return string(text)
}

// await waits until the program has printed a pattern, and returns the match.
func (p process) await(pattern string) string {
	p.t.Helper()
	expression := regexp.MustCompile(pattern)
	rig.Eventually(p.t, filepath.Base(p.Path)+" prints "+pattern, func() bool { return expression.MatchString(p.output()) })
	return expression.FindString(p.output())
}
