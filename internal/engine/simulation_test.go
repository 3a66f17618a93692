package engine_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"mcserver/internal/delivery"
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/test/testkit"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// forSeeds runs a scenario on virtual time for that many seeds, or fifty times as many with MCSERVER_LONG.
func forSeeds(t *testing.T, seeds uint64, scenario func(t *testing.T, seed uint64)) {
	if os.Getenv("MCSERVER_LONG") != "" {
		seeds *= 50
	}
	for seed := range seeds {
		if !t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { synctest.Test(t, func(t *testing.T) { scenario(t, seed) }) }) {
			return
		}
	}
}

const brigade = `
domain: example.org
roles: {crew: [alert], chief: [alert, cancel-others], trainee: []}
users:
  - {id: sip:ann@example.org, role: crew, emergency_contact: any}
  - {id: sip:ben@example.org, role: crew, emergency_contact: any}
  - {id: sip:cat@example.org, role: crew}
  - {id: sip:dan@example.org, role: chief}
  - {id: sip:eve@example.org, role: trainee}
  - {id: sip:out@example.org, role: crew}
groups:
  - id: sip:fire@example.org
    auto_affiliate: true
    members: &crew [sip:ann@example.org, sip:ben@example.org, sip:cat@example.org, sip:dan@example.org, sip:eve@example.org]
  - {id: sip:rescue@example.org, members: *crew}
`

var (
	brigadeUsers  = []mc.UserID{userID("ann"), userID("ben"), userID("cat"), userID("dan"), userID("eve"), userID("out"), userID("stranger")}
	brigadeGroups = []string{"sip:fire@example.org", "sip:rescue@example.org"}
)

// A simulation throws requests and faults at a server, and remembers what the senders were answered.
type simulation struct {
	*network
	dice *rand.Rand
	// promised is each alert's state by the last 200. One is absent while a request about it has had a 5xx, or no answer.
	promised map[string]bool
	latest   map[string]int
	possible map[string]bool // the alerts that were ever accepted, or answered 5xx
	asked    map[string]lastRequest
	// forgotten holds the alerts that were unstored when a node crashed. Its radios may show them until their senders cancel.
	forgotten   map[string]bool
	outageUntil atomic.Int64 // while the disk is full
}

// A lastRequest is the latest request about an alert.
type lastRequest struct {
	node *node
	at   time.Time
}

// TestSimulation checks, under loss, duplication, reordering, commits that stall or
// fail, elections and crashes, with radios that are deaf, reboot, lose their flows, answer with any
// status or are behind a core, that at rest every reachable radio's view is the
// server's and every other is owed it, that the server's is what it promised, and that nobody heard of a refused alert.
func TestSimulation(t *testing.T) { simulate(t, 40, newNetwork) }

// TestClusterSimulation checks the same of three nodes, of which one at a time is killed or cut off.
func TestClusterSimulation(t *testing.T) { simulate(t, 10, newClusterNetwork) }

func simulate(t *testing.T, seeds uint64, start func(*testing.T, uint64, *directory.Directory, float64) *network) {
	dir := parseSite(t, brigade)
	forSeeds(t, seeds, func(t *testing.T, seed uint64) {
		s := &simulation{network: start(t, seed, dir, 0.2), dice: rand.New(rand.NewPCG(seed, 2)), asked: map[string]lastRequest{}, forgotten: map[string]bool{},
			promised: map[string]bool{}, latest: map[string]int{}, possible: map[string]bool{}}
		defer s.close()
		s.beforeCrash = s.noteUnstored
		faults := rand.New(rand.NewPCG(seed, 3))
		s.setFault(func() (bool, bool) {
			if time.Now().UnixNano() < s.outageUntil.Load() {
				return true, false
			}
			fails := faults.IntN(15) == 0
			return fails, !fails || faults.IntN(2) == 0
		})
		s.setStall(func() time.Duration {
			return pick(faults, append(make([]time.Duration, 20), 300*time.Millisecond, time.Second, 6*time.Second)...)
		})
		for _, u := range append(brigadeUsers[:6:6], userID("ben"), userID("dan")) {
			s.addRadio(u)
		}
		behindCore := s.radios[4]
		s.locked(func() { behindCore.viaCore = true })
		s.restart(behindCore)
		for step := range 80 {
			s.step(step)
			time.Sleep(pick(s.dice, 0, 0, time.Millisecond, 30*time.Millisecond, 400*time.Millisecond, 2*time.Second, 9*time.Second))
		}
		s.setFault(func() (bool, bool) { return false, true })
		s.setStall(func() time.Duration { return 0 })
		s.outageUntil.Store(0)
		lost := pick(s.dice, s.radios...)
		s.rest(lost)
		s.check(lost)
	})
}

