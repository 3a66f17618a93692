// Package geo answers where positions lie: in which shapes, read from GeoJSON
// or drawn around a point, and near which others.
//
// The earth is taken as a sphere, which puts distances within 0.6% of WGS 84.
// An edge is straight in longitude and latitude (RFC 7946, 3.1.1), and takes
// the shorter way round the earth, except as settleWideEdges describes.
package geo

import (
	"math"

	"github.com/paulmach/orb"

	"mcserver/internal/mc"
)

// A Shape is a part of the earth's surface. It is immutable.
type Shape interface {
	// Within reports whether p is inside, or at most margin metres outside.
	// With a negative margin p must be at least that far inside; for a shape
	// of several parts, that far inside one of them.
	Within(p mc.Position, margin float64) bool
	// Bounds returns boxes that hold every position that is Within that margin.
	Bounds(margin float64) []Box
}

// Circle returns the positions at most metres from centre.
func Circle(centre mc.Position, metres float64) Shape { return circle{point(centre), metres} }

type circle struct {
	centre orb.Point
	radius float64
}

func (c circle) Within(p mc.Position, margin float64) bool {
	return distance(c.centre, point(p)) <= c.radius+margin
}

func (c circle) Bounds(margin float64) []Box {
	return []Box{boxAround(c.centre.Bound(), c.radius+margin)}
}

// A corridor is the ground on both sides of a line, and around its ends.
type corridor struct {
	centre    path
	halfWidth float64
}

func (c corridor) Within(p mc.Position, margin float64) bool {
	return c.centre.passes(point(p), c.halfWidth+margin)
}

func (c corridor) Bounds(margin float64) []Box {
	return []Box{boxAround(c.centre.bound, c.halfWidth+margin)}
}

// A union is everything that is in one of its parts.
type union []Shape

func (u union) Within(p mc.Position, margin float64) bool {
	for _, part := range u {
		if part.Within(p, margin) {
			return true
		}
	}
	return false
}

func (u union) Bounds(margin float64) []Box {
	var boxes []Box
	for _, part := range u {
		boxes = append(boxes, part.Bounds(margin)...)
	}
	return boxes
}

const (
	earthRadius = 6371008.8     // the mean, in metres
	radians     = math.Pi / 180 // in a degree
)

// Distance returns the metres between two positions along a great circle.
func Distance(a, b mc.Position) float64 { return distance(point(a), point(b)) }

// distance is the haversine formula. orb's own is not used, since it takes the
// equator's radius and not the mean.
func distance(a, b orb.Point) float64 {
	north, east := math.Sin((b.Lat()-a.Lat())*radians/2), math.Sin((b.Lon()-a.Lon())*radians/2)
	h := north*north + math.Cos(a.Lat()*radians)*math.Cos(b.Lat()*radians)*east*east
	return 2 * earthRadius * math.Asin(math.Sqrt(min(h, 1)))
}

func point(p mc.Position) orb.Point { return orb.Point{p.Lon, p.Lat} }
