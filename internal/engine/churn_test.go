package engine_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// TestMemoryLevelsOffUnderChurn has 30,000 users move in and out of 20 ad hoc
// alerts, of which ten stand throughout and the others are replaced. It runs for
// twenty minutes of virtual time, and compares the live heap at its end with that halfway.
func TestMemoryLevelsOffUnderChurn(t *testing.T) {
	if os.Getenv("MCSERVER_LONG") == "" {
		t.Skip("skipped: it needs MCSERVER_LONG")
	}
	const users, areas, movesPerSecond = 30_000, 20, 100
	var site strings.Builder
	site.WriteString("domain: example.org\nlocation: {configure: false}\nroles: {crew: [adhoc-alert, adhoc-cancel]}\nusers:\n")
	for i := range users {
		fmt.Fprintf(&site, "  - {id: sip:u%d@example.org, role: crew, contact: 'sip:u@192.0.2.1'}\n", i)
	}
	dir := parseSite(t, site.String())
	synctest.Test(t, func(t *testing.T) {
		d, dice := newDisk(), rand.New(rand.NewPCG(1, 1))
		n := startNode(t, dir, &mount{disk: d, latency: time.Millisecond}, func(_ *node, a *delivery.Attempt, _ *xmlbody.Body) { a.Done(200, true) })
		defer n.crash()
		user := func(i int) mc.UserID { return userID(fmt.Sprint("u", i)) }
		move := func(i int) { // half of the places are in an alert's area
			n.Handle(report(user(i), mc.Position{Lat: 10 + float64(dice.IntN(2*areas)), Lon: 1}), func(procedures.Answer) {})
		}
		for i := range users {
			move(i)
		}
		groups := make([]string, areas)
		replace := func(area int) {
			if groups[area] != "" {
				n.Handle(message(user(area), xmlbody.Info{RequestURI: groups[area], AdHocAlertInd: new(false)}), func(procedures.Answer) {})
			}
			a, _ := n.Do(context.Background(), message(user(area), xmlbody.Info{AdHocAlertInd: new(true), Criteria: fmt.Sprintf("circle:%d/1/1000", 10+area)}))
			groups[area] = a.Body.Info.CallingGroupID
		}
		for area := range areas {
			replace(area)
		}

		var heap []float64
		for second := 1; second <= 1200; second++ {
			for range movesPerSecond {
				move(dice.IntN(users))
			}
			if second%5 == 0 {
				replace(areas/2 + dice.IntN(areas/2))
			}
			time.Sleep(time.Second)
			d.mu.Lock()
			d.writes = nil // the disk's own memory is not the server's
			for _, batches := range d.journals {
				clear(batches)
			}
			d.mu.Unlock()
			if second%200 == 0 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				heap = append(heap, float64(stats.HeapAlloc)/1e6)
			}
		}
		t.Logf("live heap in MB, every 200 s: %.0f", heap)
		if early, last := heap[2], heap[len(heap)-1]; last > 1.1*early {
			t.Errorf("it has grown %.2f times", last/early)
		}
	})
}
