package geo

import (
	"fmt"
	"math"
	"slices"

	"github.com/paulmach/orb"
	orbgeo "github.com/paulmach/orb/geo"
)

// doubts returns warnings about features that are valid, but probably not what was meant.
func doubts(features []*feature) []string {
	if len(features) == 0 {
		return []string{"there is no feature, so no area is defined"}
	}
	hasGround := map[string]bool{}
	var placed []*feature
	for _, f := range features {
		hasGround[f.name] = hasGround[f.name] || slices.ContainsFunc(f.parts, func(part Shape) bool { return !isSliver(part) })
		if f.anchor != nil {
			placed = append(placed, f)
		}
	}
	doubtCRS(placed)
	for _, f := range placed {
		if f.looksSwapped(placed) {
			f.warnf("it lies at %s, far from the other features, and would be among them if latitude and longitude were swapped; "+
				"GeoJSON puts longitude first", describe(*f.anchor))
		}
	}
	var warnings []string
	for _, f := range features {
		if !hasGround[f.name] {
			f.warnf("it encloses nothing, or only slivers, so no position will be inside it")
		}
		warnings = append(warnings, f.warnings...)
	}
	return warnings
}

// isSliver reports whether a shape is a polygon that is on average less than half a metre wide.
func isSliver(part Shape) bool {
	g, ok := part.(polygon)
	if !ok {
		return false
	}
	size := g[0].bound
	if size.Right()-size.Left() >= 180 { // too wide for orb's measures
		return false
	}
	area := orbgeo.Area(g[0].flat)
	for _, hole := range g[1:] {
		area -= orbgeo.Area(hole.flat)
	}
	// The loops of a ring that crosses itself cancel out in its area.
	return 2*area < 0.5*orbgeo.Length(g[0].flat) && !crossesItself(g[0].flat)
}

// doubtCRS warns of each "crs" member that may put its features in the wrong place, at the first of them.
func doubtCRS(features []*feature) {
	settled := map[crs]bool{}
	for _, f := range features {
		longitudeFirst := math.Abs(f.anchor.Lon()) > 90 // since no latitude is that large
		if f.crs.isDefault() || f.crs.isWebMercator() || (f.crs.isNearWGS84() && longitudeFirst) {
			settled[f.crs] = true
		}
	}
	for _, f := range features {
		switch {
		case settled[f.crs]:
		case f.crs.isNearWGS84():
			f.warnf(`the "crs" member names %.60q, which some programs write with latitude first. Longitude is read first, which puts the feature at %s. `+
				"If that is right, remove the member; if not, export as RFC 7946 GeoJSON", f.crs, describe(*f.anchor))
		default:
			f.warnf(`the "crs" member names %.60q, but the coordinates are read as WGS 84, which puts the feature at %s; export them as WGS 84`,
				f.crs, describe(*f.anchor))
		}
		settled[f.crs] = true
	}
}

// looksSwapped reports whether the feature has fewer neighbours where it lies than where its swapped coordinates do.
func (f *feature) looksSwapped(all []*feature) bool {
	const nearby, most = 300_000, 20 // metres, and enough neighbours to be sure
	neighbours := func(p orb.Point) (count int) {
		for i := 0; i < len(all) && count < most; i++ {
			if all[i] != f && distance(p, *all[i].anchor) < nearby {
				count++
			}
		}
		return count
	}
	here, swapped := *f.anchor, orb.Point{f.anchor.Lat(), f.anchor.Lon()}
	if math.Abs(swapped.Lat()) > 90 || distance(here, swapped) < 3*nearby {
		return false
	}
	count := neighbours(here)
	return count < most && count < neighbours(swapped)
}

func describe(p orb.Point) string {
	return fmt.Sprintf("latitude %.4f, longitude %.4f", p.Lat(), p.Lon())
}
