package engine_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/directory"
)

const loadSenders = 60

// loadSite has six radios and many senders in one group, so that each alert has a topic of its own.
func loadSite(t *testing.T) *directory.Directory {
	site := "domain: example.org\nroles: {crew: [alert]}\ngroups: [{id: sip:fire@example.org, auto_affiliate: true}]\nusers:\n"
	for i := range 6 {
		site += fmt.Sprintf("  - {id: sip:r%d@example.org, role: crew, groups: [sip:fire@example.org]}\n", i)
	}
	for i := range loadSenders {
		site += fmt.Sprintf("  - {id: sip:s%d@example.org, role: crew, groups: [sip:fire@example.org]}\n", i)
	}
	return parseSite(t, site)
}

// underLoad has each sender raise an alert and cancel it, ten a second, while a fault runs.
// It fails the test unless every radio gets each alert, while that stands, within the limit.
// An alert outlasts the network's delay if it is raised at the node that is cut off, which cannot learn of its cancel.
func (a *network) underLoad(dice *rand.Rand, limit time.Duration, cutOff *node, fault func()) {
	for i := range 6 {
		a.addRadio(userID(fmt.Sprint("r", i)))
	}
	time.Sleep(3 * time.Second)
	var all sync.WaitGroup
	all.Go(fault)
	for i := range loadSenders {
		sender, raisedAt, cancelledAt := fmt.Sprint("s", i), dice.IntN(3), dice.IntN(3)
		lasts := pick(dice, 0, 20*time.Millisecond, 300*time.Millisecond, 2*time.Second, 2*time.Second)
		if a.cluster.nodes[raisedAt] == cutOff {
			lasts += 100 * time.Millisecond
		}
		var cancelled atomic.Bool
		all.Go(func() {
			a.sendUntilAccepted(sender, true, raisedAt)
			time.Sleep(lasts)
			a.sendUntilAccepted(sender, false, cancelledAt)
			cancelled.Store(true)
		})
		all.Go(func() {
			time.Sleep(limit)
			for _, r := range a.radios {
				if a.heard(r, sender+">fire") == "" && !cancelled.Load() {
					a.t.Errorf("%s has not heard of %s's alert within %v", r.name, sender, limit)
				}
			}
		})
		time.Sleep(100 * time.Millisecond)
	}
	all.Wait()
	time.Sleep(8 * time.Second)
}

// sendUntilAccepted tries one node after another, as an IMS core does.
func (a *network) sendUntilAccepted(sender string, raise bool, first int) {
	for i, status := first, 0; status != 200; i++ {
		n := a.cluster.nodes[i%3]
		a.locked(func() { a.logf("%s asks %q that %s>fire be %v", sender, n.mount.node, sender, raise) })
		answer, _ := n.Do(a.t.Context(), fireAlert(sender, raise))
		status = answer.Status
		a.locked(func() { a.logf("  %s gets %d for %s>fire", sender, status, sender) })
		time.Sleep(time.Millisecond)
	}
}

// checkEachAlert fails the test unless what each radio has heard of each alert, such as "true false", is right.
func (a *network) checkEachAlert(right func(heard string) bool) {
	for i := range loadSenders {
		for _, r := range a.radios {
			if heard := a.heard(r, fmt.Sprint("s", i, ">fire")); !right(heard) {
				a.t.Errorf("%s has heard %q of s%d>fire", r.name, heard, i)
			}
		}
	}
}

func (a *network) stallSomeCommits(dice *rand.Rand) {
	a.setStall(func() time.Duration { return pick(dice, append(make([]time.Duration, 12), 300*time.Millisecond)...) })
}

func TestAHealthyClusterSendsEachNotificationOnceEvenIfCommitsAreSlow(t *testing.T) {
	dir := loadSite(t)
	forSeeds(t, 2, func(t *testing.T, seed uint64) {
		a := newClusterNetwork(t, seed, dir, 0)
		defer a.close()
		a.stallSomeCommits(rand.New(rand.NewPCG(seed, 3)))
		a.underLoad(rand.New(rand.NewPCG(seed, 2)), time.Second, nil, func() {})
		a.checkEachAlert(func(heard string) bool { return heard == "true false" })
	})
}

