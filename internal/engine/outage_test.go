package engine_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/store"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

var fireKey = incident.Key{Group: "sip:fire@example.org"}

func (a *network) setFull(full bool) {
	a.disk.mu.Lock()
	defer a.disk.mu.Unlock()
	a.disk.fault = func() (bool, bool) { return full, !full }
}

// heard returns what a radio has been told of an alert, in order, such as "true false".
func (a *network) heard(r *radio, alert string) string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return strings.Join(r.heard[alert], " ")
}

func (a *network) wantHeard(r *radio, alert, want string) {
	a.t.Helper()
	if got := a.heard(r, alert); got != want {
		a.t.Errorf("%s has heard %q of %s, want %q", r.name, got, alert, want)
	}
}

// press sends a request, and returns a function that waits for its status and how long that took.
func (a *network) press(req procedures.Request) func() (int, time.Duration) {
	start, status, took := time.Now(), make(chan int, 1), time.Duration(0)
	a.node.Handle(req, func(answer procedures.Answer) {
		took = time.Since(start)
		status <- answer.Status
	})
	return func() (int, time.Duration) { s := <-status; return s, took }
}

func TestAnAlertIsHeardOnceWithinASecondWhateverTheDiskDoes(t *testing.T) {
	dir := parseSite(t, brigade)
	for name, c := range map[string]struct {
		full   bool
		stall  time.Duration
		status int
	}{"full": {true, 0, 500}, "slow": {false, 2 * time.Second, 200}, "stalled": {false, 30 * time.Second, 500}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a := newNetwork(t, 1, dir, 0)
				defer a.close()
				ann, ben := a.addRadio(userID("ann")), a.addRadio(userID("ben"))
				a.setFull(c.full)
				a.setStall(func() time.Duration { return c.stall })
				answer, refused := a.press(fireAlert("ann", true)), a.press(fireAlert("eve", true))
				time.Sleep(time.Second)
				a.wantHeard(ben, "ann>fire", "true")
				a.wantHeard(ann, "ann>fire", "") // a receipt would say that it is stored
				if a.node.StoreWritable() || !a.node.IsUnstored(fireKey, userID("ann")) || len(a.node.Incidents()) != 1 || !a.node.Ready() {
					t.Errorf("writable %v, unstored %d, ready %v", a.node.StoreWritable(), a.node.Unstored(), a.node.Ready())
				}
				if status, _ := answer(); status != c.status {
					t.Errorf("answered %d", status)
				}
				refused()

				a.setFull(false)
				a.setStall(func() time.Duration { return 0 })
				time.Sleep(time.Minute)
				a.crash()
				time.Sleep(time.Second)
				a.wantHeard(ben, "ann>fire", "true")
				a.wantHeard(ben, "eve>fire", "")
				if in := a.node.Incident(fireKey); len(in.Alerts) != 1 {
					t.Errorf("stored: %+v", in.Alerts)
				}
			})
		})
	}
}

func TestTheCancelOfAnUnstoredAlertWaitsForTheStoreAndThenHolds(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		ben := a.addRadio(userID("ben"))
		a.setFull(true)
		a.must(500, fireAlert("ann", true))
		a.must(500, fireAlert("cat", true))
		a.must(500, fireAlert("ann", false))
		a.must(500, message(userID("ann"), xmlbody.Info{RequestURI: brigadeGroups[0], AlertInd: new(false), OriginatedBy: string(userID("cat"))}))
		time.Sleep(time.Minute)
		a.wantHeard(ben, "ann>fire", "true")
		a.setFull(false)
		time.Sleep(time.Minute)
		a.wantHeard(ben, "ann>fire", "true false")
		a.wantHeard(ben, "cat>fire", "true") // Ann may not cancel that
		if !a.node.StoreWritable() || len(a.node.Provisional()) > 0 {
			t.Errorf("writable %v, left %v", a.node.StoreWritable(), a.node.Provisional())
		}
	})
}

func TestAnAnswerIsHeldThroughAnElectionWhileTheDeadLeadersRadiosHear(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newClusterNetwork(t, 1, dir, 0)
		defer a.close()
		var radios []*radio
		for range 9 {
			radios = append(radios, a.addRadio(userID("ben")))
		}
		time.Sleep(3 * time.Second)
		a.cluster.nodes[0].crash()
		a.disk.elect(6 * time.Second)
		a.node = a.cluster.nodes[1]
		patient := fireAlert("ann", true)
		patient.Timeout = 25 * time.Second
		direct, viaCore := a.press(patient), a.press(fireAlert("cat", true))
		time.Sleep(time.Second)
		for _, r := range radios {
			a.wantHeard(r, "ann>fire", "true")
		}
		if status, took := viaCore(); status != 503 || took < 3900*time.Millisecond || took > 4*time.Second {
			t.Errorf("a core got %d after %v", status, took)
		}
		if status, _ := direct(); status != 200 {
			t.Errorf("a client got %d", status)
		}
		time.Sleep(time.Second)
		if in := a.cluster.nodes[2].Incident(fireKey); len(in.Alerts) != 2 || a.cluster.nodes[2].Unstored() != 0 {
			t.Errorf("stored: %+v", in.Alerts)
		}
	})
}

