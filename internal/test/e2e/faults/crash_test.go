package faults

import (
	"math/rand/v2"
	"testing"
	"time"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
)

// serve returns a server, and so many radios that it can reach without their help.
func serve(t *testing.T, radios int) (*rig.Server, *fleet.Fleet) {
	t.Helper()
	f := fleet.New(t, radios, fleet.UDP, fleet.TCP, fleet.Fixed)
	s := rig.Serve(t, f.Site())
	f.Register(s)
	return s, f
}

// raiseEveryKind raises a group alert, an ad hoc alert, and an individual alert for each kind of link.
func raiseEveryKind(f *fleet.Fleet, s *rig.Server) []*fleet.Alert {
	var alerts []*fleet.Alert
	for _, kind := range []fleet.Kind{fleet.ToUser, fleet.ToUser, fleet.ToUser, fleet.AdHoc, fleet.ToGroup} {
		alerts = append(alerts, f.Alert(kind).Raise(s))
	}
	return alerts
}

func TestAKillInMidFanOutLosesNothing(t *testing.T) {
	t.Parallel()
	s, f := serve(t, 300)

	// While the radios do not answer, no fan-out can finish.
	f.Mute.Store(true)
	alerts := raiseEveryKind(f, s)
	s.Kill()
	f.Mute.Store(false)
	restarted := time.Now()
	s.Start()
	for _, a := range alerts {
		for _, r := range a.Audience {
			rig.Eventually(t, r.User+" is sent the alert that it has not acknowledged", func() bool {
				notifications := r.Notifications(a.Topic)
				return len(notifications) > 0 && notifications[len(notifications)-1].At.After(restarted)
			})
		}
	}

	// A cancel waits for the answer to its alert, so these are all still unsent at the kill.
	f.Mute.Store(true)
	for _, a := range raiseEveryKind(f, s) {
		a.Cancel(s)
	}
	for _, a := range alerts {
		a.Cancel(s)
	}
	s.Kill()
	f.Mute.Store(false)
	s.Start()
	t.Log(f.Settle())
}

func TestRepeatedKillsUnderLoadLoseNothing(t *testing.T) {
	t.Parallel()
	kills := 12
	if fleet.Long() {
		kills = 200
	}
	s, f := serve(t, 24)
	stop := f.Load(60*time.Millisecond, s)
	for i := range kills {
		time.Sleep(rand.N(500 * time.Millisecond))
		s.Kill()
		s.Launch()
		if i%4 > 0 { // the other kills may come while it recovers
			s.AwaitReady()
		}
	}
	stop()
	t.Logf("%d kills: %v", kills, f.Settle())
}

func TestARestartRepeatsNothingThatWasAcknowledged(t *testing.T) {
	t.Parallel()
	s, f := serve(t, 12)
	raiseEveryKind(f, s)
	f.Settle()
	s.Stop()
	s.Start()
	f.Alert(fleet.ToGroup).Raise(s)
	if tally := f.Settle(); tally.Duplicates > 0 {
		t.Error(tally)
	}
}

// expectStanding restarts the UDP radios, which must then be notified again of
// every active alert. That shows what the server still has.
func expectStanding(t *testing.T, f *fleet.Fleet, s *rig.Server) {
	t.Helper()
	f.Settle()
	for _, r := range f.Radios {
		if r.Link == fleet.UDP {
			r.Forget()
			r.Register(s)
		}
	}
	t.Log(f.Settle())
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
