package geo

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/paulmach/orb"

	"mcserver/internal/mc"
)

func TestAnOutlineIsSmallAndCoversItsShape(t *testing.T) {
	var coast orb.Ring
	for i := range 50_000 {
		angle := 2 * math.Pi * float64(i) / 50_000
		radius := 0.3 + 0.01*math.Sin(40*angle)
		coast = append(coast, orb.Point{math.Remainder(180+radius*math.Cos(angle), 360), radius * math.Sin(angle)})
	}
	hole := orb.Ring{{179.9, 0}, {179.95, 0}, {179.95, 0.1}, {179.9, 0}}
	line := newPath(orb.LineString{{179.6, 0.4}, {-179.6, 0.45}})
	shape := WithCells(union{polygon{newRing(append(coast, coast[0])), newRing(hole)}, corridor{line, 900}, circle{orb.Point{179.6, -0.4}, 5000}},
		[]mc.Cell{"a cell"})

	data, err := json.Marshal(OutlineOf(shape))
	if err != nil || len(data) > 12_000 {
		t.Fatalf("%d bytes, %v", len(data), err)
	}
	var outline Outline
	if err := json.Unmarshal(data, &outline); err != nil {
		t.Fatal(err)
	}
	restored := outline.Shape()
	if !reflect.DeepEqual(CellsOf(restored), CellsOf(shape)) || outline.Tolerance > 4 {
		t.Errorf("cells %v, tolerance %v", CellsOf(restored), outline.Tolerance)
	}
	dice := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		p := mc.Position{Lat: dice.Float64() - 0.5, Lon: math.Remainder(179.5+dice.Float64(), 360)}
		within := restored.Within(p, 0)
		if within != shape.Within(p, 0) && within != shape.Within(p, 2*outline.Tolerance) {
			t.Errorf("%v is within the outline: %v", p, within)
		}
	}
}
