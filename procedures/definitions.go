package procedures

import (
	"reflect"
	"slices"
	"strings"

	"mcserver/internal/criteria"
	"mcserver/internal/directory"
	"mcserver/internal/geo"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// maxHolders is the most users of one role, organisation or group that an alert's record lists.
const maxHolders = 1000

// A memory is the vocabulary of one ad hoc group: the directory's names, and for
// those that it no longer has, what they last stood for. Parsing with it fills in next.
type memory struct {
	*directory.Directory
	world   World
	service mc.Service
	// checked is true if every name was defined when the criteria came, whether or not last has it.
	checked bool
	// changed is true if the directory is not the one that the incident was last reviewed against.
	changed bool

	last, next incident.Definitions
	removed    []string // the names that only last has
}

var _ criteria.Memory = (*memory)(nil)

func newMemory(w World, in incident.Incident) *memory {
	return &memory{Directory: w.Directory, world: w, service: in.Key.Service, last: in.AdHoc.Definitions,
		changed: in.Edition != w.Directory.Edition()}
}

func put[V any](m *map[string]V, key string, value V) {
	if *m == nil {
		*m = map[string]V{}
	}
	(*m)[key] = value
}

func (m *memory) Label(name string) (string, bool) {
	text, found := m.Directory.Label(name)
	if !found {
		if text, found = m.last.Labels[name]; !found {
			return "", false
		}
		m.removed = append(m.removed, name)
	}
	put(&m.next.Labels, name, text)
	return text, true
}

func (m *memory) Area(name string) (geo.Shape, bool) {
	if outline, found := m.Outline(name); found {
		put(&m.next.Areas, name, outline)
		return m.Directory.Area(name)
	}
	outline, found := m.last.Areas[name]
	if !found {
		return nil, false
	}
	m.removed = append(m.removed, "area:"+name)
	put(&m.next.Areas, name, outline)
	return outline.Shape(), true
}

func (m *memory) Note(kind, value string) {
	switch kind {
	case "role":
		m.list("role:"+value, m.WithRole(value))
	case "org":
		m.list("org:"+value, m.InOrganization(value))
	case "user":
		m.list("user:"+value, mc.Users{m.world.userNamed(value)})
	case "member", "affiliated":
		if group := m.FindGroup(value); group != nil {
			m.noteGroup(kind, value, group)
		}
	}
}

// noteGroup lists a group's members, and for "affiliated" also those who are so by provisioning.
// Whoever has published the affiliation can be found in presence after the group has gone.
func (m *memory) noteGroup(kind, value string, group *directory.Group) {
	members := mc.Users(group.Members[m.service])
	m.list("member:"+value, members)
	if kind != "affiliated" {
		return
	}
	if len(members) <= maxHolders && !group.AutoAffiliate {
		members = members.Where(func(u mc.UserID) bool {
			profile := m.world.profile(m.service, u)
			return profile != nil && slices.Contains(profile.ImplicitAffiliations, group.ID)
		})
	}
	m.list("affiliated:"+value, members)
}

func (m *memory) list(term string, users mc.Users) {
	switch {
	case len(users) > maxHolders:
		put(&m.next.Holders, term, incident.Holders{TooMany: true})
	case len(users) == 0: // as it reads back
		put(&m.next.Holders, term, incident.Holders{})
	default:
		put(&m.next.Holders, term, incident.Holders{Users: users})
	}
}

// keep returns the holders of a term as they were last listed, under their IDs of today.
func (m *memory) keep(term string) (incident.Holders, bool) {
	holders, found := m.last.Holders[term]
	if found {
		holders.Users = m.world.currentIDs(holders.Users)
		put(&m.next.Holders, term, holders)
	}
	return holders, found
}

func (m *memory) Recall(kind, value string) criteria.Recollection {
	term := strings.TrimPrefix(kind+":"+value, ":")
	holders, found := m.keep(term)
	if !found && !m.checked {
		return criteria.Recollection{}
	}
	m.removed = append(m.removed, term)
	if kind == "affiliated" && found && !holders.TooMany {
		members, _ := m.keep("member:" + value)
		id := normal(value)
		published := members.Users.Where(func(u mc.UserID) bool { return m.world.Presence.Of(u).Holds(m.service, false, id) })
		// They stay listed: a client that publishes again is refused the group, but has not left it.
		holders.Users = holders.Users.Plus(published)
		m.list(term, holders.Users)
	}
	return criteria.Recollection{WasDefined: true, IsListed: found && !holders.TooMany, Users: holders.Users}
}

// FormerHolders keeps a user listed until the alert ends, since a client that gives
// up a removed alias may only be taking its new name.
func (m *memory) FormerHolders(value string, matches func(mc.Alias) bool) mc.Users {
	term := "alias:" + value
	holders, _ := m.keep(term)
	if m.changed {
		isRemoved := func(alias string) bool { return matches(mc.Alias(alias)) && !m.HasAlias(mc.Alias(alias)) }
		users := slices.Clone(holders.Users)
		for u := range m.world.Presence.WithAlias() {
			if slices.ContainsFunc(m.world.Presence.Of(u).Published(m.service, true), isRemoved) {
				users = append(users, m.CurrentID(u))
			}
		}
		holders.Users = mc.SetOf(users...)
	}
	if len(holders.Users) > 0 {
		m.removed = append(m.removed, term)
		put(&m.next.Holders, term, holders)
	}
	return holders.Users
}

// redefined returns the names whose definitions are not what they were.
func (m *memory) redefined() []string {
	return slices.Concat(differing("", m.last.Labels, m.next.Labels), differing("area:", m.last.Areas, m.next.Areas),
		differing("", m.last.Holders, m.next.Holders))
}

func differing[V any](prefix string, last, next map[string]V) []string {
	var names []string
	for name, definition := range next {
		if old, found := last[name]; found && !reflect.DeepEqual(old, definition) {
			names = append(names, prefix+name)
		}
	}
	return sorted(names)
}

// watch is NewWatch for the draft's incident, which takes the definitions that the watch has used.
func (d *draft) watch() *Watch {
	watch := NewWatch(d.World, d.in)
	if watch != nil && watch.expr != nil && !reflect.DeepEqual(watch.names.next, d.in.AdHoc.Definitions) {
		d.changeAdHoc().Definitions = watch.names.next
	}
	return watch
}

// noteDefinitions says which of the names in the criteria have been removed or redefined.
func (d *draft) noteDefinitions(watch *Watch) {
	if watch.expr == nil {
		d.noteChange("the criteria can no longer be evaluated, so nobody enters or leaves")
		return
	}
	removed := sorted(watch.names.removed)
	for _, name := range removed {
		d.noteChange("%s has been removed or renamed, and keeps its last meaning", name)
	}
	for _, name := range watch.names.redefined() {
		if !slices.Contains(removed, name) {
			d.noteChange("%s has changed", name)
		}
	}
}
