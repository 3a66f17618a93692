package delivery

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

func TestAReachableDeviceGetsEveryEventInOrder(t *testing.T) {
	run(t, "bob bob/2 cat", func(b *bench) {
		b.alert("bob cat")
		b.cancel("bob cat")
		b.commit(notice(incident.Standing, "again", "bob cat"))
		b.expect("bob/2:alert bob:alert cat:alert")
		b.answer(200, "bob:alert") // the others' silence delays it no further
		b.delivered("bob:cancel")
		b.delivered("bob:again")
		b.answer(200, "bob/2:alert cat:alert")
		b.delivered("bob/2:cancel cat:cancel")
		b.delivered("bob/2:again cat:again")
		b.quiet()
	})
}

func TestDifferentAlertsDoNotWaitForEachOther(t *testing.T) {
	run(t, "bob", func(b *bench) {
		other := notice(incident.Standing, "other", "bob")
		other.Topic = "another alert"
		b.alert("bob")
		b.commit(other)
		b.expect("bob:alert bob:other")
	})
}

func TestRetriesAreCloseAtFirstAndNeverStop(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		for start := time.Now(); time.Since(start) < 48*time.Hour; {
			b.expect("bob:alert")
			b.answer(480, "bob:alert")
			if time.Since(start) < 5*time.Minute {
				time.Sleep(20 * time.Second)
			} else {
				time.Sleep(time.Hour)
			}
		}
	})
}

func TestRegisteringRetriesAtOnce(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		b.expect("bob:alert")
		unanswered := b.attempt("bob:alert")
		time.Sleep(time.Second)
		b.register("bob", 1)
		b.expect("bob:alert")
		if !unanswered.Abandoned() {
			t.Error("the old transaction goes on, and could overtake a cancel")
		}
		b.answer(503, "bob:alert")
		b.register("bob", 1)
		b.expect("bob:alert")
	})
}

func TestARetrySendsOnlyWhatIsStillTrue(t *testing.T) {
	run(t, "tunnel absent", func(b *bench) {
		b.alert("tunnel absent unregistered")
		b.cancel("tunnel absent unregistered")
		b.alert("tunnel absent unregistered")
		b.cancel("tunnel absent unregistered")
		b.expect("absent:alert tunnel:alert")
		b.answer(0, "tunnel:alert")   // it may have arrived
		b.answer(480, "absent:alert") // it cannot have
		b.delivered("tunnel:cancel")
		b.register("unregistered", 1)
		b.register("absent", 2)
		b.quiet()
	})
}

func TestTheCancelOfAnIndividualAlertIsAlwaysPassedOnAndNothingIsReplayed(t *testing.T) {
	run(t, "", func(b *bench) {
		b.commit(notice(incident.Opening, "alert", "bob"))
		b.commit(notice(incident.Final, "cancel", "bob"))
		b.register("bob", 1)
		b.delivered("bob:cancel")
		b.commit(notice(incident.Opening, "alert", "bob"))
		b.delivered("bob:alert")
		b.register("bob", 2)
		b.quiet()
	})
}

func TestOnlyAnInitialRegistrationIsNotifiedAgain(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		b.delivered("bob:alert")
		b.register("bob", 1)
		b.expect("")
		b.register("bob", 2)
		b.delivered("bob:alert")
		b.cancel("bob")
		b.delivered("bob:cancel")
		b.register("bob", 3)
		b.register("bob/2", 3)
		b.quiet()
	})
}

func TestAnAnswerFromBeforeARestartDoesNotCount(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		b.expect("bob:alert")
		before := b.attempt("bob:alert")
		b.register("bob", 2)
		before.Done(200, true)
		b.expect("bob:alert")
	})
}

func TestADeviceThatLapsedHoldingAnAlertGetsTheCancel(t *testing.T) {
	run(t, "bob bob/2", func(b *bench) {
		b.alert("bob")
		b.delivered("bob/2:alert bob:alert")
		b.lapse("bob/2")
		b.cancel("bob")
		b.delivered("bob:cancel")
		if settled := b.Settled(0); len(settled) > 0 {
			t.Errorf("settled too soon: %v", settled)
		}
		b.register("bob/2", 2)
		b.delivered("bob/2:cancel")
		b.quiet()
	})
}

func TestAfterACrashTheLedgerPreventsDuplicatesAndEveryoneElseMayHaveIt(t *testing.T) {
	run(t, "bob cat", func(b *bench) {
		b.alert("bob cat dan")
		b.expect("bob:alert cat:alert")
		b.answer(200, "bob:alert")
		b.crash(b.Drain())
		b.delivered("cat:alert")
		b.crash(b.Ledger())
		b.expect("")

		b.cancel("bob cat dan")
		b.delivered("bob:cancel cat:cancel")
		b.register("dan", 1)
		b.delivered("dan:cancel")
		b.quiet()
	})
}

