package main

import (
	"context"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"mcserver/internal/tools/bench"
)

// A sample is a server's use of memory and disk, in MB, at one moment of steady load.
type sample struct {
	Seconds float64 `json:"seconds"`
	Memory  float64 `json:"memory_mb"`
	Disk    float64 `json:"disk_mb"`
	History float64 `json:"history_mb"` // the part of Disk that the retention setting bounds
}

// steady compares the last fifth of a run with the second: the first is for warming up.
func (l *lab) steady(ctx context.Context) error {
	const (
		rate, positions = 200, 500 // a second
		historyMB       = 2
		fifth           = 12 // samples
	)
	length := pick(l, 30*time.Second, 10*time.Minute)
	s, err := l.mcserverWith(ctx, l.site("tcp", smallGroups), fmt.Sprintf("history: {max_bytes: %dMB}", historyMB))
	if err != nil {
		return err
	}
	defer s.ReportPositions(smallGroups, positions)()
	var samples []sample
	for start, interval := time.Now(), length/(5*fifth); len(samples) < 5*fifth; {
		if _, err := s.Run(ctx, bench.Load{Fleet: "bench", Alerts: int(rate * interval.Seconds() / 2), Rate: rate}); err != nil {
			return err
		}
		data := filepath.Join(s.dir, "data")
		now := sample{time.Since(start).Seconds(), s.resident(), diskUse(data), diskUse(filepath.Join(data, "jetstream/$G/streams/MCSERVER_HISTORY"))}
		samples = append(samples, now)
		if len(samples)%(fifth/2) == 0 {
			l.say("%.0f s: memory %.0f MB, disk %.1f MB, of which history %.1f MB", now.Seconds, now.Memory, now.Disk, now.History)
		}
	}
	l.report.Steady = samples
	early, late := maxima(samples[fifth:2*fifth]), maxima(samples[4*fifth:])
	work := fmt.Sprintf("Steady load for %.0f s, last fifth: ", length.Seconds())
	return l.add(
		measure(work+"memory", late.Memory, "MB").against("second fifth", early.Memory).within(1.1),
		measure(work+"disk", late.Disk, "MB").against("second fifth", early.Disk),
		measure(work+"history on disk", late.History, "MB").against("history.max_bytes", historyMB))
}

func maxima(samples []sample) (m sample) {
	for _, s := range samples {
		m = sample{max(m.Seconds, s.Seconds), max(m.Memory, s.Memory), max(m.Disk, s.Disk), max(m.History, s.History)}
	}
	return m
}

// diskUse returns the MB in a folder. Files may go while it looks.
func diskUse(dir string) (mb float64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, _ error) error {
		if info != nil && !info.IsDir() {
			mb += float64(info.Size()) / 1e6
		}
		return nil
	})
	return mb
}
