package geo

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/paulmach/orb"
)

// A geometry is a GeoJSON geometry, not yet checked. orb's own decoder would
// turn a missing or null coordinate into 0, which would silently move an area.
type geometry struct {
	Type        string
	Coordinates json.RawMessage
	Geometries  []geometry
}

// A position is a longitude and a latitude, and perhaps more, which is ignored.
type position []*float64

// readGeometry adds the shapes of g to the feature, and returns g in its clean form.
func (f *feature) readGeometry(g geometry) (object, error) {
	switch strings.ToLower(g.Type) {
	case "polygon":
		return coordinates(g, f.readPolygon)
	case "multipolygon":
		return coordinates(g, func(raw [][][]position) (orb.MultiPolygon, error) { return each("polygon", raw, f.readPolygon) })
	case "linestring":
		return coordinates(g, f.readLine)
	case "multilinestring":
		return coordinates(g, func(raw [][]position) (orb.MultiLineString, error) { return each("line", raw, f.readLine) })
	case "geometrycollection":
		members, err := each("geometry", g.Geometries, f.readGeometry)
		return object{"type": "GeometryCollection", "geometries": members}, err
	}
	return nil, fmt.Errorf("a geometry of type %.40q is not an area; use a Polygon, or a LineString with a width", g.Type)
}

// coordinates decodes the coordinates of g into the form that read takes.
func coordinates[Raw any, Tidy orb.Geometry](g geometry, read func(Raw) (Tidy, error)) (object, error) {
	var raw Raw
	if json.Unmarshal(g.Coordinates, &raw) != nil {
		return nil, fmt.Errorf("the coordinates are not numbers in lists nested as a %s needs", g.Type)
	}
	tidy, err := read(raw)
	return object{"type": tidy.GeoJSONType(), "coordinates": tidy}, err
}

// each reads a list that may not be empty. An error says which item is at fault.
func each[Raw, Tidy any](item string, list []Raw, read func(Raw) (Tidy, error)) ([]Tidy, error) {
	if len(list) == 0 {
		return nil, fmt.Errorf("there is no %s", item)
	}
	tidy := make([]Tidy, len(list))
	for i, raw := range list {
		var err error
		if tidy[i], err = read(raw); err != nil {
			return nil, fmt.Errorf("%s %d: %w", item, i+1, err)
		}
	}
	return tidy, nil
}

func (f *feature) readPolygon(raw [][]position) (orb.Polygon, error) {
	var shape polygon
	rings, err := each("ring", raw, func(raw []position) (orb.Ring, error) {
		points, err := each("position", raw, readPosition)
		if err != nil {
			return nil, err
		}
		if points[0] != points[len(points)-1] {
			points = append(points, points[0])
		}
		points = slices.Compact(points)
		if len(points) < 4 {
			return nil, errors.New("a ring needs at least three different positions")
		}
		r := newRing(points)
		switch {
		case r.bound.Right()-r.bound.Left() > 720:
			return nil, errors.New("it winds round the earth more than once")
		case collinear(r.flat):
			return nil, errors.New("its positions lie on one line, so it encloses nothing")
		}
		shape = append(shape, r)
		return points, nil
	})
	f.parts = append(f.parts, shape)
	return rings, err
}

func collinear(points orb.Ring) bool {
	origin := points[0]
	for i := 2; i < len(points); i++ {
		a, b := points[i-1], points[i]
		if (a[0]-origin[0])*(b[1]-origin[1]) != (a[1]-origin[1])*(b[0]-origin[0]) {
			return false
		}
	}
	return true
}

func (f *feature) readLine(raw []position) (orb.LineString, error) {
	points, err := each("position", raw, readPosition)
	if err != nil {
		return nil, err
	}
	if len(points) < 2 {
		return nil, errors.New("a line needs at least two positions")
	}
	width, err := f.width()
	if err != nil {
		return nil, err
	}
	f.tidyProperties["width"] = width
	f.parts = append(f.parts, corridor{newPath(points), width / 2})
	return points, nil
}

func readPosition(raw position) (orb.Point, error) {
	if len(raw) < 2 || raw[0] == nil || raw[1] == nil {
		return orb.Point{}, errors.New("a position needs a longitude and a latitude")
	}
	lon, lat := *raw[0], *raw[1]
	switch {
	case math.Abs(lon) <= 360 && math.Abs(lat) <= 90: // maps run on past 180° for a shape drawn across it
		return orb.Point{lon, lat}, nil
	case math.Abs(lon) <= 90 && math.Abs(lat) <= 180:
		return orb.Point{}, fmt.Errorf("latitude %v is not between -90 and 90; the coordinates look swapped, and GeoJSON puts longitude first", lat)
	}
	return orb.Point{}, fmt.Errorf("[%.10g, %.10g] is not a longitude and a latitude; if the coordinates are projected, export them as WGS 84 (EPSG:4326)", lon, lat)
}
