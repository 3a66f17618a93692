package geo

import (
	"math"
	"slices"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"

	"mcserver/internal/mc"
)

// A polygon is an outer ring followed by its holes.
type polygon []ring

func (g polygon) Within(p mc.Position, margin float64) bool {
	at := point(p)
	if g.contains(at) {
		return margin >= 0 || !g.edgeNear(at, -margin)
	}
	return margin >= 0 && g.edgeNear(at, max(margin, onEdge))
}

// onEdge is the distance in metres at which a point counts as on an edge, and so inside.
const onEdge = 1e-6

func (g polygon) Bounds(margin float64) []Box { return []Box{boxAround(g[0].bound, margin)} }

func (g polygon) contains(p orb.Point) bool {
	return g[0].contains(p) && !slices.ContainsFunc(g[1:], func(hole ring) bool { return hole.contains(p) })
}

func (g polygon) edgeNear(p orb.Point, metres float64) bool {
	return slices.ContainsFunc(g, func(r ring) bool { return r.edge.passes(p, metres) })
}

// A ring is a closed path and what it encloses, whichever way it winds.
type ring struct {
	edge  path
	flat  orb.Ring // the enclosed ground on a plane of longitude and latitude
	bound orb.Bound
}

// newRing takes a closed ring. One that circles the earth encloses the nearer pole.
func newRing(points orb.Ring) ring { return ringOf(newPath(orb.LineString(points))) }

func ringOf(edge path) ring {
	flat := orb.Ring(edge.points)
	if first, last := flat[0], flat[len(flat)-1]; math.Abs(first.Lon()-last.Lon()) > 180 {
		pole := math.Copysign(90, edge.bound.Center().Lat())
		flat = slices.Concat(flat, orb.Ring{{last.Lon(), pole}, {first.Lon(), pole}, first})
	}
	return ring{edge, flat, flat.Bound()}
}

func (r ring) contains(p orb.Point) bool {
	if p.Lat() < r.bound.Bottom() || p.Lat() > r.bound.Top() {
		return false
	}
	for lon := eastOf(r.bound.Left(), p.Lon()); lon <= r.bound.Right(); lon += 360 {
		if planar.RingContains(r.flat, orb.Point{lon, p.Lat()}) {
			return true
		}
	}
	return false
}
