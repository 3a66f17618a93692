package geo

import (
	"encoding/binary"
	"maps"
	"math"
	"slices"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/simplify"

	"mcserver/internal/mc"
)

// An Outline is a shape in a form that is small enough to be stored with an alert.
// The JSON names are part of the stored format.
type Outline struct {
	Parts []outlinePart `json:"parts,omitempty"`
	Cells []mc.Cell     `json:"cells,omitempty"`
	// Tolerance is how many metres the edges of a very detailed shape may have moved.
	Tolerance float64 `json:"tolerance,omitempty"`
}

// An outlinePart is a polygon's rings, or else a point or a line with the ground within Radius metres of it.
type outlinePart struct {
	Rings  [][]byte `json:"rings,omitempty"`
	Line   []byte   `json:"line,omitempty"`
	Radius float64  `json:"radius,omitempty"`
}

const (
	maxOutlineBytes = 8192 // of packed points, which is some 2,000 of them
	maxTolerance    = 256  // metres
	unitsPerDegree  = 1e6
)

// OutlineOf returns the outline of a shape, with as little tolerance as keeps it small.
func OutlineOf(shape Shape) Outline {
	for tolerance := 0.0; ; tolerance = max(1, 4*tolerance) {
		o := Outline{Cells: slices.Sorted(maps.Keys(CellsOf(shape))), Tolerance: tolerance}
		if size := o.add(shape); size <= maxOutlineBytes || tolerance >= maxTolerance {
			return o
		}
	}
}

// add appends the parts of a shape, and returns the bytes that their points take.
func (o *Outline) add(shape Shape) (size int) {
	pack := func(points orb.LineString, least int) []byte {
		packed := packPoints(o.simplified(points, least))
		size += len(packed)
		return packed
	}
	switch s := shape.(type) {
	case servedShape:
		return o.add(s.Shape)
	case union:
		for _, part := range s {
			size += o.add(part)
		}
	case circle:
		o.Parts = append(o.Parts, outlinePart{Line: pack(orb.LineString{s.centre}, 1), Radius: s.radius})
	case corridor:
		o.Parts = append(o.Parts, outlinePart{Line: pack(s.centre.points, 2), Radius: s.halfWidth})
	case polygon:
		var part outlinePart
		for _, r := range s {
			part.Rings = append(part.Rings, pack(r.edge.points, 4))
		}
		o.Parts = append(o.Parts, part)
	}
	return size
}

// simplified leaves out the points that matter less than the tolerance, unless too few would remain.
func (o *Outline) simplified(points orb.LineString, least int) orb.LineString {
	if o.Tolerance == 0 || len(points) <= least {
		return points
	}
	fewer := simplify.DouglasPeucker(o.Tolerance / (earthRadius * radians)).LineString(points.Clone())
	if len(fewer) < least {
		return points
	}
	return fewer
}

// Shape returns the shape that was outlined.
func (o Outline) Shape() Shape {
	var parts union
	for _, part := range o.Parts {
		var rings polygon
		for _, packed := range part.Rings {
			if points := unpackPoints(packed); len(points) > 0 {
				rings = append(rings, ringOf(path{points, points.Bound()}))
			}
		}
		switch line := unpackPoints(part.Line); {
		case len(rings) > 0:
			parts = append(parts, rings)
		case len(line) == 1:
			parts = append(parts, circle{line[0], part.Radius})
		case len(line) > 1:
			parts = append(parts, corridor{path{line, line.Bound()}, part.Radius})
		}
	}
	return WithCells(inexact{parts, o.Tolerance}, o.Cells)
}

// An inexact shape has edges that may be some metres out. It widens every margin by
// that much, so that nobody is missed by the shape, or taken out by its error.
type inexact struct {
	shape  Shape
	metres float64
}

func (s inexact) widen(margin float64) float64 {
	if margin < 0 {
		return margin - s.metres
	}
	return margin + s.metres
}

func (s inexact) Within(p mc.Position, margin float64) bool {
	return s.shape.Within(p, s.widen(margin))
}
func (s inexact) Bounds(margin float64) []Box { return s.shape.Bounds(s.widen(margin)) }

// packPoints writes each point as two varints: its difference from the one before.
func packPoints(points orb.LineString) []byte {
	var packed []byte
	var previous [2]int64
	for _, p := range points {
		for axis, degrees := range p {
			units := int64(math.Round(degrees * unitsPerDegree))
			packed = binary.AppendVarint(packed, units-previous[axis])
			previous[axis] = units
		}
	}
	return packed
}

func unpackPoints(packed []byte) orb.LineString {
	var points orb.LineString
	var units [2]int64
	for {
		for axis := range units {
			step, size := binary.Varint(packed)
			if size <= 0 {
				return points
			}
			units[axis] += step
			packed = packed[size:]
		}
		points = append(points, orb.Point{float64(units[0]) / unitsPerDegree, float64(units[1]) / unitsPerDegree})
	}
}
