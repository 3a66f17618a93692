package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"strconv"
	"time"

	"mcserver/internal/mc"
)

// A report is a position from a tracking system. Other members, such as a "speed" of unknown unit, are passed over.
type report struct {
	User      extra    `json:"user"` // in a batch
	ID        extra    `json:"id"`
	Lat       *float64 `json:"lat"`
	Latitude  *float64 `json:"latitude"`
	Lon       *float64 `json:"lon"`
	Longitude *float64 `json:"longitude"`
	Heading   extra    `json:"heading"`
	Speed     extra    `json:"speed_kmh"`
	Cell      extra    `json:"cell"`
	At        extra    `json:"at"`
	Time      extra    `json:"time"`
}

// An extra is a member that may hold any JSON, so that it cannot cost the position. It is empty if absent or null.
type extra string

func (e *extra) UnmarshalJSON(data []byte) error {
	if string(data) != "null" {
		*e = extra(data)
	}
	return nil
}

// text returns a string's value, and any other JSON as it was written.
func (e extra) text() string {
	var text string
	if json.Unmarshal([]byte(e), &text) != nil {
		return string(e)
	}
	return text
}

// number returns the value if it is a number from 0 to most, quoted or not, and otherwise nil.
func (e extra) number(most float64) *float64 {
	if n, err := strconv.ParseFloat(e.text(), 64); err == nil && 0 <= n && n <= most {
		return &n
	}
	return nil
}

// time returns the value as a time, or zero.
func (e extra) time() time.Time {
	const latest = 1e11 // seconds; a greater number is taken as milliseconds
	if at, err := time.Parse(time.RFC3339, e.text()); err == nil && at.Unix() > 0 {
		return at.UTC()
	}
	switch n := e.number(1000 * latest); {
	case n == nil || *n == 0:
		return time.Time{}
	case *n < latest:
		return time.UnixMilli(int64(*n * 1000)).UTC()
	default:
		return time.UnixMilli(int64(*n)).UTC()
	}
}

// read returns the position, which is 0,0 if there is only a cell, and says why any extra was not used.
func (r report) read() (position mc.Position, cells []mc.Cell, unused []string, err error) {
	at := cmp.Or(r.At, r.Time)
	position = mc.Position{Heading: r.Heading.number(360), Speed: r.Speed.number(math.MaxUint16), At: at.time()}
	if r.Heading != "" && position.Heading == nil {
		unused = append(unused, `"heading" is not a number of degrees from 0 to 360`)
	}
	if r.Speed != "" && position.Speed == nil {
		unused = append(unused, `"speed_kmh" is not a number from 0 to 65535`)
	}
	if at != "" && position.At.IsZero() {
		unused = append(unused, `"at" is not a time such as "2026-03-01T14:30:00Z", or seconds since 1970`)
	}
	cell, badCell := mc.ParseCell(r.Cell.text())
	if badCell == nil {
		cells = []mc.Cell{cell}
	} else if r.Cell != "" {
		unused = append(unused, badCell.Error())
	}

	switch lat, lon := cmp.Or(r.Lat, r.Latitude), cmp.Or(r.Lon, r.Longitude); {
	case lat == nil && lon == nil && r.Cell != "":
		err = badCell
	case lat == nil:
		err = errors.New(`the latitude, "lat", is missing`)
	case lon == nil:
		err = errors.New(`the longitude, "lon", is missing`)
	default:
		position.Lat, position.Lon = *lat, *lon
		err = position.Check()
	}
	return position, cells, unused, err
}
