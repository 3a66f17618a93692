package config

import (
	"regexp"
	"strings"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// A groupDraft is a group that other sources may still add to.
type groupDraft struct {
	*directory.Group
	at                      place // of the first mention
	origins                 origin
	disabled, preconfigured optionalBool
	members                 []mc.UserID // from the YAML and the CSV, for every service on offer
}

// group returns the draft that a source is to add to, or nil after a fault.
// Until a document says otherwise, a group offers and allows everything.
func (l *loader) group(id ref, from origin) *groupDraft {
	// A second entry from the same kind of source is a duplicate, which checkUnused reports.
	if g := l.groups[id.value]; g != nil && string(g.ID) == id.value && !g.origins.has(from) {
		g.origins |= from
		return g
	}
	if !id.present() || !l.checkUnused(id) {
		return nil
	}
	if l.atPartner(id.value) {
		l.failf(id.place, "%s is in a partner's domain, and that partner defines its own groups", id.value)
		return nil
	}
	g := &groupDraft{Group: &directory.Group{ID: mc.GroupID(id.value)}, at: id.place, origins: from}
	for _, s := range mc.Services {
		g.Offers[s], g.Allows[s] = true, mc.MayAlert|mc.MayCallEmergency|mc.MayCallPeril
	}
	l.groups[id.value] = g
	l.groupList = append(l.groupList, g)
	return g
}

func (l *loader) readGroup(v value) {
	s := v.section()
	g := l.group(s.require("id").ref(), fromYAML)
	if g == nil { // the other keys are still checked
		g = &groupDraft{Group: &directory.Group{}}
	}
	for _, other := range collect(s.get("also_known_as"), value.ref) {
		if g.ID != "" && l.groups[other.value] != g && l.checkUnused(other) {
			l.groups[other.value] = g
			g.AlsoKnownAs = append(g.AlsoKnownAs, other.value)
		}
	}
	g.Name = convert(s.get("name"), "", parseName)
	g.members = collect(s.get("members"), func(member value) mc.UserID { return l.userID(member.ref()) })
	g.AutoAffiliate = s.get("auto_affiliate").boolean(false)
	g.disabled, g.preconfigured = s.get("disabled").optionalBool(), s.get("preconfigured").optionalBool()
	g.EmergencyLimit = s.get("emergency_time_limit").duration(0, 0)
	for area := range s.get("alert_areas").list() {
		g.AlertAreas = append(g.AlertAreas, area.text(""))
		l.alertAreas = append(l.alertAreas, located[string]{area.place, area.text("")})
	}
	g.Bearer = readBearer(s.get("multicast").section())
}

// tmgi is an MBMS service ID, with or without the network's code (TS 23.003, 15.2).
var tmgi = regexp.MustCompile(`^(?:[[:xdigit:]]{6}){1,2}$`)

func readBearer(s section) *directory.Bearer {
	if !s.present() {
		return nil
	}
	return &directory.Bearer{
		Address:     s.require("address").ipPort(0),
		TMGI:        strings.ToUpper(s.get("tmgi").matching("", tmgi, "6 or 12 hexadecimal digits")),
		Acknowledge: s.get("acknowledge").boolean(false),
	}
}

// joinGroups adds users to the groups that they list. On a site that defines no
// group, such as one provisioned by CSV alone, naming a group creates it.
// Anywhere else an unknown one is more likely a typo.
func (l *loader) joinGroups() {
	create := len(l.groupList) == 0
	for _, u := range l.userList {
		for _, r := range u.groups {
			g := l.groups[r.value]
			switch {
			case g != nil:
			case create || l.atPartner(r.value):
				g = l.group(r, fromCSV)
			default:
				l.failDangling(r, "group")
			}
			if g != nil {
				g.members = append(g.members, u.ID)
			}
		}
		u.groups = nil
	}
}

func (l *loader) finishGroups() {
	for _, g := range l.groupList {
		g.Disabled, g.Preconfigured = g.disabled == yes, g.preconfigured == yes
		for _, s := range mc.Services {
			switch {
			case !g.origins.has(fromDocument):
				g.Members[s] = g.members
			case g.Offers[s]:
				g.Members[s] = append(g.Members[s], g.members...)
			}
		}
		l.site.Groups = append(l.site.Groups, g.Group)
	}
}

// checkAlertAreas reports each emergency alert area that the areas file does not have.
func (l *loader) checkAlertAreas() {
	for _, name := range l.alertAreas {
		if _, found := l.site.Areas.Find(name.value); !found && !l.incomplete {
			l.failf(name.place, "the areas file has no feature named %.80q", name.value)
		}
	}
}