func TestAnAlertOnANodeWithoutAMajorityDoesNotOutliveItsCancelElsewhere(t *testing.T) {
	dir := parseSite(t, brigade)
	for _, cancelled := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			a := newClusterNetwork(t, 1, dir, 0)
			defer a.close()
			ben := a.addRadio(userID("ben"))
			time.Sleep(3 * time.Second)
			alone := a.cluster.nodes[0]
			alone.mount.setCut(true)
			a.node = alone
			answer := a.press(fireAlert("ann", true))
			time.Sleep(time.Second)
			a.wantHeard(ben, "ann>fire", "true")
			if status, took := answer(); status != 503 || took > 2*time.Second {
				t.Errorf("got %d after %v", status, took)
			}
			if cancelled {
				a.node = a.cluster.nodes[1]
				a.must(200, fireAlert("ann", false))
			}
			time.Sleep(10 * time.Minute) // the others have long forgotten the incident
			alone.mount.setCut(false)
			time.Sleep(time.Minute)
			stored := a.cluster.nodes[2].Incident(fireKey).Alerts
			if heard := a.heard(ben, "ann>fire"); (len(stored) == 0) != cancelled || strings.HasSuffix(heard, "false") != cancelled || strings.Contains(heard, "false true") {
				t.Errorf("cancelled %v: stored %v, heard %s", cancelled, stored, heard)
			}
		})
	}
}

func TestWhoeverEntersAnAdHocAlertDuringAnOutageIsToldAndGetsItsCancel(t *testing.T) {
	dir := parseSite(t, strings.Replace(brigade, "crew: [alert]", "crew: [alert, adhoc-alert, adhoc-cancel]", 1))
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		ben, cat := a.addRadio(userID("ben")), a.addRadio(userID("cat"))
		answer, _ := a.node.Do(context.Background(), message(userID("ann"), xmlbody.Info{AdHocAlertInd: new(true), Criteria: "circle:51/0/1000"}))
		group := answer.Body.Info.CallingGroupID
		a.setStall(func() time.Duration { return time.Minute })
		a.must(200, report(userID("ben"), mc.Position{Lat: 51, Lon: 0.001}))
		time.Sleep(time.Second)
		a.must(200, report(userID("cat"), mc.Position{Lat: 51, Lon: 0.001}))
		time.Sleep(time.Second)
		a.must(200, report(userID("cat"), mc.Position{Lat: 51.03, Lon: 0}))
		time.Sleep(time.Minute)
		a.wantHeard(ben, group, "true")
		a.wantHeard(cat, group, "true") // leaving waits for the store
		a.setStall(func() time.Duration { return 0 })
		time.Sleep(2 * time.Minute)
		a.wantHeard(ben, group, "true")
		a.wantHeard(cat, group, "true false")
		a.must(200, message(userID("ann"), xmlbody.Info{RequestURI: group, AdHocAlertInd: new(false)}))
		time.Sleep(time.Second)
		a.wantHeard(ben, group, "true false")
	})
}

func TestTheMemoryForUnstoredAlertsIsBounded(t *testing.T) {
	site := "domain: example.org\nroles: {crew: [alert]}\nusers:\n"
	for i := range 130 {
		site += fmt.Sprintf("  - {id: sip:u%d@example.org, role: crew, emergency_contact: any}\n", i)
	}
	dir := parseSite(t, site)
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		a.setFull(true)
		reasons := map[string]int{}
		for i := range 130 * 130 {
			from, to := userID(fmt.Sprint("u", i/130)), userID(fmt.Sprint("u", i%130))
			a.node.Handle(message(from, xmlbody.Info{RequestURI: string(to), AlertInd: new(true)}), func(answer procedures.Answer) {
				a.locked(func() { reasons[answer.Reason]++ })
			})
		}
		time.Sleep(500 * time.Millisecond)
		a.mu.Lock()
		defer a.mu.Unlock()
		if reasons["too-many-unstored"] == 0 || a.node.Unstored() < 10_000 {
			t.Errorf("%d unstored; answers %v", a.node.Unstored(), reasons)
		}
	})
}

func TestAStoppedLoopMakesTheNodeUnreadyAndStopsNoAlert(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		ben := a.addRadio(userID("ben"))
		defer a.node.StopLoop()()
		time.Sleep(20 * time.Second)
		a.press(fireAlert("ann", true))
		time.Sleep(time.Second)
		a.wantHeard(ben, "ann>fire", "true")
		if why := a.node.Unready(); !strings.Contains(why, "loop") {
			t.Errorf("unready because %q", why)
		}
	})
}

