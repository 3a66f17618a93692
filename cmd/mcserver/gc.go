package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Between collections the heap may double, as by Go's default, within these
// bounds, and may always grow by three tenths. Doubling alone collects too often
// for a small site, which shows in the time to the last radio, and takes too
// much memory for a large one.
const minHeadroom, maxHeadroom = 16 << 20, 200 << 20

// tuneGC sets the GC percentage from those bounds after each collection, unless GOGC is set.
func tuneGC() {
	if os.Getenv("GOGC") != "" {
		return
	}
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	live := max(sample[0].Value.Uint64(), 4<<20)
	debug.SetGCPercent(int(max(30, 100*min(max(live, minHeadroom), maxHeadroom)/live)))
	runtime.AddCleanup(new([32]byte), func(struct{}) { tuneGC() }, struct{}{})
}
