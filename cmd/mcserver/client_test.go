package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"

	"mcserver/internal/config"
	"mcserver/internal/server"
	"mcserver/internal/test/testkit"
)

// serveClients runs examples/site.yaml on free ports, and points the client at it.
func serveClients(t *testing.T) {
	t.Helper()
	t.Setenv("ALICE_PASSWORD", "secret")
	example, err := os.ReadFile(filepath.Join(testkit.Root(), "examples", "site.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	example = regexp.MustCompile(`127\.0\.0\.1:(5060|8080)`).ReplaceAll(example, []byte("127.0.0.1:0"))
	example = regexp.MustCompile(`(?m)^ +contact:.*$`).ReplaceAll(example, nil) // a fixed port
	t.Setenv("MCSERVER_SERVER", "udp://"+serveSite(t, example).SIPAddr("udp"))
}

func serveSite(t *testing.T, site []byte) *server.Server {
	t.Helper()
	cfg, err := config.Parse("site.yaml", site, t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	s, err := server.Start(t.Context(), cfg, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
		defer cancel()
		_ = s.Shutdown(ctx) // it may time out, retrying radios that have logged off
	})
	return s
}

func runClient(ctx context.Context, out io.Writer, line string) error {
	var cli struct {
		Client clientCommand `cmd:""`
	}
	parsed, err := kong.Must(&cli, kong.Writers(out, out), kong.BindTo(ctx, (*context.Context)(nil))).Parse(strings.Fields("client " + line))
	if err != nil {
		return err
	}
	return parsed.Run()
}

// clientSays runs a command that must succeed, and returns its output.
func clientSays(t *testing.T, line string) string {
	t.Helper()
	var out strings.Builder
	if err := runClient(t.Context(), &out, line); err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return out.String()
}

// clientListens starts listen, and returns a function that reads on to a line with the given text.
func clientListens(t *testing.T, flags string) (expect func(text string) string) {
	t.Helper()
	ctx, interrupt := context.WithTimeout(t.Context(), 30*time.Second)
	read, write := io.Pipe()
	done := make(chan error, 1)
	go func() {
		done <- runClient(ctx, write, "listen "+flags)
		write.Close()
	}()
	t.Cleanup(func() {
		interrupt()
		_, _ = io.Copy(io.Discard, read)
		if err := <-done; err != nil {
			t.Errorf("listen %s: %v", flags, err)
		}
	})
	lines := bufio.NewScanner(read)
	return func(text string) string {
		t.Helper()
		var passed []string
		for lines.Scan() {
			if strings.Contains(lines.Text(), text) {
				return lines.Text()
			}
			passed = append(passed, lines.Text())
		}
		t.Fatalf("listen %s ended without %q, after %q", flags, text, passed)
		return ""
	}
}

func TestClientOneShotsLeaveAListenerAlone(t *testing.T) {
	serveClients(t)
	bob, alice := clientListens(t, "-u bob --group fire"), clientListens(t, "-u alice --alias driver-1a23")
	bob("listening as sip:bob@example.org")
	alice("aliases: sip:driver-1a23@example.org")

	if got := clientSays(t, "alert -u alice --group fire --alias driver-1a23 --at -34.6,-58.4 --register"); got != "200 OK\n" {
		t.Errorf("alert printed %q", got)
	}
	bob("ALERT from sip:alice@example.org as sip:driver-1a23@example.org (Northshire Fire and Rescue) in sip:fire@example.org at -34.6000,-58.4000")
	clientSays(t, "cancel -u dispatch --group fire --originator alice")
	bob("cancelled by sip:dispatch@example.org")
	alice("cancelled by sip:dispatch@example.org")

	clientSays(t, "alert -u bob --criteria alias:sip:driver-* --information \x1b[2J")
	if line := alice("ALERT from sip:bob@example.org"); strings.Contains(line, "\x1b") {
		t.Errorf("an escape reached the terminal: %q", line)
	}
}

func TestClientAdHocAlertInJSON(t *testing.T) {
	serveClients(t)
	bob := clientListens(t, "-u bob --json --at 52,0 --service mcdata")
	bob(`"kind":"ready"`)

	var answer answerLine
	out := clientSays(t, "alert -u alice --json --service mcdata --criteria near:500 --at 51,0")
	if err := json.Unmarshal([]byte(out), &answer); err != nil || answer.Status != 200 || answer.Group == "" {
		t.Fatalf("alert printed %q: %v", out, err)
	}
	clientSays(t, "move -u bob --at 51.001,0,90")
	if line := bob(`"kind":"alert"`); !strings.Contains(line, `"service":"mcdata","group":"`+answer.Group+`"`) {
		t.Errorf("listen printed %s", line)
	}
	clientSays(t, "modify -u alice --service mcdata --criteria near:50 --adhoc "+answer.Group)
	bob(`"kind":"cancel"`)
	clientSays(t, "cancel -u alice --service mcdata --adhoc "+answer.Group)
}

func TestClientListenStopsAfterItsCount(t *testing.T) {
	serveClients(t)
	clientSays(t, "alert -u alice --to dispatch")
	if out := clientSays(t, "listen -u dispatch --count 1"); !strings.Contains(out, "to sip:dispatch@example.org") {
		t.Errorf("listen printed %q", out)
	}
}

func TestClientCancelSaysWhenTheAlertIsAnothers(t *testing.T) {
	serveClients(t)
	clientSays(t, "alert -u alice --group fire")
	got := clientSays(t, "cancel -u bob --group fire")
	if !strings.Contains(got, "that of sip:alice@example.org is still active") || !strings.Contains(got, "--originator") {
		t.Errorf("bob is told %q", got)
	}
	for range 2 { // the second time there is no alert at all
		if got := clientSays(t, "cancel -u alice --group fire"); got != "200 OK\n" {
			t.Errorf("alice is told %q", got)
		}
	}
}

func TestClientVerbosePrintsTheSIP(t *testing.T) {
	serveClients(t)
	got := clientSays(t, "alert -u alice --group fire --verbose")
	for _, want := range []string{" sent\nMESSAGE sip:mcptt@example.org SIP/2.0\n", "alert-ind", " received\nSIP/2.0 200 OK\n"} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is not in\n%s", want, got)
		}
	}
}

