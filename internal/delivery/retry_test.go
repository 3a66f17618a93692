package delivery

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

func (b *bench) shows(state Outcome, status int) {
	b.t.Helper()
	progress := b.Progress(fire, "alert")
	if len(progress) != 1 || progress[0].State != state || progress[0].Status != status {
		b.t.Fatalf("shown as %+v, want %s %d", progress, state, status)
	}
}

// after checks that nothing is sent until just before the pause is over, and then what is.
func (b *bench) after(pause time.Duration, want string) {
	b.t.Helper()
	time.Sleep(pause - time.Millisecond)
	b.expect("")
	time.Sleep(time.Millisecond)
	b.expect(want)
}

func TestOnlyTheRadiosAcceptanceEndsADelivery(t *testing.T) {
	for status := 200; status < 700; status++ {
		run(t, "bob", func(b *bench) {
			b.alert("bob")
			b.expect("bob:alert")
			b.answer(status, "bob:alert")
			if status < 300 && status != 202 {
				b.quiet()
				return
			}
			b.shows(outcomeOf(status), status)
			if b.Counts().Undelivered != 1 {
				t.Fatalf("after %d it is not counted as undelivered", status)
			}
			b.SignOfLife("bob", false)
			b.after(minPause, "bob:alert")
			b.answer(200, "bob:alert")
			b.quiet()
		})
	}
}

func TestNotNowIsRetriedByItself(t *testing.T) {
	for _, status := range []int{302, 403, 407, 430, 477, 486, 487, 500, 600, 603} {
		run(t, "bob", func(b *bench) {
			b.alert("bob")
			b.expect("bob:alert")
			b.answer(status, "bob:alert")
			b.after(time.Second, "bob:alert")
		})
	}
}

func TestNotThisIsRetriedAfterASignOfLifeAndSeldom(t *testing.T) {
	for _, status := range []int{202, 415, 488} {
		run(t, "bob", func(b *bench) {
			b.alert("bob")
			b.expect("bob:alert")
			b.answer(status, "bob:alert")
			b.WakeAll()
			b.after(time.Hour, "")
			b.SignOfLife("bob", false)
			b.expect("bob:alert")
			b.answer(status, "bob:alert")

			b.SignOfLife("bob", false)
			b.register("bob", 1)
			b.after(slowPause, "bob:alert")
			b.answer(status, "bob:alert")

			b.register("bob", 2) // a restart may have mended it
			b.delivered("bob:alert")
		})
	}
}

func TestOneAlertsBackOffDoesNotDelayTheNext(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		for range 30 {
			b.expect("bob:alert")
			b.answer(477, "bob:alert")
			time.Sleep(time.Minute)
		}
		b.expect("bob:alert")
		b.answer(477, "bob:alert")
		b.commit(notice(incident.Standing, "next", "bob"))
		b.expect("bob:next")
		b.answer(477, "bob:next")
		b.after(time.Second, "bob:next")
	})
}

func TestATimeOutIsFollowedPromptlyHoweverLongTheTunnel(t *testing.T) {
	for _, status := range []int{0, 408} {
		run(t, "bob", func(b *bench) {
			b.alert("bob")
			for range 100 {
				b.expect("bob:alert")
				time.Sleep(30 * time.Second)
				b.answer(status, "bob:alert")
				time.Sleep(shortPause)
			}
		})
	}
}

func TestAKeepAliveEndsTheWaitOfItsOwnFlowOnly(t *testing.T) {
	run(t, "", func(b *bench) {
		for name, route := range map[string]mc.Route{
			"bob":   {Target: "bob", Hop: mc.Hop{Flow: "192.0.2.1:1"}},
			"carol": {Target: "carol", Hop: mc.Hop{Addr: "192.0.2.1:2"}},
			"dave":  {Target: "dave", Path: "<sip:core>", Hop: mc.Hop{Flow: "192.0.2.1:1"}},
		} {
			b.setDevice(name, func(d *mc.Device) { d.Route = &route })
		}
		b.alert("bob carol dave")
		b.expect("bob:alert carol:alert dave:alert")
		b.answer(415, "bob:alert carol:alert dave:alert")
		b.KeepAlive("192.0.2.1:1")
		b.after(minPause, "bob:alert")
		b.answer(200, "bob:alert")
		b.incident.Notices = nil
		b.commit()
		if b.waiting.Load() != 0 || ask(b.Outbox, func(answer func(int)) { answer(len(b.waitingOnFlow)) }) != 0 {
			t.Error("devices that have gone are still listed as waiting")
		}
	})
}

