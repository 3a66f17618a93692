package delivery

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// Each test here is the reason for one clause of a condition, in a case too rare for the simulation to meet.

// setBobQuietly changes Bob's device without a Wake, as when the Outbox has not heard of the change yet.
func (b *bench) setBobQuietly(d mc.Device) {
	const name = "bob"
	d.ID = mc.DeviceID(name)
	b.locked(func() { b.devices[mc.UserID(name)] = []mc.Device{d} })
}

// reportedElsewhere is the ledger entry of another node to which Bob's device has acknowledged.
func reportedElsewhere(seq uint64) []Report {
	const name = "bob"
	return []Report{{Key: fire, Seq: seq, Outcome: Acknowledged, Users: []mc.UserID{mc.UserID(name)},
		Devices: []uint64{mc.DeviceID(name)}, Since: []int64{1}}}
}

// cancelAndEnd returns an alert's cancel, and the end of a state piggybacked on it.
func cancelAndEnd(state incident.Topic) (incident.Notice, incident.Notice) {
	cancel, over := notice(incident.Closing, "cancel", "bob"), notice(incident.Closing, string(state)+"-over", "bob")
	cancel.First, over.Topic, over.With = text("cancel+"+string(state)), state, 1
	return cancel, over
}

func TestTheSendersRadioGetsTheCancelThoughItNeverGotItsReceipt(t *testing.T) {
	for _, kind := range []incident.Kind{incident.Standing, incident.Dormant} {
		run(t, "", func(b *bench) {
			receipt := notice(kind, "receipt", "ann")
			receipt.Aside = true
			b.commit(receipt)
			b.cancel("ann")
			b.register("ann", 1)
			b.delivered("ann:cancel")
		})
	}
}

func TestAnAlertThatACallMayHaveCarriedIsCancelled(t *testing.T) {
	run(t, "bob", func(b *bench) {
		alert := notice(incident.Standing, "alert", "bob")
		alert.Carried = alert.To
		b.commit(alert)
		b.lapse("bob")
		b.cancel("bob")
		b.register("bob", 1)
		b.delivered("bob:cancel")
	})
}

func TestADeviceThatMovedToAnotherNodeBeforeTheAlertGetsTheCancel(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.cancel("bob")
		b.delivered("bob:cancel")
		b.setDevice("bob", func(d *mc.Device) { d.Elsewhere = true })
		b.alert("bob")
		b.setDevice("bob", func(d *mc.Device) { d.Route, d.Elsewhere = nil, false })
		b.cancel("bob")
		b.register("bob", 1)
		b.delivered("bob:cancel")
	})
}

func TestAnotherNodesDeviceMayHaveHadAnAlertThatWeNeverSawItGet(t *testing.T) {
	elsewhere := func(since time.Duration) mc.Device {
		return mc.Device{Route: &mc.Route{Target: "bob"}, Elsewhere: true, Since: time.Now().Add(since).UnixMicro()}
	}
	for name, story := range map[string]func(b *bench){
		"first seen with the cancel, on a node whose clock is ahead": func(b *bench) {
			b.setBobQuietly(elsewhere(time.Minute))
			b.cancel("bob")
		},
		"first seen during the alert, long after it was raised": func(b *bench) {
			b.setBobQuietly(elsewhere(time.Minute))
			b.Wake("bob")
			b.cancel("bob")
		},
		"first seen after the cancel, but registered before it": func(b *bench) {
			b.cancel("bob")
			b.setBobQuietly(elsewhere(-time.Second))
			b.Wake("bob")
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(b *bench) {
				b.alert("bob")
				story(b)
				synctest.Wait()
				b.setDevice("bob", func(d *mc.Device) { d.Elsewhere = false })
				b.expect("bob:cancel")
				b.answer(480, "bob:cancel")
				time.Sleep(time.Second)
				b.delivered("bob:cancel")
			})
		})
	}
}

func TestOnlyABusyDeviceGetsANotificationThatWasReplaced(t *testing.T) {
	carried := notice(incident.Standing, "replaced", "bob")
	carried.Carried = carried.To
	for name, replaced := range map[string]incident.Notice{"one for a call to carry": carried, "a dormant one": notice(incident.Dormant, "replaced", "bob")} {
		t.Run(name, func(t *testing.T) {
			run(t, "bob", func(b *bench) {
				b.alert("bob")
				b.commit(replaced)
				b.cancel("bob")
				b.delivered("bob:alert")
				b.delivered("bob:cancel")
			})
		})
	}
	t.Run("a device that has been failing", func(t *testing.T) {
		run(t, "bob", func(b *bench) {
			b.alert("bob")
			b.expect("bob:alert")
			b.answer(0, "bob:alert")
			time.Sleep(time.Second)
			b.cancel("bob")
			b.commit(notice(incident.Standing, "again", "bob"))
			b.delivered("bob:alert")
			b.delivered("bob:again")
		})
	})
	t.Run("a device that was away", func(t *testing.T) {
		run(t, "bob", func(b *bench) {
			b.alert("bob")
			b.delivered("bob:alert")
			b.lapse("bob")
			b.commit(notice(incident.Standing, "replaced", "bob"))
			b.setBobQuietly(mc.Device{Route: &mc.Route{Target: "bob"}, Since: 1})
			b.cancel("bob")
			b.delivered("bob:cancel")
		})
	})
}

func TestTheBacklogIsBounded(t *testing.T) {
	run(t, "bob", func(b *bench) {
		for range maxBacklog + 10 {
			b.alert("bob")
		}
		if backlog := len(b.recipients["bob"][0].devices[0].backlog); backlog != maxBacklog {
			t.Errorf("the backlog is %d long", backlog)
		}
	})
}

