package demo

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

//go:embed areas.geojson
var areasJSON []byte

// A route is a path along which something travels there and back.
type route []mc.Position

// A routeMap has a route for each area: along a line, or round the inside of a polygon.
type routeMap map[string]route

func readRoutes() (routeMap, error) {
	var collection struct {
		Features []struct {
			Properties struct{ Name string }
			Geometry   struct {
				Type        string
				Coordinates json.RawMessage
			}
		}
	}
	if err := json.Unmarshal(areasJSON, &collection); err != nil {
		return nil, fmt.Errorf("read the areas: %w", err)
	}
	routes := routeMap{}
	for _, f := range collection.Features {
		lines := make([][][2]float64, 1)
		var coordinates any = &lines[0]
		if f.Geometry.Type == "Polygon" {
			coordinates = &lines
		}
		if err := json.Unmarshal(f.Geometry.Coordinates, coordinates); err != nil {
			return nil, fmt.Errorf("read the area %s: %w", f.Properties.Name, err)
		}
		var r route
		for _, point := range lines[0] {
			r = append(r, mc.Position{Lon: point[0], Lat: point[1]})
		}
		if f.Geometry.Type == "Polygon" {
			r = r.shrunk()
		}
		routes[f.Properties.Name] = r
	}
	return routes, nil
}

// join returns the route through areas that follow one another.
func (a routeMap) join(names ...string) route {
	var r route
	for _, name := range names {
		r = append(r, a[name]...)
	}
	return slices.Compact(r)
}

// shrunk returns a ring drawn in towards its middle.
func (r route) shrunk() route {
	var middle mc.Position
	for _, p := range r[1:] {
		middle.Lat += p.Lat / float64(len(r)-1)
		middle.Lon += p.Lon / float64(len(r)-1)
	}
	inner := make(route, len(r))
	for i, p := range r {
		inner[i] = between(middle, p, 0.6)
	}
	return inner
}

// lap returns the metres there and back.
func (r route) lap() float64 {
	var metres float64
	for i := range len(r) - 1 {
		metres += 2 * geo.Distance(r[i], r[i+1])
	}
	return metres
}

// at returns the position and heading after so many laps: 0.5 is the far end.
func (r route) at(laps float64) mc.Position {
	_, share := math.Modf(laps)
	if share > 0.5 {
		r, share = slices.Clone(r), share-0.5
		slices.Reverse(r)
	}
	metres := share * r.lap()
	for ; len(r) > 2 && metres > geo.Distance(r[0], r[1]); r = r[1:] {
		metres -= geo.Distance(r[0], r[1])
	}
	from, to := r[0], r[1]
	p := between(from, to, metres/geo.Distance(from, to))
	east, north := (to.Lon-from.Lon)*math.Cos(p.Lat*math.Pi/180), to.Lat-from.Lat
	p.Heading = new(math.Mod(math.Atan2(east, north)*180/math.Pi+360, 360))
	return p
}

func between(a, b mc.Position, share float64) mc.Position {
	return mc.Position{Lat: a.Lat + share*(b.Lat-a.Lat), Lon: a.Lon + share*(b.Lon-a.Lon)}
}
