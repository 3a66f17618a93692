package faults

import (
	"sync"
	"testing"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
)

func TestAFifthOfAllDatagramsIsLost(t *testing.T) {
	t.Parallel()
	radios := 6
	if fleet.Long() {
		radios = 200
	}
	f := fleet.New(t, radios, fleet.UDP, fleet.Fixed)
	s := rig.Serve(t, f.Site())
	f.Register(s)

	f.Loss.Store(20)
	var senders sync.WaitGroup
	for i := range 12 {
		senders.Go(func() {
			if a := f.Alert(fleet.Kinds[i%3]).Raise(s); i < 3 {
				a.Cancel(s)
			}
		})
	}
	senders.Wait()
	t.Logf("%v; %d datagrams lost", f.Settle(), f.Dropped.Load())
	if f.Dropped.Load() == 0 {
		t.Error("nothing was lost")
	}
}
