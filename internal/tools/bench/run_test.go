package bench

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"mcserver/internal/config"
	"mcserver/internal/server"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func siteOf(t *testing.T, transport string, f Fleet) Site {
	host := netip.MustParseAddr(rig.Host(t))
	f.Name = "bench"
	return Site{Domain: "example.org", Transport: transport, Fleets: []Fleet{f},
		Server: netip.AddrPortFrom(host, 5060), Radios: netip.AddrPortFrom(host, 5070)}
}

// serve runs the real server on the site as the tool writes it.
func serve(t *testing.T, site Site) (dir string) {
	t.Helper()
	path, err := site.Write(t.TempDir(), "admin: {listen: '127.0.0.1:0'}")
	if err != nil {
		t.Fatal(err)
	}
	cfg, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	s, err := server.Start(t.Context(), cfg, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Shutdown(t.Context()); err != nil { // the context has ended, so the drain does not wait for dead members
			t.Error(err)
		}
	})
	return filepath.Dir(path)
}

func listen(t *testing.T, site Site) *Radios {
	t.Helper()
	r, err := Listen(site)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

func TestEveryDeliveryIsCounted(t *testing.T) {
	for _, c := range []struct {
		transport  string
		register   bool
		dead, rate float64
		live       int
	}{
		{"tcp", false, 0, 0, 50}, {"udp", false, 0.1, 200, 45}, {"tcp", true, 0.5, 200, 25}, {"udp", true, 0, 0, 50},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			site := siteOf(t, c.transport, Fleet{Groups: 3, Members: 50, Dead: c.dead})
			site.Register = c.register
			serve(t, site)
			r := listen(t, site)
			if c.register {
				if err := errors.Join(r.Register(t.Context(), nil), r.Locate(t.Context())); err != nil {
					t.Fatal(err)
				}
			}
			stop := r.ReportPositions(site.Fleets[0], 20)
			result, err := r.Run(t.Context(), Load{Fleet: "bench", Alerts: 7, Rate: c.rate})
			if positions := stop(); positions.Sent == 0 || positions.Refused > 0 {
				t.Errorf("positions: %+v", positions)
			}
			result.Duplicates = 0 // a busy machine may cause retransmissions
			if want := (Counts{Events: 14, Deliveries: 14 * c.live}); err != nil || result.Counts != want {
				t.Errorf("got %+v, %v; want %+v", result.Counts, err, want)
			}
			if len(result.Accepted) != 14 || len(result.LastDelivery) != 14 || len(result.Alerts) != 7 {
				t.Errorf("not every event was timed: %+v", result)
			}
		})
	}
}

func TestLateAnswersOnEveryKindOfLink(t *testing.T) {
	for _, c := range []struct {
		transport          string
		separate, register bool
		password           string
	}{
		{"udp", false, false, "a,\"b"}, {"tcp", false, true, "secret"}, {"tls", false, true, ""},
		{"udp", true, false, ""}, {"udp", true, true, "secret"}, {"tcp", true, false, ""}, {"tcp", true, true, ""}, {"tls", true, true, "secret"},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			site := siteOf(t, c.transport, Fleet{Groups: 2, Members: 4})
			site.Separate, site.Register, site.Password = c.separate, c.register, c.password
			site.AnswerDelay = Delay{5 * time.Millisecond, 20 * time.Millisecond}
			dir := serve(t, site)
			if c.transport == "tls" {
				loaded, err := config.TLS{CA: filepath.Join(dir, CertificateFile)}.Load()
				if err != nil {
					t.Fatal(err)
				}
				site.Authorities = loaded.RootCAs
			}
			r := listen(t, site)
			if c.register {
				if err := r.Register(t.Context(), nil); err != nil {
					t.Fatal(err)
				}
			}
			if err := r.Locate(t.Context()); err != nil {
				t.Fatal(err)
			}
			if result, err := r.Run(t.Context(), Load{Fleet: "bench", Alerts: 3}); err != nil || result.Deliveries != 24 {
				t.Errorf("got %+v, %v", result.Counts, err)
			}
		})
	}
}