func TestAnAffiliationGets200OnlyIfItIsStored(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		a.node.mount.failing = "presence"
		a.must(500, publication(userID("ben"), false, brigadeGroups[1]))
		a.must(200, message(userID("ann"), xmlbody.Info{RequestURI: brigadeGroups[1], AlertInd: new(true)})) // which does not depend on it
	})
}

func TestTwoAlertsInOneBatchKeepBothImplicitAffiliations(t *testing.T) {
	dir := parseSite(t, strings.Replace(brigade, "auto_affiliate: true", "auto_affiliate: false", 1))
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		resume := a.node.StopLoop()
		for _, group := range brigadeGroups {
			a.press(message(userID("ann"), xmlbody.Info{RequestURI: group, AlertInd: new(true)}))
		}
		resume()
		time.Sleep(time.Second)
		if groups := a.node.World().Affiliations(mc.MCPTT, userID("ann")); len(groups) != 2 {
			t.Errorf("affiliated to %v", groups)
		}
	})
}

func TestAVersionThatCannotBeReadDoesNotHideThoseBehindIt(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newClusterNetwork(t, 1, dir, 0)
		defer a.close()
		follower := a.cluster.nodes[1]
		resume := follower.StopLoop()
		a.node = a.cluster.nodes[0]
		a.node.mount.apply([]store.Record{{Key: "mcptt sip:rescue@example.org", Value: []byte("{")}})
		a.must(200, fireAlert("ann", true))
		time.Sleep(50 * time.Millisecond)
		resume()
		time.Sleep(50 * time.Millisecond)
		if len(follower.Incident(fireKey).Alerts) != 1 {
			t.Error("the alert was not taken in")
		}
	})
}

func TestANodeThatWasBrieflyUnheardDoesNotRepeatWhatItsStandInSent(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a, ben, owner := newClusterWithBen(t, dir)
		defer a.close()
		a.cluster.choose(func(n *node) bool { return n != owner })
		owner.mount.setCut(true)
		a.must(200, fireAlert("ann", true))
		time.Sleep(700 * time.Millisecond)
		a.wantHeard(ben, "ann>fire", "true")
		a.must(200, fireAlert("ann", false))
		time.Sleep(200 * time.Millisecond)
		owner.mount.setCut(false)
		time.Sleep(10 * time.Second)
		if heard := a.heard(ben, "ann>fire"); strings.Contains(heard, "false true") || !strings.HasSuffix(heard, "false") {
			t.Errorf("ben has heard %s", heard)
		}
	})
}

func TestACancelFromAClockFarAheadDoesNotSwallowALaterAlert(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newClusterNetwork(t, 1, dir, 0)
		defer a.close()
		ben := a.addRadio(userID("ben"))
		cat := a.addRadio(userID("cat"))
		for a.node != a.cluster.nodes[2] { // which will hear of the alert from another node
			a.register(cat, time.Hour)
		}
		time.Sleep(3 * time.Second)
		a.node = a.cluster.nodes[0]
		a.node.ahead.Store(int64(time.Minute))
		a.must(200, fireAlert("ann", false))
		time.Sleep(time.Second)
		a.disk.elect(5 * time.Second)
		a.node = a.cluster.nodes[1]
		a.press(fireAlert("ann", true))
		time.Sleep(time.Second)
		a.wantHeard(cat, "ann>fire", "false true")
		time.Sleep(20 * time.Second)
		if heard := a.heard(ben, "ann>fire"); !strings.HasSuffix(heard, "true") || len(a.node.Incident(fireKey).Alerts) != 1 {
			t.Errorf("ben has heard %q; stored %v", heard, a.node.Incident(fireKey).Alerts)
		}
	})
}

func TestAnUnstoredAdHocAlertWhoseIDWasTakenIsRaisedUnderAnother(t *testing.T) {
	dir := parseSite(t, strings.Replace(brigade, "crew: [alert]", "crew: [adhoc-alert]", 1))
	synctest.Test(t, func(t *testing.T) {
		a := newClusterNetwork(t, 1, dir, 0)
		defer a.close()
		offer := func(from string) procedures.Request {
			return message(userID(from), xmlbody.Info{RequestURI: "sip:x@example.org", AdHocAlertInd: new(true), Criteria: "role:chief"})
		}
		a.node = a.cluster.nodes[0]
		a.node.mount.setCut(true)
		a.must(503, offer("ann"))
		a.node = a.cluster.nodes[1]
		a.must(200, offer("cat"))
		a.cluster.nodes[0].mount.setCut(false)
		time.Sleep(10 * time.Second)
		var initiators []mc.UserID
		for _, in := range a.node.Incidents() {
			if in.AdHoc != nil {
				initiators = append(initiators, in.AdHoc.Initiator)
			}
		}
		if len(mc.SetOf(initiators...)) != 2 {
			t.Errorf("the alerts are those of %v", initiators)
		}
	})
}