func TestAPartitionOfAnyLengthDelaysNoAlertAndRevivesNone(t *testing.T) {
	dir := loadSite(t)
	forSeeds(t, 8, func(t *testing.T, seed uint64) {
		a := newClusterNetwork(t, seed, dir, 0)
		defer a.close()
		dice := rand.New(rand.NewPCG(seed, 2))
		if seed%2 == 0 {
			a.stallSomeCommits(rand.New(rand.NewPCG(seed, 3)))
		}
		away, begins := pick(dice, a.cluster.nodes...), time.Duration(500+dice.IntN(500))*time.Millisecond
		lasts := time.Duration(100+dice.IntN(pick(dice, 900, 900, 4000))) * time.Millisecond
		catchUp := pick(dice, 0, 500*time.Millisecond)
		a.underLoad(dice, time.Second+catchUp, away, func() {
			time.Sleep(begins)
			a.locked(func() { a.logf("%s is away", away.mount.node) })
			away.mount.setCut(true)
			time.Sleep(lasts)
			a.locked(func() { a.logf("%s is back", away.mount.node) })
			away.mount.mu.Lock()
			away.mount.slowUntil = time.Now().Add(catchUp)
			away.mount.mu.Unlock()
			away.mount.setCut(false)
		})
		a.checkEachAlert(endsAtItsCancel)
	})
}

func endsAtItsCancel(heard string) bool {
	return !strings.Contains(heard, "false true") && !strings.HasSuffix(heard, "true")
}

func TestAReturningNodeRevivesNoAlertWhileAnotherStillHasItsRadios(t *testing.T) {
	dir := loadSite(t)
	forSeeds(t, 4, func(t *testing.T, seed uint64) {
		a := newClusterNetwork(t, seed, dir, 0)
		defer a.close()
		away, slowToLearn := a.cluster.nodes[1], a.cluster.nodes[2]
		for i := range 6 {
			a.addRadio(userID(fmt.Sprint("r", i)))
		}
		time.Sleep(3 * time.Second)
		away.mount.setCut(true)
		time.Sleep(5 * time.Second)
		slowToLearn.mount.mu.Lock()
		slowToLearn.mount.viewLag = 250 * time.Millisecond
		slowToLearn.mount.mu.Unlock()
		away.mount.setCut(false)
		var all sync.WaitGroup
		for i := range loadSenders {
			all.Go(func() {
				a.sendUntilAccepted(fmt.Sprint("s", i), true, 0)
				a.sendUntilAccepted(fmt.Sprint("s", i), false, 2)
			})
			time.Sleep(10 * time.Millisecond)
		}
		all.Wait()
		time.Sleep(8 * time.Second)
		a.checkEachAlert(endsAtItsCancel)
	})
}

func TestAnAlertWhoseCancelWasNeverStoredIsSentByTheNodeThatTakesOver(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a, ben, owner := newClusterWithBen(t, dir)
		defer a.close()
		a.locked(func() { ben.deaf = true })
		a.must(200, fireAlert("ann", true))
		a.setStall(func() time.Duration { return time.Hour })
		go func() { _, _ = owner.Do(t.Context(), fireAlert("ann", false)) }() // it is never stored
		time.Sleep(100 * time.Millisecond)
		owner.mount.setCut(true)
		a.setStall(func() time.Duration { return 0 })
		time.Sleep(5 * time.Second)
		a.locked(func() { ben.deaf = false })
		time.Sleep(15 * time.Second)
		a.wantHeard(ben, "ann>fire", "true")
	})
}

func TestNoOtherNodeSendsAnAlertThatASilentOneWasCancelling(t *testing.T) {
	dir := parseSite(t, brigade)
	synctest.Test(t, func(t *testing.T) {
		a, ben, owner := newClusterWithBen(t, dir)
		defer a.close()
		owner.mount.mu.Lock()
		owner.mount.failing = "ledger" // so that the others do not know who has the alert
		owner.mount.mu.Unlock()
		a.must(200, fireAlert("ann", true))
		time.Sleep(100 * time.Millisecond)
		for _, n := range a.cluster.nodes {
			if n != owner {
				defer n.StopLoop()() // as when it waits for a commit that the owner's death has held up
			}
		}
		a.must(200, fireAlert("ann", false))
		time.Sleep(200 * time.Millisecond)
		owner.crash()
		time.Sleep(5 * time.Second) // first another node stands in, and then it takes over
		a.wantHeard(ben, "ann>fire", "true false")
	})
}