func TestAMissingDeliveryFailsTheRun(t *testing.T) {
	t.Parallel()
	site := siteOf(t, "tcp", Fleet{Groups: 1, Members: 9})
	serve(t, site)
	site.Fleets[0].Members = 10
	result, err := listen(t, site).Run(t.Context(), Load{Fleet: "bench", Alerts: 5, Timeout: 3 * time.Second, Standing: true})
	if err == nil || !strings.Contains(err.Error(), "1 of 10 members do not have it, such as bench-9") || result.Missing != 1 || result.Events != 1 {
		t.Errorf("got %+v, %v", result.Counts, err)
	}
}

func TestARefusalSaysWhatToDo(t *testing.T) {
	for want, change := range map[string]func(*Site){
		"sip.trusted": func(s *Site) { s.Radios = netip.AddrPortFrom(netip.MustParseAddr(rig.Host(t)), 5070) },
		"403": func(s *Site) {
			s.Radios, s.Password = netip.AddrPortFrom(netip.MustParseAddr(rig.Host(t)), 5070), "wrong"
		},
		"does not know": func(s *Site) { s.Domain = "other.example.org" },
	} {
		site := siteOf(t, "udp", Fleet{Groups: 1, Members: 1})
		serve(t, site)
		change(&site)
		result, err := listen(t, site).Run(t.Context(), Load{Fleet: "bench", Alerts: 5})
		if err == nil || !strings.Contains(err.Error(), want) || result.Counts != (Counts{Events: 1, Refused: 1}) {
			t.Errorf("got %+v, %v; want %q", result.Counts, err, want)
		}
	}
}

func TestAnInterruptedRunCancelsItsAlert(t *testing.T) {
	t.Parallel()
	site := siteOf(t, "tcp", Fleet{Groups: 1, Members: 2})
	serve(t, site)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	result, err := listen(t, site).Run(ctx, Load{Fleet: "bench", Alerts: 5, Progress: func(Counts) { interrupt() }})
	if !errors.Is(err, context.Canceled) || result.Events != 2 || len(result.Alerts) != 1 {
		t.Errorf("got %+v, %v", result.Counts, err)
	}
}

func TestOnlyAMembersFirstCopyCounts(t *testing.T) {
	site := siteOf(t, "udp", Fleet{Groups: 2, Members: 2})
	r := listen(t, site)
	g := r.groups["bench-sender-1"]
	deliver := func(to, callID string, raised bool) {
		_, body := xmlbody.Body{Info: &xmlbody.Info{CallingUserID: site.uri("bench-sender-1"), AlertInd: &raised}}.Marshal()
		r.receive(nil, &message{start: []byte("MESSAGE " + site.uri(to) + " SIP/2.0"), callID: []byte(callID), body: body}, time.Now())
	}
	g.event = &event{group: g}
	deliver("bench-2", "first", true)
	deliver("bench-2", "retried", true)
	deliver("bench-3", "a cancel", false)
	deliver("bench-1", "another group's member", true)
	deliver("bench-sender-1", "a receipt", true)
	if g.event.delivered != 1 || g.fleet.duplicates != 2 {
		t.Errorf("%d deliveries and %d duplicates, want 1 and 2", g.event.delivered, g.fleet.duplicates)
	}
	g.event = &event{group: g}
	if deliver("bench-2", "first", true); g.event.delivered != 0 {
		t.Error("a retransmission of the last alert passed for this one")
	}
}

func TestWriteOverwritesNothingAndRefusesNonsense(t *testing.T) {
	site, dir := siteOf(t, "udp", Fleet{Groups: 1, Members: 1}), t.TempDir()
	if _, err := site.Write(dir, ""); err != nil {
		t.Fatal(err)
	}
	if _, err := site.Write(dir, ""); err == nil {
		t.Error("the site was overwritten")
	}
	for _, f := range []Fleet{{Groups: 1}, {Groups: 1, Members: 1, Dead: 1}, {Groups: 1 << 30, Members: 1 << 30}} {
		if _, err := siteOf(t, "udp", f).Write(t.TempDir(), ""); err == nil {
			t.Errorf("%+v was taken", f)
		}
	}
	site.Domain = "a\r\nb"
	if _, err := site.Write(t.TempDir(), ""); err == nil {
		t.Error("a domain with a line end was taken")
	}
}
