package engine_test

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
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

type railway struct {
	*network
	dice    *rand.Rand
	trains  []*train
	alerts  []*adHocAlert
	sites   [2]*directory.Directory
	site    int // which is in force
	reports []sentReport
}

type adHocAlert struct {
	group     string
	initiator *train
	origin    mc.Position
	rule      rule
	cancelled bool
}

// railwaySites returns two sites, in which the area "zone" has another place and another cell.
// The reporting period is so long that no device falls silent.
func railwaySites(t *testing.T) (sites [2]*directory.Directory) {
	for i, zone := range zones {
		path := filepath.Join(t.TempDir(), "areas.geojson")
		feature := func(name string, z area) string {
			return fmt.Sprintf(`{"properties": {"name": %q, "radius": %v, "cells": [%q]}, "type": "Feature", "geometry": {"type": "Point", "coordinates": [%v, %v]}}`,
				name, zoneRadius, z.cell, z.centre.Lon, z.centre.Lat)
		}
		areas := `{"type": "FeatureCollection", "features": [` + feature("zone", zone) + "," + feature("other", zones[1-i]) + "]}"
		if err := os.WriteFile(path, []byte(areas), 0o600); err != nil {
			t.Fatal(err)
		}
		site := fmt.Sprintf("domain: example.org\nareas: %q\nlocation: {period: 1h}\n", path) +
			"roles: {driver: &all [adhoc-alert, adhoc-cancel, adhoc-modify], guard: *all}\nusers:\n"
		for i := range 10 {
			site += fmt.Sprintf("  - {id: sip:t%d@example.org, role: %s, functional_aliases: [sip:driver-%[1]d@example.org]}\n", i, []string{"guard", "driver", "driver"}[i%3])
		}
		sites[i] = parseSite(t, site)
	}
	return sites
}

func newRailway(a *network, seed uint64, sites [2]*directory.Directory) *railway {
	r := &railway{network: a, dice: rand.New(rand.NewPCG(seed, 2)), sites: sites}
	for i := range 10 {
		t := &train{id: userID(fmt.Sprint("t", i)), guard: i%3 == 0}
		for range 1 + i%2 {
			t.devices = append(t.devices, &device{id: mc.DeviceID(r.addRadio(t.id).name)})
		}
		r.trains = append(r.trains, t)
	}
	return r
}

func (r *railway) pause() {
	time.Sleep(pick(r.dice, 20*time.Millisecond, 20*time.Millisecond, 300*time.Millisecond, 3*time.Second))
	synctest.Wait()
}

