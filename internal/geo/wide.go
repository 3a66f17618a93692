package geo

import (
	"math"

	"github.com/paulmach/orb"
)

// settleWideEdges decides what a ring means if an edge spans more than 180° of
// longitude. RFC 7946 takes such an edge as written, but it usually comes from a
// small area across the antimeridian, so it takes the shorter way unless the ring
// is plainly a wide one. Where both readings are plausible, a warning says which was taken.
func (f *feature) settleWideEdges(number int, points orb.Ring) orb.Ring {
	widest := 0.0
	for i := 1; i < len(points); i++ {
		if !circlesEarth(orb.LineString(points), i) {
			widest = max(widest, math.Abs(points[i].Lon()-points[i-1].Lon()))
		}
	}
	bound := points.Bound()
	polar := bound.Bottom() > 60 || bound.Top() < -60
	shorter := newRing(points)
	roundPole := len(shorter.flat) > len(points)
	if widest <= 180 || (polar && roundPole) {
		return points
	}

	shorterWay, height := 360-widest, bound.Top()-bound.Bottom()
	onlyAsWritten := widest > 360 || collinear(shorter.flat)
	woundAsWritten := points.Orientation() == orb.CCW // RFC 7946, 3.1.6
	huge := shorterWay > 90 || height >= 150          // even if it takes the shorter way
	switch {
	case onlyAsWritten:
		return splitWideEdges(points)
	case huge && woundAsWritten:
		f.warnf("ring %d has an edge %.4g° wide, and is read as written, from longitude %.6g east to %.6g; "+
			"add a corner in the middle of each such edge to say which way it goes", number, widest, bound.Left(), bound.Right())
		return splitWideEdges(points)
	case huge, woundAsWritten && shorterWay >= 1, height > 60 && shorterWay > 0:
		f.warnf("ring %d has an edge %.4g° wide, which is read as going the shorter way round the earth; "+
			"add a corner in the middle of each such edge, or cut the area at 180°, to say which way it goes", number, widest)
	}
	return points
}

// splitWideEdges adds corners, so that the shorter way along each edge is the one written.
func splitWideEdges(points orb.Ring) orb.Ring {
	split := orb.Ring{points[0]}
	for i := 1; i < len(points); i++ {
		pieces := int(math.Abs(points[i].Lon()-points[i-1].Lon())/180) + 1
		for piece := 1; piece < pieces; piece++ {
			split = append(split, between(points[i-1], points[i], float64(piece)/float64(pieces)))
		}
		split = append(split, points[i])
	}
	return split
}
