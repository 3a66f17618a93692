package engine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A generation counts how often each kind of name has been replaced. What the names stand for never changes.
type generation struct{ label, area, role, alias, group, user int }

// name returns the ID that something has in a generation.
func name(stem string, generation int) string {
	return fmt.Sprintf("sip:%s%s@example.org", stem, strings.Repeat("x", generation))
}

// entry returns the keys of a user or group that has had that many former IDs.
func entry(stem string, generation int) string {
	var former []string
	for i := range generation {
		former = append(former, name(stem, i))
	}
	return fmt.Sprintf("id: %s, also_known_as: [%s]", name(stem, generation), strings.Join(former, ", "))
}

func (g generation) directory(t *testing.T, folder string) *directory.Directory {
	site := fmt.Sprintf("domain: example.org\nareas: areas.json\nroles: {driver: &all [alert, adhoc-alert, adhoc-cancel], guard%d: *all}\n", g.role)
	site += fmt.Sprintf("groups: [{%s}]\nusers:\n", entry("crew", g.group))
	for i := range 10 {
		role := []string{fmt.Sprint("guard", g.role), "driver", "driver"}[i%3]
		site += fmt.Sprintf("  - {%s, role: %s, groups: [%s], functional_aliases: [sip:cab%d-%d@example.org]}\n",
			entry(fmt.Sprint("t", i), g.user), role, name("crew", g.group), g.alias, i)
	}
	site += "criteria:\n"
	var features []string
	for i, zone := range zones {
		site += fmt.Sprintf("  label%d-%d: area:zone%d-%[2]d\n", g.label, i, g.area)
		features = append(features, fmt.Sprintf(`{"type": "Feature", "properties": {"name": "zone%d-%d", "radius": %d},
			"geometry": {"type": "Point", "coordinates": [%v, %v]}}`, g.area, i, zoneRadius, zone.centre.Lon, zone.centre.Lat))
	}
	areas := `{"type": "FeatureCollection", "features": [` + strings.Join(features, ",") + "]}"
	if err := os.WriteFile(filepath.Join(folder, "areas.json"), []byte(areas), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg, err := config.Parse("site.yaml", []byte(site), folder)
	if err != nil {
		t.Fatal(err)
	}
	return cfg.Directory
}

// A renamedRailway is one whose names keep changing under its alerts. The trains
// that are driving hold an alias, and are affiliated to the crew.
type renamedRailway struct {
	*railway
	generation
	folder   string
	alerting map[*train]bool // in the crew's group
}

func (r *renamedRailway) randomRule() rule {
	zone, other := r.dice.IntN(len(zones)), pick(r.dice, r.trains...)
	inZone := func(inside bool) func(sighting) bool {
		return func(s sighting) bool { return s.at != nil && inside == s.isWithin(zoneRadius, zones[zone].centre) }
	}
	driving := func(s sighting) bool { return s.driving }
	terms := []rule{
		{fmt.Sprintf("label%d-%d", r.label, zone), inZone(true)},
		{fmt.Sprintf("area:zone%d-%d", r.area, zone), inZone(true)},
		{fmt.Sprintf("not area:zone%d-%d", r.area, zone), inZone(false)},
		{fmt.Sprint("role:guard", r.role), func(s sighting) bool { return s.guard }},
		{fmt.Sprint("not role:guard", r.role), func(s sighting) bool { return !s.guard }},
		{fmt.Sprintf("alias:sip:cab%d-*", r.alias), driving},
		{fmt.Sprintf("not alias:sip:cab%d-*", r.alias), func(s sighting) bool { return !s.driving }},
		{"affiliated:" + name("crew", r.group), driving},
		{"user:" + string(other.id), func(s sighting) bool { return s.train == other }},
	}
	a, b := pick(r.dice, terms...), pick(r.dice, terms...)
	return pick(r.dice, a,
		rule{a.text + " and " + b.text, func(s sighting) bool { return a.holds(s) && b.holds(s) }},
		rule{a.text + ", " + b.text, func(s sighting) bool { return a.holds(s) || b.holds(s) }})
}

func (r *renamedRailway) move(t *train) {
	r.send(sentReport{train: t, at: new(gridPoint(r.dice))}, false)
}

func (r *renamedRailway) activateAliases() {
	for i, t := range r.trains {
		if t.driving {
			r.do(publication(t.id, true, fmt.Sprintf("sip:cab%d-%d@example.org", r.alias, i)))
		}
	}
}

// rename replaces some kinds of name, by a reload or across a crash.
func (r *renamedRailway) rename() {
	for _, count := range []*int{&r.label, &r.area, &r.role, &r.alias, &r.group, &r.user} {
		*count += r.dice.IntN(2)
	}
	r.dir = r.directory(r.t, r.folder)
	r.locked(func() {
		r.logf("names become %+v", r.generation)
		for i, t := range r.trains {
			t.id = mc.UserID(name(fmt.Sprint("t", i), r.user))
		}
		for _, radio := range r.radios {
			radio.user = r.dir.CurrentID(radio.user)
		}
	})
	if r.dice.IntN(2) == 0 {
		r.node.Reload(r.dir)
	} else {
		time.Sleep(time.Second) // for the last positions to be stored
		r.crash()
	}
	r.pause()
	r.activateAliases()
}

func (r *renamedRailway) alertCrew(t *train, raised bool) {
	r.alerting[t] = raised
	r.do(message(t.id, xmlbody.Info{RequestURI: name("crew", r.dice.IntN(r.group+1)), AlertInd: &raised}))
}

func (r *renamedRailway) step() {
	t := pick(r.dice, r.trains...)
	switch roll := r.dice.IntN(100); {
	case len(r.alerts) == 0 || roll < 12:
		r.move(t)
		a := &adHocAlert{initiator: t, rule: r.randomRule()}
		if answer := r.do(message(t.id, xmlbody.Info{AdHocAlertInd: new(true), Criteria: a.rule.text})); answer.Status == 200 {
			a.group, r.alerts = answer.Body.Info.CallingGroupID, append(r.alerts, a)
		}
	case roll < 30:
		r.rename()
	case roll < 34:
		if a := pick(r.dice, r.alerts...); !a.cancelled {
			a.cancelled = true
			r.do(message(a.initiator.id, xmlbody.Info{RequestURI: a.group, AdHocAlertInd: new(false)}))
		}
	case roll < 50 && t.driving:
		r.alertCrew(t, !r.alerting[t])
	case roll < 60:
		radio := pick(r.dice, r.radios...)
		r.locked(func() { radio.deaf = !radio.deaf })
	default:
		r.move(t)
	}
}

// TestRenamesChangeNobodysAlerts compares the participants with a brute-force evaluation that knows
// nothing of names, and checks that each cancel has reached every radio under the IDs that it knew.
func TestRenamesChangeNobodysAlerts(t *testing.T) {
	folder := t.TempDir()
	forSeeds(t, 15, func(t *testing.T, seed uint64) {
		r := &renamedRailway{folder: folder, alerting: map[*train]bool{}}
		r.railway = newRailway(newNetwork(t, seed, r.directory(t, folder), 0.1), seed, [2]*directory.Directory{})
		defer r.close()
		for i, train := range r.trains {
			train.driving = i%2 == 0
			if train.driving {
				r.do(publication(train.id, false, name("crew", 0)))
			}
		}
		r.activateAliases()
		for step := 0; step < 60 && !t.Failed(); step++ {
			r.step()
			r.pause()
			r.checkParticipants()
		}
		for _, train := range r.trains {
			if r.alerting[train] {
				r.alertCrew(train, false)
			}
		}
		r.rest()
		r.locked(r.checkRadios)
		r.locked(r.checkCrewIsClear)
	})
}

func (r *renamedRailway) checkCrewIsClear() {
	for _, radio := range r.radios {
		for alert, active := range radio.view {
			if active && strings.Contains(alert, ">crew") {
				r.t.Errorf("%s still shows %s", radio.name, alert)
			}
		}
	}
}
