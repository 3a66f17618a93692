package delivery

import (
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

func TestTwoCancellationsGoInOneMessageButAreRetriedApart(t *testing.T) {
	run(t, "bob cat", func(b *bench) {
		emergency, cancel, over := notice(incident.Standing, "emergency", "bob cat"), notice(incident.Closing, "cancel", "bob cat"), notice(incident.Closing, "over", "bob cat")
		emergency.Topic, over.Topic = incident.EmergencyTopic, incident.EmergencyTopic
		cancel.First, over.With = text("both"), 1
		b.commit(emergency, notice(incident.Standing, "alert", "bob cat"))
		b.delivered("bob:alert bob:emergency cat:alert cat:emergency")
		b.commit(cancel, over)
		b.expect("bob:both cat:both")
		b.answer(200, "bob:both")
		b.answer(0, "cat:both")
		time.Sleep(time.Second)
		b.delivered("cat:cancel cat:over")
		b.quiet()
	})
}

func TestADifferenceGoesOnlyToWhoeverHasMissedNothing(t *testing.T) {
	run(t, "partner", func(b *bench) {
		change := notice(incident.Standing, "whole", "partner")
		change.First = text("difference")
		b.commit(notice(incident.Standing, "whole", "partner"))
		b.delivered("partner:whole")
		b.commit(change)
		b.expect("partner:difference")
		b.answer(503, "partner:difference")
		b.commit(change)
		b.delivered("partner:whole")
		b.commit(change)
		b.delivered("partner:difference")
	})
}

func TestTheClosingResponseWaitsForEveryAnswerOrTwoSeconds(t *testing.T) {
	for _, answers := range []bool{true, false} {
		run(t, "ann bob cat", func(b *bench) {
			receipt := notice(incident.Final, "receipt", "ann")
			receipt.After = 1
			b.commit(notice(incident.Closing, "cancel", "bob cat"), receipt)
			b.expect("bob:cancel cat:cancel")
			b.answer(200, "bob:cancel")
			time.Sleep(2*time.Second - time.Millisecond)
			b.expect("")
			if answers {
				b.answer(200, "cat:cancel")
			} else {
				time.Sleep(time.Millisecond)
			}
			b.expect("ann:receipt")
		})
	}
}

func TestWhoeverACallDoesNotTellGetsAMessage(t *testing.T) {
	run(t, "accepts declines rings", func(b *bench) {
		n := notice(incident.Standing, "emergency", "accepts declines rings")
		n.Carried = n.To
		seqs := []uint64{b.commit(n)}
		b.Carried(fire, seqs, "accepts", mc.DeviceID("accepts"), true)
		b.Carried(fire, seqs, "declines", 0, false)
		b.delivered("declines:emergency")
		time.Sleep(maxDeferral)
		b.delivered("rings:emergency")
		b.quiet()
	})
}

func multicast(kind incident.Kind, message string, acknowledge bool) incident.Notice {
	n := notice(kind, message, "bob cat dan")
	n.Carried, n.Bearer = mc.Users{"bob", "cat"}, &directory.Bearer{Acknowledge: acknowledge}
	return n
}

func TestListenersAreNotWaitedForAndARepeatNeverFollowsTheCancel(t *testing.T) {
	run(t, "bob cat dan", func(b *bench) {
		b.commit(multicast(incident.Standing, "alert", false))
		b.expect("bearer:alert dan:alert")
		b.answer(200, "dan:alert")
		if r := b.Drain(); len(r) != 2 || r[0].Outcome != Multicast || len(r[0].Users) != 2 || r[1].Outcome != Acknowledged {
			t.Errorf("the ledger has %+v", r)
		}
		time.Sleep(repeats[0])
		b.expect("bearer:alert")
		b.commit(multicast(incident.Closing, "cancel", false))
		b.answer(200, "dan:cancel")
		time.Sleep(time.Second)
		b.expect("bearer:cancel bearer:cancel bearer:cancel dan:cancel")
		b.quiet()
	})
}

func TestAListenerGetsUnicastUnlessTheLedgerSaysThatAnotherNodeMulticast(t *testing.T) {
	run(t, "bob cat dan", func(b *bench) {
		seq := b.incident.Tell(multicast(incident.Standing, "alert", false), time.Now())
		b.Update(Update{Incident: new(b.incident), Added: b.incident.Notices})
		b.delivered("dan:alert")
		b.Recall([]Report{{Key: fire, Seq: seq, Outcome: Multicast, Users: []mc.UserID{"bob"}, Devices: []uint64{mc.DeviceID("bob")}, Since: []int64{1}}})
		time.Sleep(maxDeferral)
		b.delivered("cat:alert")
		b.quiet()
	})
}

func TestAPiggybackGoesAloneIfAnotherNodeHasSettledItsCarrier(t *testing.T) {
	run(t, "bob", func(b *bench) {
		cancel, over := notice(incident.Closing, "cancel", "bob"), notice(incident.Closing, "over", "bob")
		cancel.First, over.Topic, over.With = text("both"), incident.EmergencyTopic, 1
		b.commit(notice(incident.Final, "earlier", "bob"))
		seq := b.commit(cancel, over)
		b.expect("bob:earlier")
		b.Recall([]Report{{Key: fire, Seq: seq, Outcome: Acknowledged, Users: []mc.UserID{"bob"}, Devices: []uint64{mc.DeviceID("bob")}}})
		b.answer(0, "bob:earlier")
		b.delivered("bob:over")
	})
}

func TestASilentListenerGetsUnicastWhereTheBearerWantsAcknowledgements(t *testing.T) {
	run(t, "bob cat dan", func(b *bench) {
		b.commit(multicast(incident.Standing, "alert", true))
		b.answer(200, "dan:alert")
		b.heard("bob")
		synctest.Wait()
		time.Sleep(maxDeferral)
		b.expect("bearer:alert bearer:alert bearer:alert cat:alert dan:alert")
	})
}
