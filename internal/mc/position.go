package mc

import (
	"fmt"
	"math"
	"time"
)

// A Position is where someone was, in WGS 84 degrees.
type Position struct {
	Lat     float64   `json:"lat"`
	Lon     float64   `json:"lon"`
	Heading *float64  `json:"heading,omitempty"`   // clockwise from north; nil when unknown
	At      time.Time `json:"at,omitzero"`         // when it was measured; zero when the source did not say
	Speed   *float64  `json:"speed_kmh,omitempty"` // in km/h; nil when unknown
}

// IsFix is false for 0,0, which is what a receiver without a fix gives.
func (p Position) IsFix() bool {
	const step = 360.0 / (1 << 24) // of a coordinate on the wire, which cannot be exactly 0
	return math.Abs(p.Lat) > step || math.Abs(p.Lon) > step
}

// Check returns an error that names the value that is out of range, if one is.
func (p Position) Check() error {
	switch {
	case !within(p.Lat, -90, 90):
		return fmt.Errorf("latitude %v is not between -90 and 90", p.Lat)
	case !within(p.Lon, -180, 180):
		return fmt.Errorf("longitude %v is not between -180 and 180", p.Lon)
	case p.Heading != nil && !within(*p.Heading, 0, 360):
		return fmt.Errorf("heading %v is not between 0 and 360", *p.Heading)
	}
	return nil
}

// within is false for NaN.
func within(v, low, high float64) bool { return low <= v && v <= high }
