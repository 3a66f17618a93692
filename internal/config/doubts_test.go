package config

import "testing"

func TestDoubts(t *testing.T) {
	const (
		roles = "roles: {r: alert}\n"
		alice = "users:\n  - {id: alice, role: r, password: x}\n"
		fire  = "groups:\n  - {id: fire, members: alice, auto_affiliate: true}\n"
	)
	for text, want := range map[string]string{
		alice + fire:                   "",
		"":                             "site.yaml:1: the site has no user",
		alice + "groups: [{id: fire}]": "site.yaml:5: groups.id: sip:fire@example.org has no member",
		alice + "groups: [{id: fire, disabled: true}]":                                                             "",
		alice + "groups: [{id: fire, members: alice}]":                                                             "site.yaml:5: groups.id: nobody is affiliated to sip:fire@example.org",
		alice + "  - {id: bob, password: x, groups: f, implicit_affiliations: f}\ngroups: {id: f, members: alice}": "",
		alice + "  - {id: bob, password: x, implicit_affiliations: fire}\n" + fire:                                 "site.yaml:5: users.implicit_affiliations: sip:bob@example.org in sip:fire@example.org: the affiliation has no effect",
		"users: {id: alice, password: x}\n" + fire:                                                                 "site.yaml:5: groups.id: no member of sip:fire@example.org may raise an alert",
		alice + "  - id: bob\n  - id: carol\n  - {id: dave, disabled: true}":                                       "site.yaml:5: users.id: sip:bob@example.org and 1 more: no way to log on",
		alice + "  - id: bob\nsip: {trusted: 127.0.0.1}":                                                           "",
		alice + "  - id: bob\nadmin: {operator: bob}":                                                              "",
		alice + "  - {id: bob@exmaple.org, password: x}":                                                           "site.yaml:5: users.id: sip:bob@exmaple.org: the domain exmaple.org is neither",
		alice + "  - id: bob@p.example\npartners: {domain: p.example, address: 'tls://127.0.0.2'}":                 "",
	} {
		wantOnly(t, text, mustLoad(t, head+roles+text, nil).Doubts, want)
	}
}

func TestGroupNamesOneSlipApart(t *testing.T) {
	for pair, slip := range map[[2]string]bool{
		{"fire", "fier"}: true, {"fire", "Fire"}: true, {"fire", "fir"}: true, {"fire", "fiire"}: true, {"fire", "fure"}: true,
		{"fire-1", "fire_1"}: true, {"station-12", "staton-12"}: true,
		{"north", "south"}: false, {"team-1", "team-2"}: false, {"team1", "team12"}: false, {"team-a", "team-b"}: false, {"teamA", "teamB"}: false,
	} {
		want := ""
		if slip {
			want = "site.yaml:2: groups.id: sip:" + pair[1] + "@example.org is a group of its own, but looks like a typo for sip:" + pair[0] + "@"
		}
		text := head + "groups: [{id: " + pair[0] + ", disabled: true}, {id: " + pair[1] + ", disabled: true}]\nusers: {id: a, password: x}"
		wantOnly(t, text, mustLoad(t, text, nil).Doubts, want)
	}
}