func (s *simulation) setFault(fault func() (fails, written bool)) {
	s.disk.mu.Lock()
	defer s.disk.mu.Unlock()
	s.disk.fault = fault
}

func (a *network) setStall(stall func() time.Duration) {
	a.disk.mu.Lock()
	defer a.disk.mu.Unlock()
	a.disk.stall = stall
}

// noteUnstored is called just before a node crashes.
func (s *simulation) noteUnstored(n *node) {
	for _, id := range n.Provisional() {
		s.locked(func() { s.forgotten[alertName(id.Owner, cmp.Or(string(id.Key.Group), string(id.Key.To)))] = true })
	}
}

func pick[T any](dice *rand.Rand, choices ...T) T { return choices[dice.IntN(len(choices))] }

func (s *simulation) step(step int) {
	from, group, r := pick(s.dice, brigadeUsers...), pick(s.dice, brigadeGroups...), pick(s.dice, s.radios...)
	raise := s.dice.IntN(2) == 0
	if s.cluster != nil {
		s.cluster.choose(func(n *node) bool { return !n.dead.Load() })
	}
	switch roll := s.dice.IntN(100); {
	case roll < 45:
		s.request(step, alertName(from, group), raise, message(from, xmlbody.Info{RequestURI: group, AlertInd: &raise}))
	case roll < 55:
		owner := pick(s.dice, brigadeUsers[:3]...)
		s.request(step, alertName(owner, group), false, message(pick(s.dice, from, userID("dan")),
			xmlbody.Info{RequestURI: group, AlertInd: new(false), OriginatedBy: string(owner)}))
	case roll < 63:
		from = pick(s.dice, userID("ann"), userID("eve"))
		s.request(step, alertName(from, string(userID("cat"))), raise, message(from, xmlbody.Info{RequestURI: string(userID("cat")), AlertInd: &raise}))
	case roll < 71:
		wanted := brigadeGroups[:1+s.dice.IntN(2)]
		s.locked(func() { s.logf("%s affiliates to %v", from, wanted) })
		s.node.Handle(publication(from, false, wanted...), func(procedures.Answer) {})
	case roll < 76:
		s.locked(func() {
			r.deaf = !r.deaf
			s.logf("%s deaf: %v", r.name, r.deaf)
		})
	case roll < 80:
		s.locked(func() {
			r.status = pick(s.dice, 0, 0, 202, 415, 486, 300+s.dice.IntN(400))
			s.logf("%s answers %d", r.name, r.status)
		})
	case roll < 82:
		s.locked(func() {
			r.flow++
			s.logf("%s loses its flow", r.name)
		})
		s.speak(r)
	case roll < 84:
		s.speak(r)
	case roll < 90:
		s.register(r, pick(s.dice, 0, time.Hour))
	case roll < 92:
		outage := pick(s.dice, time.Second, 5*time.Second, 20*time.Second)
		s.locked(func() { s.logf("the store is down for %v", outage) })
		if s.cluster != nil && s.dice.IntN(2) == 0 {
			s.elect(outage)
		} else {
			s.outageUntil.Store(time.Now().Add(outage).UnixNano())
		}
	case roll < 95:
		s.restart(r)
	case s.cluster != nil:
		s.cluster.disturb()
	default:
		s.crash()
	}
}

func (s *simulation) request(step int, alert string, raise bool, req procedures.Request) {
	n := s.node
	if last := s.asked[alert]; time.Since(last.at) < 2*time.Second && !last.node.dead.Load() {
		n = last.node // two nodes may take them in either order
	}
	s.asked[alert] = lastRequest{n, time.Now()}
	s.locked(func() { s.logf("%s asks %q that %s be %v", req.From, n.mount.node, alert, raise) })
	n.Handle(req, func(a procedures.Answer) {
		s.locked(func() {
			s.logf("  %s gets %d for %s", req.From, a.Status, alert)
			if a.Status/100 == 4 {
				return
			}
			s.possible[alert] = s.possible[alert] || raise
			if step < s.latest[alert] {
				return
			}
			if s.latest[alert], s.promised[alert] = step, raise; a.Status != 200 {
				delete(s.promised, alert)
			}
		})
	})
}

