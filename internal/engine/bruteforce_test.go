package engine_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"mcserver/internal/mc"
)

// This file says who meets criteria, without the packages that the server does it with.

type train struct {
	id      mc.UserID
	guard   bool
	driving bool
	devices []*device
}

type device struct {
	id         uint64
	clockError time.Duration
	at         *mc.Position
	cell       mc.Cell // the last one, since its position, that an area lists
}

type area struct {
	centre mc.Position
	cell   mc.Cell
}

const zoneRadius = 1300

var (
	zones = [2]area{
		{mc.Position{Lat: 0.01, Lon: 179.99}, mc.Cell("234015" + strings.Repeat("01", 14))},
		{mc.Position{Lat: -0.01, Lon: 179.98}, mc.Cell("234015" + strings.Repeat("01", 18))},
	}
	unlistedCell = mc.Cell("234015" + strings.Repeat("10", 14))
)

// take applies a report from one device, or with nil from none. The position is nil without a fix.
func (t *train) take(from *device, at *mc.Position, cell mc.Cell) {
	for _, d := range t.devices {
		if from != nil && d != from {
			continue
		}
		if at != nil {
			d.at, d.cell = at, ""
		}
		if cell != "" && cell != unlistedCell {
			d.cell = cell
		}
	}
}

// A sighting is one device of a train, under one meaning of the area "zone".
type sighting struct {
	*train
	*device
	zone area
}

func (t *train) meets(r rule, zone area) bool {
	return slices.ContainsFunc(t.devices, func(d *device) bool { return r.holds(sighting{t, d, zone}) })
}

// A rule is criteria together with their meaning.
type rule struct {
	text  string
	holds func(sighting) bool
}

// Trains stand on a grid of 0.01° (1.1 km) across the equator and the 180° meridian.
// Every radius lies well between two distances on it, so the leave margin plays no part.
func gridPoint(dice *rand.Rand) mc.Position {
	return mc.Position{Lat: float64(dice.IntN(5)-2) / 100, Lon: math.Remainder(180+float64(dice.IntN(5)-2)/100, 360)}
}

func (d *device) isWithin(metres float64, of mc.Position) bool {
	return d.at != nil && math.Hypot(d.at.Lat-of.Lat, math.Remainder(d.at.Lon-of.Lon, 360))*111_195 < metres
}

func randomRule(dice *rand.Rand, origin mc.Position) rule {
	centre, radius := gridPoint(dice), pick(dice, 500.0, 1300, 1900, 2800)
	circle := fmt.Sprintf("circle:%v/%v/%v", centre.Lat, centre.Lon, radius)
	inZone := func(s sighting) bool { return s.cell == s.zone.cell || s.isWithin(zoneRadius, s.zone.centre) }
	terms := []rule{
		{circle, func(s sighting) bool { return s.isWithin(radius, centre) }},
		{"not " + circle, func(s sighting) bool { return s.at != nil && !s.isWithin(radius, centre) }},
		{fmt.Sprint("near:", radius), func(s sighting) bool { return s.isWithin(radius, origin) }},
		{"area:zone", inZone},
		{"not area:zone", func(s sighting) bool { return s.at != nil && !inZone(s) }},
		{"polygon:-0.005/179.9/-0.005/-179.9/0.1/180", func(s sighting) bool { return s.at != nil && s.at.Lat >= 0 }},
		{"role:guard", func(s sighting) bool { return s.guard }},
		{"alias:driver-*", func(s sighting) bool { return s.driving }},
		{"not alias:sip:driver-*", func(s sighting) bool { return !s.driving }},
	}
	a, b := pick(dice, terms...), pick(dice, terms...)
	return pick(dice, a,
		rule{a.text + " and " + b.text, func(s sighting) bool { return a.holds(s) && b.holds(s) }},
		rule{a.text + ", " + b.text, func(s sighting) bool { return a.holds(s) || b.holds(s) }})
}
