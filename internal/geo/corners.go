package geo

import (
	"errors"
	"slices"

	"github.com/paulmach/orb"

	"mcserver/internal/mc"
)

// Polygon returns what the corners enclose, in either order. The first need not be repeated at the end.
func Polygon(corners []mc.Position) (Shape, error) {
	var points orb.Ring
	for _, corner := range slices.Concat(corners, corners[:min(1, len(corners))]) {
		points = append(points, point(corner))
	}
	points = slices.Compact(points)
	if len(points) < 4 {
		return nil, errors.New("it needs three different corners or more")
	}
	r := newRing(points)
	switch {
	case r.bound.Right()-r.bound.Left() > 720:
		return nil, errors.New("it winds round the earth more than once")
	case collinear(r.flat):
		return nil, errors.New("its corners lie on one line, so it encloses nothing")
	}
	return polygon{r}, nil
}
