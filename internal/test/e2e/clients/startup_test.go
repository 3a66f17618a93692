package clients

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/internal/test/tokentest"
	"mcserver/internal/tools/bench"
)

const (
	startingRadios = 30_000
	groupSize      = 100
)

// BenchmarkStartUp times alerts to a group of 100, to the last delivery: on an idle server, while
// 30,000 radios start, and while a reload that changes all their profiles is notified.
// Run it with -benchtime 1x. The radios are played by another process at the lowest
// priority, since real ones do not use the server's processors.
func BenchmarkStartUp(b *testing.B) {
	s, issuer := rig.New(b), tokentest.New(b)
	radios := provisionFleet(b, s, issuer)
	s.Start()

	// measure raises and cancels alerts for as long as a phase lasts.
	var idle float64
	measure := func(name string, phase func()) {
		ctx, cancel := context.WithCancel(b.Context())
		defer cancel()
		results := make(chan bench.Result, 1)
		go func() {
			result, _ := radios.Run(ctx, bench.Load{Fleet: "alerted", Alerts: 1 << 30, Pause: 20 * time.Millisecond})
			results <- result
		}()
		phase()
		cancel()
		result := <-results
		if result.Refused+result.Missing > 0 {
			b.Fatalf("%s: %+v", name, result.Counts)
		}
		p99 := result.LastDelivery.Percentile(99)
		if name == "idle" {
			idle = p99
		}
		b.Logf("%s: %d alerts and cancels in %.1f s; median %.2f ms, p99 %.2f ms", name, result.Events, result.Elapsed.Seconds(), result.LastDelivery.Percentile(50), p99)
		b.ReportMetric(p99/idle, name+"-p99/idle")
	}
	measure("idle", func() { time.Sleep(time.Minute) }) // a 99th percentile needs some thousands

	player := exec.CommandContext(b.Context(), testkit.Tool(b, "chrt"), "--idle", "0", os.Args[0])
	player.Env, player.Stderr = append(os.Environ(), playerVariable+"="+s.Host+" "+s.Dir), os.Stderr
	progress, err := player.StdoutPipe()
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = player.Wait() })
	await := func() {
		if _, err := fmt.Fscanln(progress, new(string)); err != nil {
			b.Fatalf("the radios have failed: %v", err)
		}
	}
	measure("start", func() {
		if err := player.Start(); err != nil {
			b.Fatal(err)
		}
		await()
	})
	rewrite(b, s.Config(), func(text string) string {
		return strings.Replace(text, "bench: [alert]", "bench: [alert, emergency-call]", 1)
	})
	measure("reload", func() {
		s.Reload()
		await()
	})
}

// provisionFleet writes the site and the starting radios' tokens, and returns the radios that are alerted.
func provisionFleet(b *testing.B, s *rig.Server, issuer *tokentest.Issuer) *bench.Radios {
	site := bench.Site{Domain: "example.org", Transport: "udp", Server: netip.MustParseAddrPort(s.SIP()),
		Radios: netip.MustParseAddrPort(rig.Host(b) + ":5070"), Fleets: []bench.Fleet{{Name: "alerted", Groups: 1, Members: groupSize}}}
	rig.NewAuthority(b).Certify(s, "example.org")
	if _, err := site.Write(s.Dir, fmt.Sprintf("admin: {listen: '%[1]s:8080'}\nauthorisation: {key_file: %[2]q}\n"+
		"clients: {listen: '%[1]s:8443', tls: {cert: cert.pem, key: key.pem}}", s.Host, issuer.KeyFile)); err != nil {
		b.Fatal(err)
	}
	var groups, users, tokens strings.Builder
	for n := range startingRadios {
		if n%groupSize == 0 {
			fmt.Fprintf(&groups, "  - {id: %s, auto_affiliate: true}\n", groupOf(n))
		}
		fmt.Fprintf(&users, "%s,bench,,%s,,\n", radioID(n), groupOf(n))
		fmt.Fprintln(&tokens, issuer.Sign(issuer.Claims(radioID(n))))
	}
	rewrite(b, s.Config(), func(text string) string {
		return strings.Replace(text, "trusted: [", "trusted: [127.0.0.1, ", 1) + groups.String()
	})
	rewrite(b, filepath.Join(s.Dir, "users.csv"), func(text string) string { return text + users.String() })
	s.Write("tokens", tokens.String())
	radios, err := bench.Listen(site)
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(radios.Close)
	return radios
}

func radioID(n int) string { return fmt.Sprintf("sip:radio-%d@example.org", n) }
func groupOf(n int) string { return fmt.Sprintf("sip:group-%d@example.org", n/groupSize) }

func rewrite(b *testing.B, path string, change func(string) string) {
	data, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, []byte(change(string(data))), 0o600)
	}
	if err != nil {
		b.Fatal(err)
	}
}
