package xmlbody

import (
	"encoding/hex"
	"fmt"
	"math"
	"strconv"
	"time"
)

// A coordinate is coded in 24 bits (TS 23.032 6.1): latitude as a sign and a
// magnitude, longitude in two's complement. Decoding gives the middle of the step.
const (
	signBit       = 1 << 23
	latitudeStep  = 90.0 / (1 << 23)
	longitudeStep = 360.0 / (1 << 24)
)

func encodeLatitude(degrees float64) int {
	code := min(int(math.Abs(degrees)/latitudeStep), signBit-1)
	if degrees < 0 {
		code |= signBit
	}
	return code
}

func decodeLatitude(code int) float64 {
	degrees := (float64(code&^signBit) + 0.5) * latitudeStep
	if code&signBit != 0 {
		return -degrees
	}
	return degrees
}

func encodeLongitude(degrees float64) int {
	return int(math.Floor(degrees/longitudeStep)) & (1<<24 - 1)
}

func decodeLongitude(code int) float64 {
	if code&signBit != 0 {
		code -= 1 << 24
	}
	return (float64(code) + 0.5) * longitudeStep
}

func parseThreeBytes(text string) (code int, ok bool) {
	code, err := strconv.Atoi(text)
	return code, err == nil && 0 <= code && code < 1<<24
}

// decodeVelocity returns the bearing and the horizontal speed of a velocity (TS 23.032, 8.12
// to 8.15). Either may be nil. Each of the four types of velocity starts with 4 bits of type,
// has the bearing in whole degrees in the last 9 bits of its first two octets, and then km/h in two.
func decodeVelocity(velocity string) (bearing, speed *float64) {
	octets, err := hex.DecodeString(velocity)
	if err != nil || len(octets) < 4 || len(octets) > 7 || octets[0]>>4 > 3 {
		return nil, nil
	}
	if degrees := int(octets[0]&1)<<8 | int(octets[1]); degrees < 360 {
		bearing = new(float64(degrees))
	}
	kmh := int(octets[2])<<8 | int(octets[3])
	unspecified := kmh == 0 && len(octets) == 7 && octets[5] == noUncertainty
	if !unspecified && kmh <= maxSpeed {
		speed = new(float64(kmh))
	}
	return bearing, speed
}

const (
	noUncertainty = 0xFF   // "not specified"
	maxSpeed      = 0xFFFE // all ones is what a client without a speed gives
)

// appendVelocity appends a velocity of type 3, the one with the seven octets that the
// schema demands. A speed that is not known is zero, with its uncertainty "not specified".
func appendVelocity(dst []byte, degrees float64, speed *float64) []byte {
	kmh, uncertainty := 0, noUncertainty
	if speed != nil && 0 <= *speed && *speed <= maxSpeed {
		kmh = int(math.Round(*speed))
		if kmh == 0 {
			uncertainty = 1
		}
	}
	return fmt.Appendf(dst, "3%03X%04X00%02XFF", int(degrees)%360, kmh, uncertainty)
}

// parseTimestamp reads an xs:dateTime, or returns zero. One without a zone is read as UTC.
func parseTimestamp(text string) (at time.Time, zoned bool) {
	at, err := time.Parse(time.RFC3339, text)
	zoned = err == nil
	if !zoned {
		at, err = time.Parse("2006-01-02T15:04:05", text)
	}
	if err != nil || !writable(at) {
		return time.Time{}, false
	}
	return at.UTC(), zoned
}

// writable reports whether a time is set, and has a year that XML and JSON can hold.
func writable(at time.Time) bool {
	year := at.UTC().Year()
	return !at.IsZero() && 1 <= year && year <= 9999
}

func appendTimestamp(dst []byte, at time.Time) []byte {
	return at.UTC().AppendFormat(dst, time.RFC3339Nano)
}
