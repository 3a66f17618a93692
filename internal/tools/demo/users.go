package demo

import (
	"slices"
	"strings"
)

// The two systems' domains, as in site.yaml and partner.yaml.
const (
	homeDomain    = "example.org"
	partnerDomain = "partner.example.org"
)

// A user is one simulated subscriber. The exported fields and methods are for the configuration's template.
type user struct {
	name, domain       string
	Role, Organization string
	Groups             []string

	route []string // the lines that it runs along, or the one area that it patrols
	start float64  // its share of the way there and back
	speed float64  // metres a second
	off   bool     // its radio stays off in the live demo
}

// ID returns the user's MC service ID.
func (a user) ID() string { return "sip:" + a.name + "@" + a.domain }

// Name returns the user's display name, such as "Track gang 1".
func (a user) Name() string {
	words := strings.Split(a.name, "-")
	words[0] = strings.ToUpper(words[0][:1]) + words[0][1:]
	if a.Alias() != "" {
		words[1] = strings.ToUpper(words[1])
	}
	return strings.Join(words, " ")
}

// Alias returns the functional alias of a train's driver, and "" for anyone else.
func (a user) Alias() string {
	if number, ok := strings.CutPrefix(a.name, "train-"); ok {
		return "sip:driver-" + number + "@" + a.domain
	}
	return ""
}

var mainLine = []string{"west-line", "central-line", "north-tunnel", "east-line", "border-bridge"}

var users = []user{
	{name: "control", domain: homeDomain, Role: "dispatcher", Organization: "Northshire Control",
		Groups: []string{"fire", "ambulance", "track", "drivers", "harbour"}},
	{name: "duty-officer", domain: homeDomain, Role: "officer", Organization: "Northshire Control", off: true},

	crew("fire", "engine-1", "chemical-works", 0.1, 9),
	crew("fire", "engine-2", "town-centre", 0.0, 12),
	crew("fire", "engine-3", "depot", 0.2, 0).switchedOff(),
	crew("fire", "ladder-1", "harbour", 0.3, 8).alsoIn("harbour"),
	crew("fire", "hazmat-1", "chemical-works", 0.7, 6),
	crew("fire", "rescue-1", "north-tunnel", 0.35, 0),
	crew("ambulance", "medic-1", "town-centre", 0.3, 14),
	crew("ambulance", "medic-2", "central-station", 0.1, 2),
	crew("ambulance", "medic-3", "harbour", 0.6, 10).alsoIn("harbour"),
	crew("ambulance", "medic-4", "town-centre", 0.6, 0).switchedOff(),
	crew("track", "track-gang-1", "west-line", 0.2, 1).alsoIn("night-shift"),
	crew("track", "track-gang-2", "north-tunnel", 0.15, 0),
	crew("track", "lookout-1", "east-line", 0.3, 1).alsoIn("night-shift"),
	crew("track", "shunter-1", "depot", 0.4, 3).alsoIn("night-shift"),
	{name: "trainee-1", domain: homeDomain, Role: "trainee", Organization: organizations["track"],
		Groups: []string{"track"}, route: []string{"quarry"}, speed: 1},

	train("1a23", mainLine, 0.15, 36),
	train("2b10", mainLine, 0.66, 30),
	train("4c55", mainLine, 0.04, 25),
	train("6d02", mainLine, 0.42, 20),
	train("1e47", mainLine, 0.82, 38),
	train("2h31", []string{"harbour-branch"}, 0.1, 18),
	train("6h08", []string{"harbour-branch"}, 0.55, 12),
	train("7q14", []string{"quarry-branch"}, 0.3, 11),

	{name: "border-control", domain: partnerDomain, Role: "dispatcher", Organization: "Eastmark Railways"},
	{name: "train-9x07", domain: partnerDomain, Role: "driver", Organization: "Eastmark Railways",
		route: []string{"east-line", "border-bridge"}, start: 0.5, speed: 22},
}

var organizations = map[string]string{
	"fire": "Northshire Fire and Rescue", "ambulance": "Northshire Ambulance", "track": "Northshire Rail",
}

func crew(group, name, place string, start, speed float64) user {
	return user{name: name, domain: homeDomain, Role: "responder", Organization: organizations[group],
		Groups: []string{group}, route: []string{place}, start: start, speed: speed}
}

func train(number string, route []string, start, speed float64) user {
	return user{name: "train-" + number, domain: homeDomain, Role: "driver", Organization: organizations["track"],
		Groups: []string{"drivers"}, route: route, start: start, speed: speed}
}

func (a user) switchedOff() user {
	a.off = true
	return a
}

func (a user) alsoIn(group string) user {
	a.Groups = append(slices.Clone(a.Groups), group)
	return a
}

func usersOf(domain string) []user {
	return slices.DeleteFunc(slices.Clone(users), func(a user) bool { return a.domain != domain })
}

func groupID(name string) string { return "sip:" + name + "@" + homeDomain }
