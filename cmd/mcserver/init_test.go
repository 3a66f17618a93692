package main

import (
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mcserver/internal/config"
	"mcserver/internal/server"
)

// runLine returns a command line's exit status and all that it printed.
func runLine(t *testing.T, args ...string) (status int, said string) {
	t.Helper()
	var out strings.Builder
	status = execute(t.Context(), args, &out, &out)
	return status, out.String()
}

func TestANewSiteWorksWithTheCommandsThatInitPrints(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "site")
	_, steps := runLine(t, "init", dir, "--domain", "rescue.example", "--sip", "127.0.0.1:0", "--admin", "127.0.0.1:0")
	yaml := filepath.Join(dir, "site.yaml")
	if status, said := runLine(t, "check", "-c", yaml); status != 0 || strings.Contains(said, "warning") || !strings.Contains(said, "alice, bob, dispatch") {
		t.Fatalf("check ended with %d:\n%s", status, said)
	}
	cfg, err := config.Load(yaml)
	if err != nil {
		t.Fatal(err)
	}
	s, err := server.Start(t.Context(), cfg, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Shutdown(t.Context()) }) // which is done by then, so nothing is waited for

	steps = strings.ReplaceAll(steps, "udp://127.0.0.1:0", "udp://"+s.SIPAddr("udp"))
	radios := regexp.MustCompile(`MCSERVER_PASSWORD=(\w+) .* client (\w+) (.*)`).FindAllStringSubmatch(steps, -1)
	if len(radios) != 3 {
		t.Fatalf("init said:\n%s", steps)
	}
	bob := clientListens(t, radios[0][3]+" --password "+radios[0][1])
	for i, word := range []string{"ALERT", "cancelled"} {
		alice := radios[i+1]
		clientSays(t, alice[2]+" "+alice[3]+" --password "+alice[1])
		bob(word)
	}
}

func TestInitMakesFreshSecretsAndReplacesNothing(t *testing.T) {
	first, second := t.TempDir(), t.TempDir()
	for _, dir := range []string{first, second} {
		runLine(t, "init", dir, "--domain", "example.org")
	}
	for _, name := range []string{"users.csv", "environment"} {
		a, _ := os.ReadFile(filepath.Join(first, name))
		b, _ := os.ReadFile(filepath.Join(second, name))
		if info, err := os.Stat(filepath.Join(first, name)); err != nil || info.Mode().Perm() != 0o600 || string(a) == string(b) {
			t.Errorf("%s is missing, readable by others or the same each time (%v)", name, err)
		}
	}
	if err := os.Remove(filepath.Join(first, "site.yaml")); err != nil {
		t.Fatal(err)
	}
	for domain, want := range map[string]string{"example.org": "users.csv exists already", "a b": "--domain: "} {
		status, said := runLine(t, "init", first, "--domain", domain)
		if left, _ := os.ReadDir(first); status != 1 || !strings.Contains(said, want) || len(left) != 2 {
			t.Errorf("init ended with %d and %q, and left %v", status, said, left)
		}
	}
}