// TestParticipantsEqualABruteForceEvaluation checks that after every report, change of a clock,
// alias, criteria change, reload and restart, and that each radio's last word agrees.
func TestParticipantsEqualABruteForceEvaluation(t *testing.T) {
	sites := railwaySites(t)
	forSeeds(t, 25, func(t *testing.T, seed uint64) {
		r := newRailway(newNetwork(t, seed, sites[0], 0.1), seed, sites)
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
	sites := railwaySites(t)
	forSeeds(t, 10, func(t *testing.T, seed uint64) {
		r := newRailway(newClusterNetwork(t, seed, sites[0], 0.1), seed, sites)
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

// A sentReport is kept so that it can be sent again if a fault may have lost it.
type sentReport struct {
	train  *train
	device *device // nil for the whole user
	at     *mc.Position
	cell   mc.Cell
	sent   time.Time
}

// settle lets all nodes hear of what has happened.
func (r *railway) settle() {
	if r.cluster != nil {
		time.Sleep(3 * time.Second)
	}
}

// send makes a report. A device whose clock may have been set back makes it twice, since the first is taken as late.
func (r *railway) send(s sentReport, twice bool) {
	r.locked(func() { r.logf("%s reports %v %s from %+v", s.train.id, s.at, s.cell, s.device) })
	if s.at == nil {
		r.settle() // what holds without a fix is what its node knows
	}
	s.train.take(s.device, s.at, s.cell)
	req := report(s.train.id, *cmp.Or(s.at, &mc.Position{}))
	if s.cell != "" {
		req.Body.Location.Report.Cells = []mc.Cell{s.cell}
	}
	if s.device != nil {
		req.Reporter.Device = s.device.id
		req.Body.Location.Report.Position.At = time.Now().Add(s.device.clockError)
	}
	r.do(req)
	if twice {
		_, _ = r.node.Do(context.Background(), req)
	}
	s.sent = time.Now()
	r.reports = append(r.reports, s)
}

func (r *railway) reportAtRandom(t *train) {
	s := sentReport{train: t, device: pick(r.dice, t.devices...), at: new(gridPoint(r.dice))}
	switch r.dice.IntN(8) {
	case 0:
		s.device = nil
	case 1:
		s.at = nil
	case 2, 3:
		s.at, s.cell = pick(r.dice, s.at, nil, nil), pick(r.dice, zones[0].cell, zones[1].cell, unlistedCell)
	case 4:
		const year = 365 * 24 * time.Hour
		r.settle()
		s.device.clockError = pick(r.dice, 0, 40*time.Second, -40*time.Second, time.Hour, -time.Hour, 70*year, -20*year)
		r.send(s, true)
		r.settle()
		return
	}
	r.send(s, false)
}

// raise has an alert raised with its position, or completed by a fresh report.
func (r *railway) raise(t *train) {
	origin := gridPoint(r.dice)
	a := &adHocAlert{initiator: t, origin: origin, rule: randomRule(r.dice, origin)}
	req := message(t.id, xmlbody.Info{AdHocAlertInd: new(true), Criteria: a.rule.text})
	fresh := sentReport{train: t, device: pick(r.dice, t.devices...), at: &origin}
	req.Reporter.Device = fresh.device.id
	if r.dice.IntN(2) == 0 {
		req.Body.Location = report(t.id, origin).Body.Location
	}
	r.settle()
	if answer := r.do(req); answer.Status == 200 {
		a.group, r.alerts = answer.Body.Info.CallingGroupID, append(r.alerts, a)
	}
	r.locked(func() { r.logf("%s raises %s: %s", t.id, a.group, a.rule.text) })
	r.pause()
	r.send(fresh, true)
	r.settle()
}

func (r *railway) reload() {
	r.site = 1 - r.site
	r.dir = r.sites[r.site]
	r.locked(func() { r.logf("reload with site %d", r.site) })
	nodes := []*node{r.node}
	if r.cluster != nil {
		nodes = r.cluster.nodes
	}
	for _, n := range nodes {
		if !n.dead.Load() {
			n.Reload(r.dir)
		}
	}
}

func (r *railway) step() {
	t := pick(r.dice, r.trains...)
	active := slices.DeleteFunc(slices.Clone(r.alerts), func(a *adHocAlert) bool { return a.cancelled })
	switch roll := r.dice.IntN(100); {
	case len(active) == 0 || roll < 5:
		r.raise(t)
	case roll < 10:
		r.reload()
	case roll < 64:
		r.reportAtRandom(t)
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
		if lost := r.expected(a).Minus(r.participants(a)); len(lost) > 0 {
			r.t.Errorf("the restart took %v out of %s", lost, a.group)
		}
	}
	r.reportAgain(crashed)
}

// reportAgain repeats the positions that a fault may have lost: those of the second before it.
func (r *railway) reportAgain(fault time.Time) {
	for _, s := range r.reports {
		if fault.Sub(s.sent) < time.Second {
			r.send(s, true)
		}
	}
}

func (r *railway) expected(a *adHocAlert) mc.Users {
	var users mc.Users
	for _, t := range r.trains {
		if !a.cancelled && (t == a.initiator || t.meets(a.rule, zones[r.site])) {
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
		if got, want := r.participants(a), r.expected(a); !slices.Equal(got, want) {
			r.t.Errorf("%s (%s) has %v, want %v", a.group, a.rule.text, got, want)
		}
	}
}

func (r *railway) checkRadios() {
	for _, a := range r.alerts {
		for _, radio := range r.radios {
			if want := r.expected(a).Has(radio.user); radio.view[a.group] != want {
				r.t.Errorf("the last word to %s on %s was %v", radio.name, a.group, !want)
			}
		}
	}
}