// isOwed reports whether the server knows that a radio's user may lack an alert's current state.
func (s *simulation) isOwed(r *radio, in incident.Incident, owner mc.UserID, active bool) bool {
	topic := incident.AlertTopic(owner)
	if !active {
		return in.Audience(topic, incident.Closing).Has(r.user) || in.Audience(topic, incident.Final).Has(r.user)
	}
	alert := alertName(owner, string(in.Key.Group))
	anotherHasIt := slices.ContainsFunc(s.radios, func(other *radio) bool { return other.user == r.user && other.wasAlerted(alert) && other != r })
	listed := slices.ContainsFunc(s.node.Progress(in.Key, topic), func(p delivery.Progress) bool { return p.User == r.user && !p.Told() })
	return listed || anotherHasIt || r.user == owner // the sender's receipt is not listed
}

// check compares the radios with the server. One of them may still be out of reach.
func (s *simulation) check(lost *radio) {
	s.mu.Lock()
	defer s.mu.Unlock()
	w := s.node.World()
	for _, group := range brigadeGroups {
		in := s.node.Incident(incident.Key{Group: mc.GroupID(group)})
		for _, owner := range brigadeUsers {
			alert := alertName(owner, group)
			_, active := in.AlertOf(owner)
			if promised, known := s.promised[alert]; known && promised != active {
				s.t.Errorf("the sender was told that %s is %v, but the server has %v", alert, promised, active)
			}
			for _, r := range s.radios {
				concerned := strings.Contains(strings.Join(w.Affiliations(mc.MCPTT, r.user), " "), group)
				wrong := r.view[alert] != active && (concerned || !active)
				if !active && s.forgotten[alert] {
					continue
				}
				if wrong && (r != lost || !s.isOwed(r, in, owner, active)) {
					s.t.Errorf("%s takes %s to be %v, but it is %v", r.name, alert, r.view[alert], active)
				}
			}
		}
	}
	individual := alertName(userID("ann"), string(userID("cat")))
	for _, r := range s.radios {
		promised, known := s.promised[individual]
		missedAlert, missedCancel := promised && !r.wasAlerted(individual), !promised && r.view[individual] && !s.forgotten[individual]
		isTarget := r != lost && r.user == userID("cat")
		if known && isTarget && (missedAlert || missedCancel) {
			s.t.Errorf("%s has missed the current state of %s, which was %v", r.name, individual, promised)
		}
		for alert := range r.heard {
			if r.wasAlerted(alert) && !s.possible[alert] {
				s.t.Errorf("%s was told of %s, which was refused", r.name, alert)
			}
		}
	}
}

// TestTheSimulationCatchesPlantedBugs runs it on a copy of the source with one line mutated.
func TestTheSimulationCatchesPlantedBugs(t *testing.T) {
	bugs := []struct{ name, file, right, wrong, symptom string }{
		{"a crash forgets who may have an alert", "internal/delivery/recipient.go", "case n.recovered:", "case false:", "takes"},
		{"a 202 counts as the radio's answer", "internal/delivery/response.go", "case 202:", "case 299:", "takes"},
		{"a failed commit is answered 200", "internal/engine/loop.go", "written[i].revision, written[i].err = result.Revision, result.Err",
			"written[i].revision = result.Revision", ""},
		{"the right to alert is not checked before storing", "procedures/alert.go", "return d.refuse(noRight.because(why).with(xmlbody.Info{AlertInd: no}))",
			"d.raiseInGroup(); return d.refuseCall(noRight.answer(d.req.Service))", "which was refused"},
	}
	if os.Getenv("MCSERVER_LONG") == "" {
		bugs = bugs[:1]
	}
	for _, bug := range bugs {
		t.Run(bug.name, func(t *testing.T) {
			path, dir := filepath.Join(testkit.Root(), bug.file), t.TempDir()
			source, err := os.ReadFile(path)
			if err != nil || !strings.Contains(string(source), bug.right) {
				t.Fatalf("%s no longer has %q (%v)", bug.file, bug.right, err)
			}
			mutated, overlay := filepath.Join(dir, "mutated.go"), filepath.Join(dir, "overlay.json")
			replace, _ := json.Marshal(map[string]any{"Replace": map[string]string{path: mutated}})
			for name, content := range map[string]string{mutated: strings.Replace(string(source), bug.right, bug.wrong, 1), overlay: string(replace)} {
				if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			out, _ := exec.Command("go", "test", "-vet=off", "-overlay", overlay, "-run", "^TestSimulation$", ".").CombinedOutput()
			if !strings.Contains(string(out), "--- FAIL: TestSimulation") || !strings.Contains(string(out), bug.symptom) {
				t.Errorf("the simulation did not catch it:\n%.2000s", out)
			}
		})
	}
}
