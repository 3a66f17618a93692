package xmlbody

import (
	"math"
	"testing"
)

func TestCoordinateCoding(t *testing.T) {
	for degrees, code := range map[float64]int{0: 0, 90: 8388607, -90: 16777215, -45: 12582912, 48.8584: 4553932, -34.6037: 11613906} {
		if got, back := encodeLatitude(degrees), decodeLatitude(code); got != code || math.Abs(back-degrees) > latitudeStep {
			t.Errorf("latitude %v: code %d, want %d; decoded as %v", degrees, got, code, back)
		}
	}
	for degrees, code := range map[float64]int{0: 0, 90: 4194304, -90: 12582912, 180: 8388608, -180: 8388608, 2.2945: 106931, -58.3816: 14056436} {
		if got, back := encodeLongitude(degrees), decodeLongitude(code); got != code || math.Abs(math.Remainder(back-degrees, 360)) > longitudeStep {
			t.Errorf("longitude %v: code %d, want %d; decoded as %v", degrees, got, code, back)
		}
	}
	for code := 0; code < 1<<24; code += 4095 {
		if encodeLatitude(decodeLatitude(code)) != code || encodeLongitude(decodeLongitude(code)) != code {
			t.Fatalf("code %d does not survive", code)
		}
	}
}

func TestBearingCoding(t *testing.T) {
	for velocity, want := range map[string]float64{"005A0032": 90, "330e0032010203": 270, "01670000000000": 359} {
		if got, _ := decodeVelocity(velocity); got == nil || *got != want {
			t.Errorf("%s: got %v, want %v", velocity, got, want)
		}
	}
	for _, velocity := range []string{"005A", "01680000", "405A0032", "north"} {
		if got, _ := decodeVelocity(velocity); got != nil {
			t.Errorf("%s: got %v", velocity, *got)
		}
	}
	for degrees, want := range map[float64]string{270.9: "310E000000FFFF", 360: "3000000000FFFF"} {
		if got := appendVelocity(nil, degrees, nil); string(got) != want {
			t.Errorf("%v: got %s, want %s", degrees, got, want)
		}
	}
}

func TestSpeedCoding(t *testing.T) {
	for velocity, want := range map[string]float64{"005A0032": 50, "330e0140010203": 320, "01FF0032": 50, "005A0000": 0,
		string(appendVelocity(nil, 90, new(0.2))): 0, string(appendVelocity(nil, 90, new(299.6))): 300} {
		if _, got := decodeVelocity(velocity); got == nil || *got != want {
			t.Errorf("%s: got %v, want %v", velocity, got, want)
		}
	}
	for _, velocity := range []string{"005AFFFF", string(appendVelocity(nil, 90, nil)), string(appendVelocity(nil, 90, new(-1.0)))} {
		if _, got := decodeVelocity(velocity); got != nil {
			t.Errorf("%s: got %v", velocity, *got)
		}
	}
}
