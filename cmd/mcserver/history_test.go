package main

import (
	"testing"
	"time"
)

func TestTimesAreLocalUnlessTheyNameAZone(t *testing.T) {
	now := time.Date(2026, 3, 1, 12, 0, 0, 0, time.FixedZone("", 3600))
	for text, want := range map[string]string{
		"90m": "2026-03-01 09:30:00", "7d": "2026-02-22 11:00:00", "2026-03-01": "2026-02-28 23:00:00",
		"2026-03-01 14:30": "2026-03-01 13:30:00", "2026-03-01T14:30:00Z": "2026-03-01 14:30:00",
	} {
		if got, err := parseTime(text, now); err != nil || got.UTC().Format(time.DateTime) != want {
			t.Errorf("%q is %v (%v), want %s UTC", text, got, err, want)
		}
	}
}