func TestAFurtherDeviceGetsOnlyWhatStillConcernsIt(t *testing.T) {
	t.Run("not a result that the user has", func(t *testing.T) {
		run(t, "bob", func(b *bench) {
			b.commit(notice(incident.Final, "result", "bob"))
			b.delivered("bob:result")
			b.register("bob/2", 1)
			b.quiet()
		})
	})
	t.Run("an individual alert that the user has, so that it agrees with the cancel to come", func(t *testing.T) {
		run(t, "bob", func(b *bench) {
			b.commit(notice(incident.Opening, "alert", "bob"))
			b.delivered("bob:alert")
			b.register("bob/2", 1)
			b.delivered("bob/2:alert")
		})
	})
	t.Run("not a pending cancel of what the user never had", func(t *testing.T) {
		run(t, "bob", func(b *bench) {
			b.cancel("bob")
			b.expect("bob:cancel")
			b.register("bob/2", 1)
			b.expect("")
		})
	})
	t.Run("an alert that the first device refused", func(t *testing.T) {
		run(t, "bob", func(b *bench) {
			b.alert("bob")
			b.expect("bob:alert")
			b.attempt("bob:alert").Done(415, false)
			synctest.Wait()
			b.register("bob/2", 1)
			b.expect("bob/2:alert")
		})
	})
}

func TestWhichLapsedDevicesAreRemembered(t *testing.T) {
	t.Run("one that has the latest, so that it is not sent twice", func(t *testing.T) {
		run(t, "bob bob/2", func(b *bench) {
			b.commit(notice(incident.Final, "result", "bob"))
			b.expect("bob/2:result bob:result")
			b.answer(200, "bob:result")
			b.lapse("bob")
			b.register("bob", 1)
			b.expect("")
		})
	})
	t.Run("one with an attempt in flight, which must be stopped", func(t *testing.T) {
		run(t, "bob", func(b *bench) {
			b.alert("bob")
			b.lapse("bob")
			if !b.attempt("bob:alert").Abandoned() {
				t.Error("the alert is still retransmitted")
			}
		})
	})
	t.Run("no more than the bound", func(t *testing.T) {
		run(t, "", func(b *bench) {
			b.alert("bob")
			for i := range 3 * maxLapsed {
				name := fmt.Sprint("bob/", i)
				b.register(name, 1)
				b.delivered(name + ":alert")
				b.locked(func() { b.devices["bob"] = nil })
			}
			if devices := len(b.recipients["bob"][0].devices); devices > maxLapsed+1 {
				t.Errorf("%d devices are remembered", devices)
			}
		})
	})
}

func TestADifferenceIsNotSentAfterACrash(t *testing.T) {
	run(t, "partner", func(b *bench) {
		earlier, change := notice(incident.Standing, "earlier", "partner"), notice(incident.Standing, "whole", "partner")
		change.First = text("difference")
		b.commit(earlier)
		known := b.incident.Seq
		b.incident.Tell(change, time.Now())
		b.Update(Update{Incident: new(b.incident), Added: b.incident.Since(known), Recovered: true})
		b.delivered("partner:earlier") // which says nothing of the versions that were missed after it
		b.delivered("partner:whole")
	})
}

func TestACancelIsSentAgainIfOurAlertMayHaveOvertakenIt(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.alert("bob")
		b.expect("bob:alert")
		b.Recall(reportedElsewhere(b.commit(notice(incident.Closing, "cancel", "bob"))))
		synctest.Wait()
		b.answer(0, "bob:alert")
		b.delivered("bob:cancel")
	})
}

func TestAnAlertThatAnotherNodeDeliveredIsNotRetried(t *testing.T) {
	run(t, "bob", func(b *bench) {
		b.Recall(reportedElsewhere(b.commit(notice(incident.Standing, "alert", "bob"))))
		b.expect("bob:alert")
		b.answer(0, "bob:alert")
		b.quiet()
	})
}

func TestWhenTwoNotificationsGoApart(t *testing.T) {
	emergency := notice(incident.Standing, "emergency", "bob")
	emergency.Topic = incident.EmergencyTopic
	nextSeq := func(b *bench) uint64 { return max(b.incident.Seq+1, uint64(time.Now().UnixMicro())) }
	for _, c := range []struct {
		name   string
		before func(b *bench)
		want   string
	}{
		{"the device has been failing", func(b *bench) {
			b.alert("bob")
			b.expect("bob:alert")
			b.answer(0, "bob:alert")
		}, "bob:cancel bob:emergency-over"},
		{"the second topic has a transaction, which the piggyback would overtake", func(b *bench) {
			b.commit(emergency)
			b.expect("bob:emergency")
		}, "bob:cancel"},
		{"another node has delivered the first, behind a transaction of ours", func(b *bench) {
			b.alert("bob")
			b.expect("bob:alert")
			b.Recall(reportedElsewhere(nextSeq(b)))
		}, "bob:emergency-over"},
		{"another node has delivered the second", func(b *bench) {
			b.Recall(reportedElsewhere(nextSeq(b) + 1))
		}, "bob:cancel"},
		{"another piggyback waits already, and would be lost", func(b *bench) {
			b.alert("bob")
			b.expect("bob:alert")
			b.commit(cancelAndEnd(incident.PerilTopic))
		}, "bob:emergency-over"},
	} {
		t.Run(strings.ReplaceAll(c.name, ",", ""), func(t *testing.T) {
			run(t, "bob", func(b *bench) {
				c.before(b)
				b.commit(cancelAndEnd(incident.EmergencyTopic))
				b.expect(c.want)
			})
		})
	}
}