func TestSettledAndExpiredNoticesLeaveNothingBehind(t *testing.T) {
	run(t, "bob cat", func(b *bench) {
		b.alert("bob cat dan")
		b.delivered("bob:alert cat:alert")
		seq := b.commit(notice(incident.Closing, "cancel", "bob cat dan"))
		b.expect("bob:cancel cat:cancel")
		b.answer(200, "bob:cancel")
		if got := b.Settled(0)[fire][seq]; !slices.Equal(got, mc.Users{"bob", "dan"}) || b.Counts().Undelivered != 1 {
			t.Errorf("settled %v, %+v", got, b.Counts())
		}
		b.Drain()
		b.Update(Update{Incident: &incident.Incident{Key: fire}})
		b.answer(0, "cat:cancel")
		if r := b.Drain(); len(r) != 1 || r[0].Outcome != Expired || r[0].Users[0] != "cat" {
			t.Errorf("reported %+v", r)
		}
		b.Post("bob", "locate", text("where"))
		b.Post("dan", "locate", text("where"))
		b.delivered("bob:where")
		b.quiet()
		if len(b.incidents)+len(b.recipients) > 0 {
			t.Errorf("%d incidents and %d users are left", len(b.incidents), len(b.recipients))
		}
	})
}

func TestAnotherNodesDeviceIsTakenOverUnlessItHasAcknowledged(t *testing.T) {
	run(t, "bob cat", func(b *bench) {
		for _, name := range []string{"bob", "cat"} {
			b.setDevice(name, func(d *mc.Device) { d.Elsewhere = true })
		}
		seq := b.commit(notice(incident.Standing, "alert", "bob cat"))
		b.expect("")
		b.Recall([]Report{{Key: fire, Seq: seq, Outcome: Acknowledged, Users: []mc.UserID{"bob"}, Devices: []uint64{mc.DeviceID("bob")}, Since: []int64{1}}})
		b.locked(func() { b.devices["bob"][0].Elsewhere, b.devices["cat"][0].Elsewhere = false, false })
		synctest.Wait()
		b.WakeAll()
		b.delivered("cat:alert")
		b.quiet()
	})
}

func TestANodeThatIsNotInSyncRevivesNothing(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		b.expect("bob:alert")
		b.locked(func() { b.stale = true })
		if !b.attempt("bob:alert").Abandoned() {
			t.Error("the alert is still retransmitted")
		}
		b.answer(0, "bob:alert")
		time.Sleep(time.Minute)
		b.cancel("bob")
		b.expect("")
		b.Resume()
		b.delivered("bob:cancel")
	})
}

func TestASmallFanOutDoesNotWaitForALargeOne(t *testing.T) {
	run(t, "zed", func(b *bench) {
		large := notice(incident.Standing, "large", "")
		for i := range 5000 {
			u := mc.UserID(fmt.Sprintf("u%04d", i))
			large.To, b.devices[u] = append(large.To, u), []mc.Device{{ID: 1, Route: &mc.Route{Target: string(u)}}}
		}
		small := notice(incident.Standing, "small", "zed")
		gate := make(chan struct{})
		b.do(func() { <-gate })
		b.Update(Update{Incident: &incident.Incident{Key: fire, Notices: []incident.Notice{large}}, Added: []incident.Notice{large}})
		b.Update(Update{Incident: &incident.Incident{Key: incident.Key{Group: "other"}, Notices: []incident.Notice{small}}, Added: []incident.Notice{small}})
		close(gate)
		synctest.Wait()
		if place := slices.Index(b.sent, "zed:small"); len(b.sent) != 5001 || place > 2*quantum {
			t.Errorf("it was number %d of %d", place, len(b.sent))
		}
	})
}

func TestAnAlertDoesNotWaitWhileALargeAudienceIsStruck(t *testing.T) {
	run(t, "zed", func(b *bench) {
		large := notice(incident.Final, "large", "")
		for i := range 20 * quantum {
			large.To = append(large.To, mc.UserID(fmt.Sprintf("u%04d", i)))
		}
		b.Update(Update{Incident: &incident.Incident{Key: fire, Notices: []incident.Notice{large}}, Added: []incident.Notice{large}})
		synctest.Wait()
		left, gate := 0, make(chan struct{})
		b.do(func() { <-gate })
		b.Update(Update{Incident: &incident.Incident{Key: fire}})
		b.do(func() { b.enqueue(b.Outbox.incident(incidentKey{}), job{then: func() { left = len(b.recipients) }}) })
		close(gate)
		synctest.Wait()
		if counts := b.Counts(); left < 18*quantum || counts.Undelivered != 0 {
			t.Errorf("another incident had its turn with %d recipients left, and in the end there are %+v", left, counts)
		}
	})
}

func TestProgressSaysWhoHasNotGotItAndWhy(t *testing.T) {
	run(t, "a a/2 b c d", func(b *bench) {
		b.alert("a b c d e")
		b.answer(200, "a/2:alert")
		b.answer(415, "b:alert")
		b.answer(480, "c:alert")
		got := ""
		for _, p := range b.Progress(fire, "alert") {
			got += fmt.Sprintf("%s %s %d; ", p.User, p.State, p.Status)
		}
		if want := "a acknowledged 200; b refused 415; c failed 480; d sending 0; e unregistered 0; "; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
