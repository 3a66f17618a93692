package config

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// findDoubts looks through a valid site for what is unlikely to be meant.
func (l *loader) findDoubts(c *Config, root place) []string {
	var doubts report
	if len(l.userList) == 0 {
		doubts.add(root, "the site has no user")
	}
	l.doubtDomains(&doubts)
	l.doubtLogOn(&doubts, c)
	l.doubtAffiliations(&doubts)
	l.doubtGroupNames(&doubts)
	for _, g := range l.groupList {
		doubtGroup(&doubts, c.Directory, g)
	}
	return doubts.lines("warnings")
}

// A tally gathers the entries that share a doubt, so that it is stated once, at the first of them.
type tally struct {
	at    place
	first string
	count int
}

func (t *tally) add(at place, id string) {
	if t.count == 0 {
		t.at, t.first = at, id
	}
	t.count++
}

func (t *tally) report(doubts *report, doubt string) {
	switch {
	case t.count == 1:
		doubts.add(t.at, "%s: %s", t.first, doubt)
	case t.count > 1:
		doubts.add(t.at, "%s and %d more: %s", t.first, t.count-1, doubt)
	}
}

func (l *loader) doubtDomains(doubts *report) {
	var domains []string
	foreign := map[string]*tally{}
	note := func(at place, id string) {
		domain := mc.Domain(id)
		if domain == "" || domain == l.site.Domain || l.atPartner(id) {
			return
		}
		if foreign[domain] == nil {
			foreign[domain], domains = &tally{}, append(domains, domain)
		}
		foreign[domain].add(at, id)
	}
	for _, u := range l.userList {
		note(u.at, string(u.ID))
	}
	for _, g := range l.groupList {
		note(g.at, string(g.ID))
	}
	for _, domain := range domains {
		foreign[domain].report(doubts, fmt.Sprintf("the domain %s is neither this site's, %s, nor a partner's", domain, l.site.Domain))
	}
}

func (l *loader) doubtLogOn(doubts *report, c *Config) {
	takesTokens := c.Authorisation.Issuer != "" || c.Authorisation.KeyFile != ""
	if len(c.SIP.Trusted) > 0 || takesTokens { // either may vouch for any user
		return
	}
	var lockedOut tally
	for _, u := range l.userList {
		enabled := u.Profiles != [mc.NumServices]*directory.Profile{}
		hasWayIn := u.Credentials != directory.Credentials{} || u.Contact != nil
		actsElsewhere := u.ID == c.Admin.Operator || l.atPartner(string(u.ID))
		if enabled && !hasWayIn && !actsElsewhere {
			lockedOut.add(u.at, string(u.ID))
		}
	}
	lockedOut.report(doubts, "no way to log on: there is no password or contact, and no sip.trusted")
}

func (l *loader) doubtAffiliations(doubts *report) {
	var outsiders tally
	for _, u := range l.userList {
		for _, r := range u.implicit {
			if g := l.groups[r.value]; g != nil && !slices.Contains(u.Groups, g.ID) {
				outsiders.add(r.place, fmt.Sprintf("%s in %s", u.ID, g.ID))
			}
		}
	}
	outsiders.report(doubts, "the affiliation has no effect, since the user is not a member of the group")
}

func doubtGroup(doubts *report, dir *directory.Directory, g *groupDraft) {
	if g.Disabled || g.Preconfigured {
		return
	}
	reach := dir.AlertReach(g.Group)
	switch {
	case len(reach.Members) == 0:
		doubts.add(g.at, "%s has no member", g.ID)
		return
	case len(reach.Notified) == 0:
		doubts.add(g.at, "nobody is affiliated to %s by provisioning, so an alert reaches only radios that affiliate themselves; "+
			"list the group under groups with auto_affiliate: true, or give its users implicit_affiliations", g.ID)
	}
	if len(reach.Senders) == 0 {
		doubts.add(g.at, "no member of %s may raise an alert on it; that takes a role with the right alert", g.ID)
	}
}

// doubtGroupNames finds the groups whose name is one slip from an earlier one's. Two such
// names are equal once a letter is dropped from one or both, so not every pair is compared.
func (l *loader) doubtGroupNames(doubts *report) {
	earlier := map[string][]*groupDraft{}
	for _, g := range l.groupList {
		name := strings.ToLower(mc.UserPart(g.ID))
		forms := []string{name}
		for i := range len(name) {
			if !isDigit(name[i]) {
				forms = append(forms, name[:i]+name[i+1:])
			}
		}
		var like *groupDraft
		for _, form := range forms {
			for _, other := range earlier[form] {
				sameDomain := mc.Domain(other.ID) == mc.Domain(g.ID)
				if like == nil && other != g && sameDomain && oneSlipApart(mc.UserPart(other.ID), mc.UserPart(g.ID)) {
					like = other
				}
			}
			earlier[form] = append(earlier[form], g)
		}
		if like != nil {
			doubts.add(g.at, "%s is a group of its own, but looks like a typo for %s at %s", g.ID, like.ID, like.at.where())
		}
	}
}

// oneSlipApart reports whether two names differ only in letter case, or by one letter that is added,
// changed or swapped with the next. Names in a series, such as team-1 and team-2 or team-a and team-b, do not count.
func oneSlipApart(a, b string) bool {
	if strings.EqualFold(a, b) {
		return true
	}
	lowerA, lowerB := strings.ToLower(a), strings.ToLower(b)
	shorter := min(len(a), len(b))
	start, end := 0, 0 // how much they share at each end
	for start < shorter && lowerA[start] == lowerB[start] {
		start++
	}
	for start+end < shorter && lowerA[len(a)-1-end] == lowerB[len(b)-1-end] {
		end++
	}
	restA, restB := lowerA[start:len(a)-end], lowerB[start:len(b)-end]
	if shorter < 3 || strings.ContainsAny(restA+restB, "0123456789") {
		return false
	}
	switch {
	case len(restA) == 2 && len(restB) == 2:
		return restA[0] == restB[1] && restA[1] == restB[0]
	case len(restA) == 1 && len(restB) == 1:
		return !standsAlone(a, start)
	}
	return len(restA)+len(restB) == 1
}

// standsAlone reports whether the letter at i is a word of its own, as in team-a or teamA.
func standsAlone(name string, i int) bool {
	isLower := func(i int) bool { return 0 <= i && i < len(name) && 'a' <= name[i] && name[i] <= 'z' }
	isLetter := unicode.IsLetter(rune(name[i]))
	startsWord := !isLower(i-1) || !isLower(i)
	return isLetter && startsWord && !isLower(i+1)
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
