package engine_test

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/incident"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

func (a *network) must(status int, req procedures.Request) {
	a.t.Helper()
	if answer, _ := a.node.Do(context.Background(), req); answer.Status != status {
		a.t.Fatalf("got %+v, want status %d", answer, status)
	}
}

func fireAlert(from string, raised bool) procedures.Request {
	return message(userID(from), xmlbody.Info{RequestURI: brigadeGroups[0], AlertInd: &raised})
}

func (d *disk) sizes() (records int, batches map[string]int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, r := range d.records {
		records += min(len(r.Value), 1)
	}
	batches = map[string]int{}
	for name, journal := range d.journals {
		for _, batch := range journal {
			batches[name] += min(len(batch), 1)
		}
	}
	return records, batches
}

func TestACancelIsKeptUntilItIsAcknowledgedOrADayHasPassed(t *testing.T) {
	dir := parseSite(t, brigade)
	for _, acknowledges := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			a := newNetwork(t, 1, dir, 0)
			defer a.close()
			a.addRadio(userID("ann"))
			ben := a.addRadio(userID("ben"))
			a.must(200, fireAlert("ann", true))
			time.Sleep(time.Second)
			a.locked(func() { ben.deaf = true })
			a.must(200, fireAlert("ann", false))
			time.Sleep(10 * time.Minute)
			if records, _ := a.disk.sizes(); records != 1 {
				t.Errorf("%d records while the cancel is pending", records)
			}
			if a.locked(func() { ben.deaf = !acknowledges }); !acknowledges {
				a.node.ahead.Store(int64(24 * time.Hour))
			}
			time.Sleep(2 * time.Minute)
			if records, _ := a.disk.sizes(); records != 0 || a.node.Deliveries().Undelivered != 0 {
				t.Errorf("%d records and %+v are left", records, a.node.Deliveries())
			}
		})
	}
}

func TestCompactionBoundsTheJournalsAndLosesNothing(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		ben, cat := a.addRadio(userID("ben")), a.addRadio(userID("cat"))
		a.must(200, fireAlert("dan", true))
		for range 300 {
			a.register(cat, time.Hour)
			a.must(200, fireAlert("ann", true))
			time.Sleep(time.Second)
		}
		if _, batches := a.disk.sizes(); batches["presence"] > 50 || batches["ledger"] > 50 {
			t.Errorf("batches: %v", batches)
		}
		a.locked(func() { clear(ben.heard) })
		a.crash()
		time.Sleep(time.Minute)
		a.locked(func() {
			if len(ben.heard) > 0 {
				t.Errorf("ben was told again of %v", ben.heard)
			}
		})
		a.must(200, fireAlert("dan", false))
		time.Sleep(time.Second)
		a.locked(func() {
			if ben.view["dan>fire"] {
				t.Error("ben's registration was lost")
			}
		})
	})
}

func TestHistoryThatFailsPartWayIsWrittenOnce(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		m := a.node.mount
		m.appended = func(journal string) { m.failing = journal } // each try gets one batch through
		const refusals = 5000
		for range refusals {
			a.node.Refused("message", userID("ben"), procedures.Answer{Status: 400, Why: strings.Repeat("x", 100)})
		}
		for range 10 {
			time.Sleep(time.Second)
			m.mu.Lock()
			m.failing = ""
			m.mu.Unlock()
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		if batches := m.journals["history"]; len(batches) < 2 || bytes.Count(slices.Concat(batches...), []byte("\n")) != refusals {
			t.Errorf("%d batches do not hold the %d entries once each", len(batches), refusals)
		}
	})
}

func TestARadioThatChangesNodeIsNotifiedEvenIfPresenceCannotBeStored(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newClusterNetwork(t, 1, dir, 0)
		defer a.close()
		ben := a.addRadio(userID("ben"))
		time.Sleep(time.Second)
		old := a.node
		a.disk.mu.Lock()
		for _, n := range a.cluster.nodes {
			n.mount.failing = "presence"
		}
		a.disk.mu.Unlock()
		for a.node == old {
			a.restart(ben) // at an address that the old node never learns
		}
		a.must(200, fireAlert("ann", true))
		time.Sleep(3 * time.Second)
		a.locked(func() {
			if !ben.view["ann>fire"] {
				t.Error("ben has not been told")
			}
		})
	})
}

func TestWaitingRequestsShareASyncAndADrainFinishesThem(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a := newNetwork(t, 1, dir, 0)
		defer a.close()
		a.addRadio(userID("ben"))
		var statuses []int
		for i := range 101 {
			a.node.Handle(fireAlert("ann", i%2 == 0), func(answer procedures.Answer) { statuses = append(statuses, answer.Status) })
		}
		left := a.node.Drain(context.Background())
		a.must(503, fireAlert("cat", true))
		in := a.node.Incident(incident.Key{Group: "sip:fire@example.org"})
		if len(statuses) != 101 || len(in.Alerts) != 1 || left.InFlight != 0 || a.disk.revision > 3 {
			t.Errorf("%d answers, %d alerts, %+v, %d commits", len(statuses), len(in.Alerts), left, a.disk.revision)
		}
		a.locked(func() {
			if heard := strings.Count(strings.Join(a.log, "\n"), " hears "); heard != 101 {
				t.Errorf("ben heard %d of the 101 events", heard)
			}
		})
	})
}
