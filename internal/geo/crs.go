package geo

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A crs is the name in a "crs" member, which GeoJSON had before RFC 7946 and
// many exports still write. It is empty without one.
type crs string

// UnmarshalJSON reads a name, a code or a link, in an object or alone.
func (c *crs) UnmarshalJSON(data []byte) error {
	var member any
	if err := json.Unmarshal(data, &member); err != nil {
		return err
	}
	if fields, ok := member.(object); ok {
		properties, _ := fields["properties"].(object)
		member = "unnamed"
		for _, key := range []string{"href", "code", "name"} {
			if properties[key] != nil {
				member = properties[key]
			}
		}
	}
	if member != nil {
		*c = crs(fmt.Sprint(member))
	}
	return nil
}

var crsCode = regexp.MustCompile(`(?i)CRS:?84|WGS ?84$|\d{4,6}`)

func (c crs) code() string { return cmp.Or(crsCode.FindString(string(c)), string(c)) }

// isDefault reports whether it is GeoJSON's own: WGS 84, with longitude first.
func (c crs) isDefault() bool {
	code := strings.ToUpper(c.code())
	return c == "" || strings.HasPrefix(code, "CRS") || strings.HasPrefix(code, "WGS")
}

// isNearWGS84 reports whether it is degrees within about two metres of WGS 84, such as
// ETRS89, NAD83 or GDA2020. EPSG defines them all with latitude first, which some exports follow.
func (c crs) isNearWGS84() bool {
	return slices.Contains([]string{"4326", "4979", "4258", "4171", "4269", "4617", "4283", "7844", "4167", "4674", "6668"}, c.code())
}

func (c crs) isWebMercator() bool {
	return slices.Contains([]string{"3857", "3785", "900913", "102100"}, c.code())
}
