package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/tools/bench"
)

// sipp has the deliveries counted by a program that shares no code with this one.
func (l *lab) sipp(ctx context.Context) error {
	const members = 3000
	alerts := pick(l, 2, 7)
	for _, transport := range []string{"tcp", "udp"} {
		fleet := oneGroup(members)
		fleet.Elsewhere = l.address()
		log, err := l.startSIPp(ctx, transport, fleet)
		if err != nil {
			return err
		}
		s, err := l.mcserver(ctx, l.site(transport, fleet))
		if err != nil {
			return err
		}
		if _, err := s.Run(ctx, bench.Load{Fleet: "bench", Alerts: alerts, Pause: time.Second}); err != nil {
			return err
		}
		want := 2 * alerts * members
		for deadline := time.Now().Add(30 * time.Second); len(deliveriesIn(log)) < want && time.Now().Before(deadline) && ctx.Err() == nil; {
			time.Sleep(100 * time.Millisecond)
		}
		time.Sleep(time.Second) // so that duplicates arrive too, and are counted
		deliveries := deliveriesIn(log)
		if err := confirm(deliveries, members, alerts); err != nil {
			return fmt.Errorf("over %s: %w", transport, err)
		}
		work := fmt.Sprintf("Deliveries counted by SIPp over %s", strings.ToUpper(transport))
		if err := l.add(measure(work, float64(len(deliveries)), "").against("events × members", float64(want)).timesMore(1)); err != nil {
			return err
		}
		l.clear()
	}
	return nil
}

// startSIPp returns the path of the file in which SIPp logs each delivery.
func (l *lab) startSIPp(ctx context.Context, transport string, fleet bench.Fleet) (string, error) {
	program, err := tool("sipp", "sip-tester")
	if err != nil {
		return "", err
	}
	at, log := fleet.Elsewhere, filepath.Join(l.scratch, "sipp-"+transport)
	p, err := l.launch(l.scratch, program, "-sf", filepath.Join(l.root, "testdata/bench/members.xml"), "-t", transport[:1]+"1",
		"-i", at.Addr().String(), "-p", strconv.Itoa(int(at.Port())), "-ci", at.Addr().String(), "-mi", at.Addr().String(),
		"-buff_size", "4194304", "-nostdin", "-trace_logs", "-log_file", log)
	if err != nil {
		return "", err
	}
	// Trying to bind the port could take it from under SIPp, so the kernel's table is read instead.
	return log, p.await(ctx, func() bool {
		sockets, _ := os.ReadFile("/proc/net/" + transport)
		return strings.Contains(string(sockets), fmt.Sprintf(":%04X 00000000:0000", at.Port()))
	})
}

// deliveriesIn returns a line for each alert or cancel: its recipient, and true or false.
func deliveriesIn(log string) (lines []string) {
	text, _ := os.ReadFile(log) // SIPp may not have made it yet
	for line := range strings.Lines(string(text)) {
		if len(strings.Fields(line)) == 2 {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}

// confirm checks that each member got each alert and each cancel exactly once.
func confirm(deliveries []string, members, alerts int) error {
	counts := map[string]int{}
	for _, line := range deliveries {
		counts[line]++
	}
	for line, count := range counts {
		if count != alerts {
			return fmt.Errorf("SIPp logged %q %d times, and not %d", line, count, alerts)
		}
	}
	if len(counts) != 2*members {
		return fmt.Errorf("SIPp counted %d deliveries, and not %d", len(deliveries), 2*members*alerts)
	}
	return nil
}
