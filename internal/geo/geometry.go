package geo

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/project"
)

// A geometry is a GeoJSON geometry, not yet checked. orb's own decoder would
// turn a missing or null coordinate into 0, which would silently move an area.
type geometry struct {
	Type        string
	Coordinates json.RawMessage
	Geometries  []geometry
	CRS         crs
	Radius      any // where some drawing tools put a circle's
}

// A position is a longitude and a latitude, and perhaps more, which is ignored.
type position []*float64

// readGeometry adds the shapes of g to the feature, and returns g in its clean form, or nil if it encloses nothing.
func (f *feature) readGeometry(g geometry) (object, error) {
	before := len(f.parts)
	tidy, err := f.readByType(g)
	if len(f.parts) == before {
		return nil, err
	}
	return tidy, err
}

func (f *feature) readByType(g geometry) (object, error) {
	f.crs = cmp.Or(g.CRS, f.crs)
	if g.Radius != nil && f.property("radius") == nil {
		f.properties["radius"] = g.Radius
	}
	switch strings.ToLower(g.Type) {
	case "point", "circle":
		return coordinates(g, f.readCircle)
	case "multipoint":
		return coordinates(g, func(raw []position) (orb.MultiPoint, error) { return each("point", raw, f.readCircle) })
	case "polygon":
		return coordinates(g, f.readLonePolygon)
	case "multipolygon":
		return coordinates(g, f.readPolygons)
	case "linestring":
		return coordinates(g, f.readLine)
	case "multilinestring":
		return coordinates(g, func(raw [][]position) (orb.MultiLineString, error) { return each("line", raw, f.readLine) })
	case "geometrycollection":
		members, err := each("geometry", g.Geometries, f.readGeometry)
		members = slices.DeleteFunc(members, func(member object) bool { return member == nil })
		return object{"type": "GeometryCollection", "geometries": members}, err
	}
	return nil, fmt.Errorf("a geometry of type %.40q is not an area; use a Polygon, a LineString with a width, or a Point with a radius", g.Type)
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

// readPolygons adds the polygons of a MultiPolygon, and returns those that they turn out to be.
func (f *feature) readPolygons(raw [][][]position) (orb.MultiPolygon, error) {
	polygons, err := each("polygon", raw, f.readPolygon)
	return slices.Concat(polygons...), err
}

// readLonePolygon gives a Polygon if the rings have one outline, and otherwise a MultiPolygon.
func (f *feature) readLonePolygon(raw [][]position) (orb.Geometry, error) {
	polygons, err := f.readPolygon(raw)
	if len(polygons) == 1 {
		return polygons[0], err
	}
	return polygons, err
}

func (f *feature) readLine(raw []position) (orb.LineString, error) {
	points, err := f.readPositions(raw)
	if err != nil {
		return nil, err
	}
	if len(points) < 2 {
		return nil, errors.New("a line needs at least two positions")
	}
	width, err := f.metres("width", "line")
	if err != nil {
		return nil, err
	}
	f.parts = append(f.parts, corridor{newPath(points), width / 2})
	return points, nil
}

func (f *feature) readCircle(raw position) (orb.Point, error) {
	centre, err := f.readPosition(raw)
	if err != nil {
		return centre, err
	}
	radius, err := f.metres("radius", "point")
	f.parts = append(f.parts, circle{centre, radius})
	return centre, err
}

func (f *feature) readPositions(raw []position) ([]orb.Point, error) {
	return each("position", raw, f.readPosition)
}

func (f *feature) readPosition(raw position) (orb.Point, error) {
	if len(raw) < 2 || raw[0] == nil || raw[1] == nil {
		return orb.Point{}, errors.New("a position needs a longitude and a latitude")
	}
	p := orb.Point{*raw[0], *raw[1]}
	inDegrees := math.Abs(p.Lon()) <= 360 && math.Abs(p.Lat()) <= 180
	if !inDegrees && f.crs.isWebMercator() { // a file that was converted may have kept its old "crs"
		p = project.Mercator.ToWGS84(p)
	}
	if f.anchor == nil {
		f.anchor = &p
	}
	lon, lat := p.Lon(), p.Lat()
	switch {
	case math.Abs(lon) <= 360 && math.Abs(lat) <= 90: // maps run on past 180° for a shape drawn across it
		return p, nil
	case math.Abs(lon) <= 90 && math.Abs(lat) <= 180:
		return orb.Point{}, fmt.Errorf("latitude %v is not between -90 and 90; the coordinates look swapped, and GeoJSON puts longitude first", lat)
	}
	return orb.Point{}, fmt.Errorf("[%.10g, %.10g] is not a longitude and a latitude; if the coordinates are projected, export them as WGS 84 (EPSG:4326)", lon, lat)
}
