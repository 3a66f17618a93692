package geo

import (
	"math"

	"github.com/paulmach/orb"

	"mcserver/internal/mc"
)

// A Box is a range of latitudes and longitudes, edges included.
// West is greater than East when it crosses 180°.
type Box struct{ South, West, North, East float64 }

// Contains reports whether p is in the box. 180° and -180° are one meridian.
func (b Box) Contains(p mc.Position) bool {
	if p.Lat < b.South || p.Lat > b.North {
		return false
	}
	if math.Abs(p.Lon) == 180 {
		return b.spans(180) || b.spans(-180)
	}
	return b.spans(p.Lon)
}

func (b Box) spans(lon float64) bool {
	if b.West > b.East {
		return lon >= b.West || lon <= b.East
	}
	return b.West <= lon && lon <= b.East
}

// Size returns the share of the earth's surface that the box covers, from 0 to 1.
func (b Box) Size() float64 {
	width := b.East - b.West
	if width < 0 {
		width += 360
	}
	return width / 360 * (math.Sin(b.North*radians) - math.Sin(b.South*radians)) / 2
}

// slack, in metres, is added around boxes so that rounding never leaves a point out.
const slack = 1

// boxAround returns a box that holds everything within metres of bound,
// whose longitudes may run past ±180°.
func boxAround(bound orb.Bound, metres float64) Box {
	angle := (max(metres, 0) + slack) / earthRadius
	box := Box{
		South: max(bound.Bottom()-angle/radians, -90), West: -180,
		North: min(bound.Top()+angle/radians, 90), East: 180,
	}
	if box.South == -90 || box.North == 90 {
		return box
	}
	poleward := max(-bound.Bottom(), bound.Top())
	spread := math.Asin(min(math.Sin(angle)/math.Cos(poleward*radians), 1)) / radians
	if west, east := bound.Left()-spread, bound.Right()+spread; east-west < 360 {
		box.West, box.East = wrap(west), wrap(east)
	}
	return box
}

// touches reports whether the box meets bound, whose longitudes may run past ±180°.
func (b Box) touches(bound orb.Bound) bool {
	if bound.Top() < b.South || bound.Bottom() > b.North {
		return false
	}
	return b.spans(wrap(bound.Left())) || eastOf(bound.Left(), b.West) <= bound.Right()
}

// wrap brings a longitude into the range -180 to 180.
func wrap(lon float64) float64 { return lon - 360*math.Round(lon/360) }

// eastOf adds multiples of 360° to lon until it lies in the 360° that start at west.
func eastOf(west, lon float64) float64 { return lon - 360*math.Floor((lon-west)/360) }
