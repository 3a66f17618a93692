package geo

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"
)

// A drawnRing is a ring of a GeoJSON Polygon, not yet known as an outline or a hole.
type drawnRing struct {
	ring
	number int      // its place in the Polygon, from 1
	points orb.Ring // in their clean form
	size   float64  // in square degrees
}

// readPolygon adds what the rings of one GeoJSON Polygon enclose to the feature.
// Exports list holes first, or put several outlines in one Polygon, so neither
// the order of the rings nor their winding decides which are holes.
func (f *feature) readPolygon(raw [][]position) (orb.MultiPolygon, error) {
	lists, err := each("ring", raw, f.readPositions)
	if err != nil {
		return nil, err
	}
	var rings []*drawnRing
	for i, points := range lists {
		points := f.settleWideEdges(i+1, closeRing(points))
		r := newRing(points)
		switch {
		case r.bound.Right()-r.bound.Left() > 720:
			return nil, errors.New("a ring winds round the earth more than once")
		case collinear(r.flat):
			f.warnf("ring %d encloses nothing, and is skipped", i+1)
			continue
		case crossesItself(r.flat):
			f.warnf("ring %d crosses itself; check the order of its corners", i+1)
		}
		rings = append(rings, &drawnRing{r, i + 1, points, math.Abs(planar.Area(r.flat))})
	}
	var tidy orb.MultiPolygon
	for _, nest := range f.nestRings(rings) {
		var shape polygon
		var points orb.Polygon
		for _, r := range nest {
			shape, points = append(shape, r.ring), append(points, r.points)
		}
		f.parts, tidy = append(f.parts, shape), append(tidy, points)
	}
	return tidy, nil
}

// closeRing closes a ring and drops repeated positions. A ring that is traced
// several times is cut to one lap, since two laps would cancel each other.
func closeRing(points []orb.Point) orb.Ring {
	points = slices.Compact(append(points, points[0]))
	lap := slices.Index(points[1:], points[0]) + 1
	if lap > 0 && slices.Equal(points[lap:], points[:len(points)-lap]) {
		return points[:lap+1]
	}
	return points
}

// nestRings returns each outline followed by its holes. A ring inside an outline
// is a hole, and a ring inside a hole is an outline again.
func (f *feature) nestRings(rings []*drawnRing) [][]*drawnRing {
	largestFirst := slices.Clone(rings)
	slices.SortStableFunc(largestFirst, func(a, b *drawnRing) int { return cmp.Compare(b.size, a.size) })
	outlineOf := map[*drawnRing]*drawnRing{} // by hole
	for i, r := range largestFirst {
		if around := f.ringAround(r, largestFirst[:i]); around != nil && outlineOf[around] == nil {
			outlineOf[r] = around
		}
	}
	holes := map[*drawnRing][]*drawnRing{}
	for _, r := range rings {
		holes[outlineOf[r]] = append(holes[outlineOf[r]], r)
	}
	var nests [][]*drawnRing
	for _, r := range rings {
		if outlineOf[r] == nil {
			nests = append(nests, append([]*drawnRing{r}, holes[r]...))
		}
	}
	return nests
}

// ringAround returns the last of the larger rings that holds most of r, or nil.
func (f *feature) ringAround(r *drawnRing, larger []*drawnRing) *drawnRing {
	samples := samplesOf(r.edge.points)
	for _, other := range slices.Backward(larger) {
		inside, outside := other.sides(samples)
		if inside > 0 && outside > 0 {
			f.warnf("rings %d and %d cross, so it is unclear whether one is a hole; make them polygons of their own, or move the hole inside",
				min(r.number, other.number), max(r.number, other.number))
		}
		if inside > outside {
			return other
		}
	}
	return nil
}

// samplesOf returns the start and the middle of up to 16 edges, spread along a line.
func samplesOf(line orb.LineString) []orb.Point {
	var samples []orb.Point
	for i := 1; i < len(line); i += len(line)/16 + 1 {
		samples = append(samples, line[i-1], between(line[i-1], line[i], 0.5))
	}
	return samples
}

// sides counts the points inside and outside the ring. Those on its edge are
// neither: a hole may touch its outline, and so may a neighbour.
func (r ring) sides(points []orb.Point) (inside, outside int) {
	const touching = 0.1 // metres
	for _, p := range points {
		switch {
		case r.edge.passes(p, touching):
		case r.contains(p):
			inside++
		default:
			outside++
		}
	}
	return inside, outside
}

// turn is positive if c is left of the line from a to b, negative if right, and zero if on it.
func turn(a, b, c orb.Point) float64 { return (b[0]-a[0])*(c[1]-a[1]) - (b[1]-a[1])*(c[0]-a[0]) }

func collinear(points orb.Ring) bool {
	for i := 2; i < len(points); i++ {
		if turn(points[0], points[i-1], points[i]) != 0 {
			return false
		}
	}
	return true
}

// crossesItself reports whether two edges cross. Touching does not count.
func crossesItself(points orb.Ring) bool {
	type edge struct{ west, east orb.Point }
	var edges []edge
	for i := 1; i < len(points); i++ {
		e := edge{points[i-1], points[i]}
		if e.west.Lon() > e.east.Lon() {
			e.west, e.east = e.east, e.west
		}
		edges = append(edges, e)
	}
	slices.SortFunc(edges, func(a, b edge) int { return cmp.Compare(a.west.Lon(), b.west.Lon()) })
	straddles := func(a, b edge) bool { return turn(a.west, a.east, b.west)*turn(a.west, a.east, b.east) < 0 }
	for i, a := range edges {
		for _, b := range edges[i+1:] {
			if b.west.Lon() >= a.east.Lon() {
				break
			}
			if straddles(a, b) && straddles(b, a) {
				return true
			}
		}
	}
	return false
}