func TestClientSaysWhyItFailed(t *testing.T) {
	serveClients(t)
	for line, want := range map[string]string{
		"alert -u alice --group nobody":                  "refused with 404 Not Found: 163 the group identity",
		"alert -u alice --group nobody --json":           `{"status":404,"reason":"Not Found","warnings":["163 `,
		"alert -u alice --criteria area:nowhere":         "187 can't determine",
		"end-peril -u alice --group nobody":              "404",
		"end-emergency -u alice --group nobody":          "404",
		"alert -u alice":                                 "missing flags",
		"alert -u alice --group fire --to bob":           "can't be used together",
		"alert -u alice --group fire --information hot":  "use it with --criteria",
		"cancel -u alice --to bob --emergency":           "has no emergency state",
		"move -u alice --at 91,0":                        "latitude 91",
		"move -u alice --at north":                       "is not LAT,LON",
		"move -u alice --at 0,0 --service fax":           "unknown service",
		"move -u alice --at 0,0 --server 127.0.0.1:5060": "must be udp://",
		"move -u alice --at 0,0 --ca client_test.go":     "holds no certificate",
		"alert -u alice --to bob":                        `may lack the right, which "mcserver history --user alice"`,
		"move -u alice --at 0,0 --domain example.net":    "the user was sip:alice@example.net",
	} {
		var out strings.Builder
		if err := runClient(t.Context(), &out, line); err == nil || !strings.Contains(fmt.Sprint(&out, err), want) {
			t.Errorf("%s: got %v and %q, want %q", line, err, &out, want)
		}
	}
}

func TestClientSaysThatNoServerIsThere(t *testing.T) {
	silent, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	server := "udp://" + silent.LocalAddr().String()
	err = runClient(t.Context(), io.Discard, "alert -u alice --group fire --timeout 50ms --server "+server)
	if want := "no answer from " + server + " within 50ms; is the server running there?"; fmt.Sprint(err) != want {
		t.Errorf("got %v, want %q", err, want)
	}
}

func FuzzParsePosition(f *testing.F) {
	for _, seed := range []string{"51.5,-0.12", "-34.6, -58.4, 270", "NaN,0", "1,2,3,4", ",", "1,x,2"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := parsePosition(text); err == nil && (p.Check() != nil || (p.Heading != nil) != (strings.Count(text, ",") == 2)) {
			t.Errorf("%q gives %+v", text, p)
		}
	})
}
