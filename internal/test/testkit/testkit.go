// Package testkit finds the programs and files that tests need.
package testkit

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Tool returns the path of an outside program. Without it the test is skipped,
// or fails if MCSERVER_REQUIRE_TOOLS is set, as it is in CI.
func Tool(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	notInstalled(t, name)
	return ""
}

// NodePackage is Tool for a package that "npm ci" installs.
func NodePackage(t testing.TB, name string) {
	t.Helper()
	if _, err := os.Stat(filepath.Join(Root(), "node_modules", name)); err != nil {
		notInstalled(t, "the npm package "+name)
	}
}

func notInstalled(t testing.TB, name string) {
	t.Helper()
	if os.Getenv("MCSERVER_REQUIRE_TOOLS") != "" {
		t.Fatalf("%s is not installed", name)
	}
	t.Skipf("skipped: %s is not installed", name)
}

// Root returns the project's top folder.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// Testdata returns a path in the project's testdata folder.
func Testdata(name string) string { return filepath.Join(Root(), "testdata", name) }

// Shared returns the path of a third-party file in the folder "shared" beside
// the project, and skips the test when it is absent.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(), "..", "shared", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("skipped: the third-party file ../shared/%s is absent", name)
	}
	return path
}
