// Package directory holds an immutable snapshot of who and what is provisioned:
// users, groups, partners, areas and the policy that goes with them.
//
// A Directory is safe for concurrent use and does no I/O. Everything that its
// methods return belongs to it and must not be changed.
package directory

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"mcserver/internal/criteria"
	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

// A Site is what a Directory is made from. Its identities are normalised, and
// each names one thing only.
type Site struct {
	Domain       string
	PSI          [mc.NumServices]string // public service identities; empty means sip:<service>@<domain>
	Users        []*User
	Groups       []*Group
	Partners     []*Partner
	Roles        []string          // the defined roles, whether or not anyone holds them
	Labels       map[string]string // criteria by name
	Areas        geo.Areas
	AreasGeoJSON []byte // the same areas, for a map to draw
	Policy       Policy
	Sources      map[SourceKey]Source // nil unless documents are served to clients
}

// A Directory is an indexed Site.
type Directory struct {
	site           Site
	users          map[mc.UserID]*User
	groups         map[mc.GroupID]*Group
	userSpellings  map[string]*User
	groupSpellings map[string]*Group
	partners       map[string]*Partner
	roles          map[string][]mc.UserID
	organizations  map[string][]mc.UserID
	cells          mc.CellSet // those that any area lists
	always         *criteria.Expr
	fingerprint    func() string
	alertAreas     map[mc.GroupID]*criteria.Expr
	edition        uint64
	aliases        func() map[mc.Alias]struct{}
	outlines       sync.Map // of areas, by name
}

// New indexes a site and takes ownership of everything in it. It sorts users,
// groups, partners and members, and fills in User.Groups and the public service
// identities that are empty.
//
// Checking the site is the caller's job: a Policy.Always that does not parse is
// left out.
func New(site Site) *Directory {
	d := &Directory{site: site, cells: site.Areas.Cells()}
	defaultPSI(&d.site.PSI, site.Domain)
	d.indexUsers()
	d.indexGroups()
	d.indexPartners()
	d.indexAlertAreas()
	if site.Policy.Always != "" {
		if always, err := criteria.Parse(site.Policy.Always, d); err == nil {
			d.always = always
		}
	}
	d.fingerprint = sync.OnceValue(d.site.fingerprint)
	d.edition, d.aliases = d.site.edition(), sync.OnceValue(d.site.aliases)
	return d
}

func defaultPSI(psi *[mc.NumServices]string, domain string) {
	for _, s := range mc.Services {
		psi[s] = cmp.Or(psi[s], "sip:"+s.String()+"@"+domain)
	}
}

func (d *Directory) indexUsers() {
	slices.SortFunc(d.site.Users, func(a, b *User) int { return cmp.Compare(a.ID, b.ID) })
	slices.Sort(d.site.Roles)
	d.users = make(map[mc.UserID]*User, len(d.site.Users))
	d.userSpellings = map[string]*User{}
	d.roles = map[string][]mc.UserID{}
	d.organizations = map[string][]mc.UserID{}
	for _, role := range d.site.Roles {
		d.roles[role] = nil
	}
	for _, u := range d.site.Users {
		u.Groups = nil
		d.users[u.ID] = u
		for _, spelling := range u.AlsoKnownAs {
			d.userSpellings[spelling] = u
		}
		if u.Role != "" {
			d.roles[u.Role] = append(d.roles[u.Role], u.ID)
		}
		if u.Organization != "" {
			d.organizations[u.Organization] = append(d.organizations[u.Organization], u.ID)
		}
	}
}

func (d *Directory) indexGroups() {
	slices.SortFunc(d.site.Groups, func(a, b *Group) int { return cmp.Compare(a.ID, b.ID) })
	d.groups = make(map[mc.GroupID]*Group, len(d.site.Groups))
	d.groupSpellings = map[string]*Group{}
	for _, g := range d.site.Groups {
		d.groups[g.ID] = g
		for _, spelling := range g.AlsoKnownAs {
			d.groupSpellings[spelling] = g
		}
		given := g.Members
		for s, members := range given {
			shared := slices.IndexFunc(given[:s], func(earlier []mc.UserID) bool { return sameSlice(earlier, members) })
			if shared >= 0 {
				g.Members[s] = g.Members[shared]
			} else {
				g.Members[s] = d.indexMembers(g.ID, members)
			}
		}
	}
}

func sameSlice(a, b []mc.UserID) bool { return len(a) == len(b) && len(a) > 0 && &a[0] == &b[0] }

