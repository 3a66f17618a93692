package criteria

import (
	"strings"
	"testing"

	"mcserver/internal/mc"
)

func TestBareNamesStandForURIsInTheSitesDomain(t *testing.T) {
	ann := &person{id: "sip:ann@example.org", member: true, affiliated: true, aliases: []mc.Alias{"sip:driver-1@example.org"}}
	for text, expanded := range map[string]string{
		"user:ann":                           "user:sip:ann@example.org",
		"USER: ann@example.org":              "USER:sip:ann@example.org",
		"member:fire and affiliated:fire":    "member:sip:fire@example.org and affiliated:sip:fire@example.org",
		"alias:driver-*":                     "alias:sip:driver-*@example.org",
		`(alias:"a,b", alias:driver-1)`:      `(alias:"sip:a,b@example.org", alias:sip:driver-1@example.org)`,
		"alias:*driver* and not role:driver": "alias:*driver* and not role:driver",
	} {
		e := mustParse(t, text)
		if !e.Matches(ann, nil) || e.Expanded() != expanded || !mustParse(t, expanded).Matches(ann, nil) {
			t.Errorf("%s matches: %v, and expands to %s", text, e.Matches(ann, nil), e.Expanded())
		}
	}
}

func TestAPatternThatNoAliasCanFitIsRefused(t *testing.T) {
	for _, text := range []string{"sip:driver-1", "http://driver/*", `"driver *"`, "sip:@*", "sip:a@b@*", "sip:driver-*@", "sip:"} {
		if _, err := Parse("alias:"+text, site); err == nil || !strings.Contains(err.Error(), "no alias can fit") {
			t.Errorf("%s: %v", text, err)
		}
		if _, err := ParseLenient("role:driver, alias:"+text, site); err != nil {
			t.Errorf("%s costs a partner the other terms: %v", text, err)
		}
	}
	for _, text := range []string{"*", "sip:*", "*@example.org", "*.example.org", "sip:*-1a*", "*führer*", "tel:+44-20-*", "*:driver-*", "sip:*@*", "sip:a@[::1]"} {
		mustParse(t, "alias:"+text)
	}
}

func TestPolygonAndSpeed(t *testing.T) {
	const triangle = "polygon:-1/179/-1/-179/1/180" // across the 180° meridian
	for _, c := range []struct {
		text string
		at   mc.Position
		want bool
	}{
		{triangle, mc.Position{Lon: -179.6}, true},
		{triangle + "/-1/179", mc.Position{Lon: 179.6}, true},
		{triangle, mc.Position{Lat: 0.9, Lon: 179.5}, false},
		{"not " + triangle, mc.Position{Lon: 10}, true},
		{"speed:0-0", mc.Position{Speed: new(0.0)}, true},
		{"speed:30-80.5", mc.Position{Speed: new(80.5)}, true},
		{"speed:30-80", mc.Position{Speed: new(29.9)}, false},
		{"speed:0-999", mc.Position{}, false},
		{"not speed:0-999", mc.Position{}, false},
	} {
		if got := mustParse(t, c.text).Matches(&person{at: &c.at}, nil); got != c.want {
			t.Errorf("%s at %+v: got %v", c.text, c.at, got)
		}
	}
	for text, why := range map[string]string{
		"polygon:1/1/2/2": "three different", "polygon:1/1/2/2/1/1": "three different", "polygon:1/1/2/2/3/3": "one line",
		"polygon:1/1/2/2/3": "each corner", "polygon:1/1/2/2/91/3": "latitude 91", "polygon:1/1/2/2/NaN/3": "each corner",
		"speed:80-30": "lower first", "speed:30": "FROM-TO", "speed:-5-30": "FROM-TO",
	} {
		if _, err := Parse(text, site); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("%s: %v", text, err)
		}
	}
}
