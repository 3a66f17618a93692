package engine_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// A train is what the brute-force evaluation knows of a user.
type train struct {
	id      mc.UserID
	guard   bool
	driving bool
	at      *mc.Position
	moved   time.Time
}

// A rule is criteria together with their meaning, written without the criteria package.
type rule struct {
	text  string
	holds func(*train) bool
}

// Trains stand on a grid of 0.01° (1.1 km) across the equator and the 180° meridian.
// Every radius lies well between two distances on it, so the leave margin plays no part.
func gridPoint(dice *rand.Rand) mc.Position {
	return mc.Position{Lat: float64(dice.IntN(5)-2) / 100, Lon: math.Remainder(180+float64(dice.IntN(5)-2)/100, 360)}
}

func randomRule(dice *rand.Rand, origin mc.Position) rule {
	centre, radius := gridPoint(dice), pick(dice, 500.0, 1300, 1900, 2800)
	within := func(of mc.Position, inside bool) func(*train) bool {
		return func(t *train) bool {
			return t.at != nil && inside == (math.Hypot(t.at.Lat-of.Lat, math.Remainder(t.at.Lon-of.Lon, 360))*111_195 < radius)
		}
	}
	circle := fmt.Sprintf("circle:%v/%v/%v", centre.Lat, centre.Lon, radius)
	terms := []rule{
		{circle, within(centre, true)},
		{"not " + circle, within(centre, false)},
		{fmt.Sprint("near:", radius), within(origin, true)},
		{"role:guard", func(t *train) bool { return t.guard }},
		{"alias:sip:driver-*", func(t *train) bool { return t.driving }},
		{"not alias:sip:driver-*", func(t *train) bool { return !t.driving }},
	}
	a, b := pick(dice, terms...), pick(dice, terms...)
	return pick(dice, a,
		rule{a.text + " and " + b.text, func(t *train) bool { return a.holds(t) && b.holds(t) }},
		rule{a.text + ", " + b.text, func(t *train) bool { return a.holds(t) || b.holds(t) }})
}

type railway struct {
	*network
	dice   *rand.Rand
	trains []*train
	alerts []*adHocAlert
}

type adHocAlert struct {
	group     string
	initiator *train
	origin    mc.Position
	rule      rule
	cancelled bool
}

func railwaySite(t *testing.T) *directory.Directory {
	site := "domain: example.org\nroles: {driver: &all [adhoc-alert, adhoc-cancel, adhoc-modify], guard: *all}\nusers:\n"
	for i := range 10 {
		site += fmt.Sprintf("  - {id: sip:t%d@example.org, role: %s, functional_aliases: [sip:driver-%[1]d@example.org]}\n", i, []string{"guard", "driver", "driver"}[i%3])
	}
	return parseSite(t, site)
}

func newRailway(a *network, seed uint64) *railway {
	r := &railway{network: a, dice: rand.New(rand.NewPCG(seed, 2))}
	for i := range 10 {
		r.trains = append(r.trains, &train{id: userID(fmt.Sprint("t", i)), guard: i%3 == 0})
		r.addRadio(r.trains[i].id)
	}
	return r
}

func (r *railway) pause() {
	time.Sleep(pick(r.dice, 20*time.Millisecond, 20*time.Millisecond, 300*time.Millisecond, 3*time.Second))
	synctest.Wait()
}

// TestParticipantsEqualABruteForceEvaluation checks that after every move,
// alias, criteria change and restart, and that each radio's last word agrees.
func TestParticipantsEqualABruteForceEvaluation(t *testing.T) {
	dir := railwaySite(t)
	forSeeds(t, 25, func(t *testing.T, seed uint64) {
		r := newRailway(newNetwork(t, seed, dir, 0.1), seed)
		defer r.close()
		for range 100 {
			r.step()
			r.pause()
			if r.checkParticipants(); t.Failed() {
				return
			}
		}
		r.rest()
		r.locked(r.checkRadios)
	})
}

// TestThreeNodesAgreeOnTheParticipants sends each request to any node, and checks every node once they have had time to agree.
func TestThreeNodesAgreeOnTheParticipants(t *testing.T) {
	dir := railwaySite(t)
	forSeeds(t, 10, func(t *testing.T, seed uint64) {
		r := newRailway(newClusterNetwork(t, seed, dir, 0.1), seed)
		defer r.close()
		for step := 1; step <= 100 && !t.Failed(); step++ {
			r.step()
			if r.pause(); step%10 != 0 {
				continue
			}
			time.Sleep(6 * time.Second)
			for _, r.node = range r.cluster.nodes {
				if r.node != r.cluster.away {
					r.checkParticipants()
				}
			}
		}
		r.rest()
		r.locked(r.checkRadios)
	})
}