func TestWhatIsOwedStaysOwedAcrossACrashAndIsShownOnOtherNodes(t *testing.T) {
	for _, status := range []int{202, 415, 486} {
		run(t, "bob", func(b *bench) {
			b.alert("bob")
			b.expect("bob:alert")
			b.answer(status, "bob:alert")
			report := b.Drain()[0]
			stored, _ := json.Marshal(report.ForLedger())
			if !strings.Contains(string(stored), `"users":null`) {
				t.Errorf("a released node would take %s for the end of the delivery", stored)
			}
			asReleased := report
			asReleased.Outcome = map[int]Outcome{202: Acknowledged, 415: Refused, 486: Refused}[status]
			for _, entry := range []Report{report.ForLedger(), asReleased} {
				b.crash([]Report{entry})
				b.expect("bob:alert")
			}
			b.setDevice("bob", func(d *mc.Device) { d.Elsewhere = true })
			b.Recall([]Report{report.ForLedger()})
			b.shows(outcomeOf(status), status)
		})
	}
}

func TestACoreIsGivenTimeToStoreANewContact(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		b.delivered("bob:alert")
		b.setDevice("bob", func(d *mc.Device) { d.Since, d.Wait = 2, time.Second })
		b.locked(func() { b.devices["bob"][0].Wait = 0 })
		b.after(time.Second, "bob:alert")
	})
}

func (b *bench) heardOnNewFlow() {
	b.locked(func() {
		b.devices["bob"] = append(b.devices["bob"], mc.Device{ID: mc.StandbyDevice, Route: &mc.Route{Target: "new"}})
	})
	b.SignOfLife("bob", true)
	synctest.Wait()
}

func TestAStandbyIsTriedOnlyWhileTheRegisteredFlowIsSilent(t *testing.T) {
	for _, status := range []int{200, 486} {
		t.Run(fmt.Sprint("the registered flow answers ", status), func(t *testing.T) {
			run(t, "bob", func(b *bench) {
				b.heardOnNewFlow()
				b.alert("bob")
				for range 3 {
					b.locked(func() {
						if sent := strings.Join(b.sent, " "); strings.Contains(sent, "new") {
							t.Fatal("sent", sent)
						}
					})
					if b.Counts().InFlight > 0 {
						b.answer(status, "bob:alert")
					}
					time.Sleep(1500 * time.Millisecond)
				}
			})
		})
	}
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		b.expect("bob:alert")
		b.heardOnNewFlow()
		b.after(silenceLimit, "new:alert")
		b.answer(200, "new:alert")
		b.shows(Acknowledged, 200)
		b.cancel("bob")
		b.delivered("new:cancel")
		b.answer(200, "bob:alert") // it was another radio after all, and is back
		b.delivered("bob:cancel")
		b.quiet()
	})
}

func TestARadioThatHeardOnAStandbyGetsTheCancelAfterItRegistersAgain(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		b.expect("bob:alert")
		b.attempt("bob:alert").Done(0, false) // its connection has gone
		b.heardOnNewFlow()
		b.delivered("new:alert")
		b.locked(func() { b.devices["bob"] = b.devices["bob"][:1] })
		b.lapse("bob")
		b.cancel("bob")
		b.register("bob", 1)
		b.delivered("bob:cancel")
	})
}

func TestALatecomersCopyIsDatedWhenTheAlertWasRaised(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.incident.Alerts = []incident.Alert{{User: "alice", At: time.Date(2026, 3, 1, 12, 0, 5, 0, time.FixedZone("", 3600))}}
		late := notice(incident.Standing, "alert", "bob")
		late.Topic = incident.AlertTopic("alice")
		b.commit(late)
		if date := b.attempt("bob:alert").Date; date != "Sun, 01 Mar 2026 11:00:05 GMT" {
			t.Errorf("dated %q", date)
		}
	})
}

func TestAStandbysCancelIsNotRetransmittedOnceTheAlertIsRaisedAgain(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		b.delivered("bob:alert")
		b.cancel("bob")
		b.expect("bob:cancel")
		b.heardOnNewFlow()
		b.after(silenceLimit, "new:cancel")
		b.alert("bob")
		if !b.attempt("new:cancel").Abandoned() {
			t.Error("it could still arrive after the alert, which another node may bring")
		}
	})
}
