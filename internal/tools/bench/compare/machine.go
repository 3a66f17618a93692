package main

import (
	"fmt"
	"os"
	"runtime"
	"strings"
)

func machine() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	model := runtime.GOARCH
	for line := range strings.Lines(string(info)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
			model = strings.TrimSpace(value)
		}
	}
	return fmt.Sprintf("%d cores (%s)", runtime.NumCPU(), model)
}

// maxStolen is the share of processor time that a virtual machine's host may withhold before the figures are in doubt.
const maxStolen = 0.03

// ticks is the time that the processors have worked, and have wanted to while the host ran something else.
type ticks struct{ worked, stolen float64 }

func ticksNow() ticks {
	stat, _ := os.ReadFile("/proc/stat")
	return ticksIn(string(stat))
}

func ticksIn(stat string) ticks {
	var user, nice, system, idle, waiting, interrupts, softInterrupts, stolen float64
	_, _ = fmt.Sscanf(stat, "cpu %f %f %f %f %f %f %f %f", &user, &nice, &system, &idle, &waiting, &interrupts, &softInterrupts, &stolen)
	return ticks{user + nice + system + interrupts + softInterrupts, stolen}
}

// warnIfStolen adds a warning to the report if the host withheld too much processor time during a scenario.
func (r *report) warnIfStolen(scenario string, before, after ticks) {
	stolen := after.stolen - before.stolen
	if wanted := after.worked - before.worked + stolen; stolen > maxStolen*wanted {
		r.Doubts = append(r.Doubts, fmt.Sprintf("Run %s again: this machine's host withheld %.0f%% of the processor time.", scenario, 100*stolen/wanted))
	}
}