func (r *railway) do(req procedures.Request) procedures.Answer {
	if r.cluster != nil {
		r.cluster.choose(r.cluster.serving)
		r.locked(func() { r.logf("  at %s", r.node.mount.node) })
	}
	a, _ := r.node.Do(context.Background(), req)
	if a.Status != 200 {
		r.t.Errorf("%+v got %+v", req.Body.Info, a)
	}
	return a
}

func (r *railway) move(t *train, to mc.Position) {
	r.locked(func() { r.logf("%s moves to %v %v", t.id, to.Lat, to.Lon) })
	t.at, t.moved = &to, time.Now()
	r.do(report(t.id, to))
}

func (r *railway) step() {
	t := pick(r.dice, r.trains...)
	active := slices.DeleteFunc(slices.Clone(r.alerts), func(a *adHocAlert) bool { return a.cancelled })
	switch roll := r.dice.IntN(100); {
	case len(active) == 0 || roll < 5:
		r.move(t, gridPoint(r.dice))
		if r.cluster != nil {
			time.Sleep(1500 * time.Millisecond) // the alert's centre is the position that its node knows
		}
		a := &adHocAlert{initiator: t, origin: *t.at, rule: randomRule(r.dice, *t.at)}
		if answer := r.do(message(t.id, xmlbody.Info{AdHocAlertInd: new(true), Criteria: a.rule.text})); answer.Status == 200 {
			a.group, r.alerts = answer.Body.Info.CallingGroupID, append(r.alerts, a)
		}
		r.locked(func() { r.logf("%s raises %s: %s", t.id, a.group, a.rule.text) })
	case roll < 60:
		r.move(t, gridPoint(r.dice))
	case roll < 72:
		t.driving = !t.driving
		r.locked(func() { r.logf("%s driving: %v", t.id, t.driving) })
		aliases := []string{"sip:driver-" + strings.TrimPrefix(mc.UserPart(t.id), "t") + "@example.org"}
		if !t.driving {
			aliases = nil
		}
		r.do(publication(t.id, true, aliases...))
	case roll < 84:
		a := pick(r.dice, active...)
		a.rule = randomRule(r.dice, a.origin)
		r.locked(func() { r.logf("%s becomes %s", a.group, a.rule.text) })
		r.do(message(a.initiator.id, xmlbody.Info{RequestURI: a.group, AdHocAlertInd: new(true), Criteria: a.rule.text,
			ReqType: "ad-hoc-emergency-alert-participant-criteria-modification"}))
	case roll < 87:
		a := pick(r.dice, active...)
		a.cancelled = true
		r.do(message(a.initiator.id, xmlbody.Info{RequestURI: a.group, AdHocAlertInd: new(false)}))
	case roll < 94:
		radio := pick(r.dice, r.radios...)
		r.locked(func() { radio.deaf = !radio.deaf })
	case r.cluster != nil:
		disturb := time.Now()
		r.cluster.disturb()
		r.reportAgain(disturb)
	default:
		r.restartServer()
	}
}

// restartServer checks that a crash takes nobody out.
func (r *railway) restartServer() {
	crashed := time.Now()
	r.crash()
	time.Sleep(50 * time.Millisecond)
	for _, a := range r.alerts {
		if lost := a.expected(r.trains).Minus(r.participants(a)); len(lost) > 0 {
			r.t.Errorf("the restart took %v out of %s", lost, a.group)
		}
	}
	r.reportAgain(crashed)
}

// reportAgain repeats the positions that a fault may have lost: those of the second before it.
func (r *railway) reportAgain(fault time.Time) {
	for _, t := range r.trains {
		if fault.Sub(t.moved) < time.Second {
			r.move(t, *t.at)
		}
	}
}

func (a *adHocAlert) expected(trains []*train) mc.Users {
	var users mc.Users
	for _, t := range trains {
		if !a.cancelled && (t == a.initiator || a.rule.holds(t)) {
			users = append(users, t.id)
		}
	}
	return users
}

func (r *railway) participants(a *adHocAlert) mc.Users {
	if in := r.node.Incident(incident.Key{Group: mc.GroupID(a.group)}); in.AdHoc != nil {
		return in.AdHoc.Participants
	}
	return nil
}

func (r *railway) checkParticipants() {
	for _, a := range r.alerts {
		if got, want := r.participants(a), a.expected(r.trains); !slices.Equal(got, want) {
			r.t.Errorf("%s (%s) has %v, want %v", a.group, a.rule.text, got, want)
		}
	}
}

func (r *railway) checkRadios() {
	for _, a := range r.alerts {
		for _, radio := range r.radios {
			if want := a.expected(r.trains).Has(radio.user); radio.view[a.group] != want {
				r.t.Errorf("the last word to %s on %s was %v", radio.name, a.group, !want)
			}
		}
	}
}
