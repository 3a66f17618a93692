package geo

import (
	"strings"
	"testing"
)

func TestAnAreaHasTheCellsOfAllItsFeatures(t *testing.T) {
	file := func(first, second string) []byte {
		feature := `{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [[[4,50],[5,50],[5,51]]]}, "properties": {"name": "tunnel", "Cells": `
		return []byte(`{"type": "FeatureCollection", "features": [` + feature + first + `}}, ` + feature + second + `}}]}`)
	}
	areas, clean, err := ParseAreas(file(`["234150000001"]`, `"2340150000001, 234150000002;23415000000002"`))
	again, _, _ := ParseAreas(clean)
	if err != nil || len(CellsOf(areas["tunnel"])) != 3 || len(again.Cells()) != 3 {
		t.Errorf("got %v and then %v, %v", areas.Cells(), again.Cells(), err)
	}
	for _, bad := range []string{`["north"]`, `[234150000001]`, `{}`} {
		if _, _, err := ParseAreas(file("null", bad)); err == nil || !strings.Contains(err.Error(), `"tunnel"`) {
			t.Errorf("%s: %v", bad, err)
		}
	}
}
