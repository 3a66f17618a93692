package main

import (
	"encoding/xml"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/internal/tools/bench"
)

func TestBothServersRunAndAreMeasuredAndStopped(t *testing.T) {
	testkit.Tool(t, "kamailio")
	if runtime.GOOS != "linux" {
		t.Skip("skipped: the comparison reads /proc")
	}
	l, err := newLab(t.Context(), options{binary: rig.Binary(t), dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer l.clear()
	for _, start := range []starter{l.mcserver, l.kamailio} {
		s, err := start(t.Context(), l.site("udp", bench.Fleet{Name: "bench", Groups: 2, Members: 100}))
		if err != nil {
			t.Fatal(err)
		}
		before := s.cpu()
		if result, err := s.Run(t.Context(), bench.Load{Fleet: "bench", Alerts: 2}); err != nil || result.Deliveries != 400 {
			t.Errorf("%s: %+v, %v", s.name, result.Counts, err)
		}
		workersMissing := s.name == "kamailio" && len(s.groupProcDirs()) < 5
		if s.cpu() <= before || s.peak() == 0 || workersMissing {
			t.Errorf("%s: CPU from %v to %v, %v MB, %d processes", s.name, before, s.cpu(), s.peak(), len(s.groupProcDirs()))
		}
		s.stop(syscall.SIGTERM)
		rig.Eventually(t, s.name+" has freed its port", func() bool { return free(s.site.Server, "udp") })
	}
}

func TestBothServersReachTheMembersInEveryLayout(t *testing.T) {
	testkit.Tool(t, "kamailio")
	if runtime.GOOS != "linux" {
		t.Skip("skipped: the layouts need Linux's loopback addresses")
	}
	l, err := newLab(t.Context(), options{binary: rig.Binary(t), dir: t.TempDir(), baseline: kamailioBaseline, members: 5})
	if err != nil {
		t.Fatal(err)
	}
	defer l.clear()
	for _, f := range []fanOut{{transport: "tcp", layout: registered}, {transport: "udp", layout: separate}, {transport: "udp", layout: proxied}} {
		for _, start := range l.contenders() {
			s, err := l.prepare(t.Context(), start, f.site(l))
			if err != nil {
				t.Fatal(err)
			}
			if result, err := s.Run(t.Context(), bench.Load{Fleet: "bench", Alerts: 1}); err != nil || result.Deliveries != 10 {
				t.Errorf("%s, %s: %+v, %v", s.name, f.work(l.members), result.Counts, err)
			}
			l.clear()
		}
	}
}

func TestDropsAreReadFromTheProxysSocket(t *testing.T) {
	const sockets = `   sl  local_address rem_address   st tx_queue rx_queue tr tm->when retrnsmt   uid  timeout inode ref pointer drops
  7: 0100007F:2711 00000000:0000 07 00000000:00000000 00:00000000 00000000  1000        0 411 2 0000000000000000 9
  8: 0100007F:2710 00000000:0000 07 00000000:00000000 00:00000000 00000000  1000        0 412 2 0000000000000000 345
`
	if drops := dropsIn(sockets, 10000); drops != 345 {
		t.Errorf("got %d", drops)
	}
}

func TestTheSearchEndsAtARateThatHoldsForLong(t *testing.T) {
	for _, limit := range []float64{100, 500, 3333, 40000} {
		rate, err := search(func(rate float64, length time.Duration) (bool, error) {
			shortBurst := length == time.Second && rate <= 1.5*limit
			return rate <= limit || shortBurst, nil
		}, time.Second, time.Minute)
		if err != nil || rate > limit || rate < 0.9*limit {
			t.Errorf("with a limit of %v it found %v, %v", limit, rate, err)
		}
	}
	if _, err := search(func(float64, time.Duration) (bool, error) { return false, nil }, 1, 1); err == nil {
		t.Error("it found a rate though none holds")
	}
}

func TestAGrowingBacklogIsNotHeld(t *testing.T) {
	var steady, growing bench.Times
	for i := range 1000 {
		steady, growing = append(steady, 200*time.Millisecond), append(growing, time.Duration(i)*100*time.Microsecond)
	}
	if err := backlog(bench.Result{Alerts: steady, LastDelivery: slices.Concat(steady, steady)}); err != nil {
		t.Errorf("steady times: %v", err)
	}
	if backlog(bench.Result{Alerts: growing, LastDelivery: growing}) == nil {
		t.Error("growing times were taken for steady")
	}
	prompt := make(bench.Times, 1000)
	if err := backlog(bench.Result{Alerts: prompt, LastDelivery: slices.Concat(prompt, steady)}); err != nil {
		t.Errorf("cancels that wait for late answers: %v", err)
	}
}

func TestADuplicateDoesNotMakeUpForALoss(t *testing.T) {
	if err := confirm([]string{"a true", "a false", "b true", "b false"}, 2, 1); err != nil {
		t.Error(err)
	}
	for _, wrong := range [][]string{{"a true", "a false", "b true", "b true"}, {"a true", "a false"}} {
		if confirm(wrong, 2, 1) == nil {
			t.Errorf("%q was confirmed", wrong)
		}
	}
}

func TestTheReportSetsEachRatioBesideItsTarget(t *testing.T) {
	l := lab{report: report{Steady: []sample{{1, 50, 2, 1}, {2, 60, 3, 1}}}}
	if err := l.add(measure("a < b", 10, "ms").against("Kamailio", 70).timesLess(8), measure("c", 120, "µs").against("idle", 100).within(1.3)); err != nil {
		t.Fatal(err)
	}
	if l.add(measure("unread", 0, "MB").under(150)) == nil {
		t.Error("a figure of 0 was taken")
	}
	for _, row := range []string{"| a < b | 10.0 ms | Kamailio: 70.0 ms | 7.00× less | 8× less | missed |", "| c | 120 µs | idle: 100 µs | 1.20× | at most 1.3× | met |"} {
		if table := l.report.markdown(); !strings.Contains(table, row) {
			t.Errorf("%s is not in\n%s", row, table)
		}
	}
	var svg struct {
		Lines []struct{} `xml:"polyline"`
	}
	if err := xml.Unmarshal(l.report.svg(), &svg); err != nil || len(svg.Lines) != 2 {
		t.Errorf("the plot has %d lines: %v", len(svg.Lines), err)
	}
}
