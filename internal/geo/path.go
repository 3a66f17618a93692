package geo

import (
	"math"

	"github.com/paulmach/orb"
)

// A path is a line whose longitudes run on past ±180° instead of jumping.
type path struct {
	points orb.LineString
	bound  orb.Bound
}

func newPath(line orb.LineString) path {
	points := line.Clone()
	turns := 0.0
	for i := 1; i < len(line); i++ {
		step := line[i].Lon() - line[i-1].Lon()
		if math.Abs(step) > 180 && !circlesEarth(line, i) {
			turns -= math.Round(step / 360)
		}
		points[i][0] += 360 * turns
	}
	return path{points, points.Bound()}
}

// circlesEarth reports whether the edge that ends at line[i] goes right round the
// earth, as a side of a box from -180° to 180° does. That is assumed if a
// neighbouring point is on the antimeridian too. Otherwise an edge between those
// longitudes is one point, written twice by a line that crosses the antimeridian.
func circlesEarth(line orb.LineString, i int) bool {
	onAntimeridian := func(i int) bool { return 0 <= i && i < len(line) && math.Abs(line[i].Lon()) == 180 }
	if !onAntimeridian(i-1) || !onAntimeridian(i) {
		return false
	}
	return onAntimeridian(i-2) || onAntimeridian(i+1)
}

// passes reports whether the path comes within metres of p.
func (l path) passes(p orb.Point, metres float64) bool {
	if metres < 0 {
		return false
	}
	around := boxAround(p.Bound(), metres)
	if !around.touches(l.bound) {
		return false
	}
	for i := 1; i < len(l.points); i++ {
		if edgePasses(l.points[i-1], l.points[i], p, metres, around) {
			return true
		}
	}
	return false
}

// shortEdge is the span in degrees below which an edge is straight in space,
// to a few centimetres.
const shortEdge = 0.01

// edgePasses halves the edge from a to b until it is short or misses the box around p.
func edgePasses(a, b, p orb.Point, metres float64, around Box) bool {
	if !around.touches(a.Bound().Extend(b)) {
		return false
	}
	if math.Abs(a.Lon()-b.Lon()) <= shortEdge && math.Abs(a.Lat()-b.Lat()) <= shortEdge {
		return distance(p, between(a, b, nearest(a, b, p))) <= metres
	}
	middle := between(a, b, 0.5)
	return edgePasses(a, middle, p, metres, around) || edgePasses(middle, b, p, metres, around)
}

func between(a, b orb.Point, share float64) orb.Point {
	return orb.Point{a[0] + (b[0]-a[0])*share, a[1] + (b[1]-a[1])*share}
}

// nearest returns how far from a to b, from 0 to 1, a short edge is closest to p.
func nearest(a, b, p orb.Point) float64 {
	from, to, target := inSpace(a), inSpace(b), inSpace(p)
	var along, length float64
	for axis := range from {
		step := to[axis] - from[axis]
		along += step * (target[axis] - from[axis])
		length += step * step
	}
	if length == 0 {
		return 0
	}
	return min(max(along/length, 0), 1)
}

// inSpace returns p as a point on the unit sphere, so that the poles need no special case.
func inSpace(p orb.Point) [3]float64 {
	sinLat, cosLat := math.Sincos(p.Lat() * radians)
	sinLon, cosLon := math.Sincos(p.Lon() * radians)
	return [3]float64{cosLat * cosLon, cosLat * sinLon, sinLat}
}