// indexMembers sorts a group's members and adds the group to each of them. A member's
// ID is replaced by the user's own string, so that its bytes are held once.
func (d *Directory) indexMembers(group mc.GroupID, members []mc.UserID) []mc.UserID {
	slices.Sort(members)
	members = slices.Compact(members)
	for i, id := range members {
		u := d.users[id]
		if u == nil {
			continue
		}
		members[i] = u.ID
		if len(u.Groups) == 0 || u.Groups[len(u.Groups)-1] != group {
			u.Groups = append(u.Groups, group)
		}
	}
	return slices.Clip(members)
}

func (d *Directory) indexPartners() {
	slices.SortFunc(d.site.Partners, func(a, b *Partner) int { return cmp.Compare(a.Domain, b.Domain) })
	d.partners = make(map[string]*Partner, len(d.site.Partners))
	for _, p := range d.site.Partners {
		defaultPSI(&p.PSI, p.Domain)
		if p.Profile == nil {
			p.Profile = &Profile{}
		}
		d.partners[p.Domain] = p
	}
}

// Domain returns this system's domain.
func (d *Directory) Domain() string { return d.site.Domain }

// PSI returns a service's public service identity, normalised.
func (d *Directory) PSI(s mc.Service) string { return d.site.PSI[s] }

// ServiceAt returns the service whose public service identity is uri, in any spelling.
func (d *Directory) ServiceAt(uri string) (mc.Service, bool) {
	i := slices.Index(d.site.PSI[:], normalize(uri))
	if i < 0 {
		return 0, false
	}
	return mc.Services[i], true
}

// Policy returns the settings that apply to everyone.
func (d *Directory) Policy() *Policy { return &d.site.Policy }

// User returns the user with exactly this ID, or nil.
func (d *Directory) User(id mc.UserID) *User { return d.users[id] }

// Group returns the group that has exactly this ID or is also known as it, or nil.
func (d *Directory) Group(id mc.GroupID) *Group {
	if g := d.groups[id]; g != nil {
		return g
	}
	return d.groupSpellings[string(id)]
}

// FindUser returns the user whom uri names, in any spelling of the ID or of
// another of the user's identities, or nil.
func (d *Directory) FindUser(uri string) *User {
	if u := d.users[mc.UserID(uri)]; u != nil {
		return u
	}
	uri = normalize(uri)
	return cmp.Or(d.users[mc.UserID(uri)], d.userSpellings[uri])
}

// FindGroup is FindUser for groups.
func (d *Directory) FindGroup(uri string) *Group {
	if g := d.groups[mc.GroupID(uri)]; g != nil {
		return g
	}
	uri = normalize(uri)
	return cmp.Or(d.groups[mc.GroupID(uri)], d.groupSpellings[uri])
}

// UserNamed returns the user whom a digest user name stands for, or nil. The
// name is user@domain of any of the user's identities, or the user part of one
// in this system's domain.
func (d *Directory) UserNamed(digestUser string) *User {
	if strings.Contains(digestUser, "@") {
		return d.FindUser("sip:" + digestUser)
	}
	return d.FindUser("sip:" + digestUser + "@" + d.site.Domain)
}

// normalize returns "" for a malformed URI, so that looking it up finds nothing.
func normalize(uri string) string {
	uri, err := mc.Normalize(uri)
	if err != nil {
		return ""
	}
	return uri
}

// Users returns every provisioned user, sorted by ID.
func (d *Directory) Users() []*User { return d.site.Users }

// Groups returns every prearranged group, sorted by ID.
func (d *Directory) Groups() []*Group { return d.site.Groups }

// Partners returns every partner, sorted by domain.
func (d *Directory) Partners() []*Partner { return d.site.Partners }

// Partner returns the partner with this lower-case domain, or nil.
func (d *Directory) Partner(domain string) *Partner { return d.partners[domain] }

// WithRole returns the users who hold a role, sorted.
func (d *Directory) WithRole(role string) []mc.UserID { return slices.Clip(d.roles[role]) }

// InOrganization returns the users of an organisation, sorted.
func (d *Directory) InOrganization(name string) []mc.UserID {
	return slices.Clip(d.organizations[name])
}

// Always returns the criteria that are added to every ad hoc alert, or nil.
func (d *Directory) Always() *criteria.Expr { return d.always }

// Areas returns every area.
func (d *Directory) Areas() geo.Areas { return d.site.Areas }

// AreasGeoJSON returns the areas as a GeoJSON document, or nil without any.
func (d *Directory) AreasGeoJSON() []byte { return d.site.AreasGeoJSON }
