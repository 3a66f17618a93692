package directory

import (
	"golang.org/x/text/unicode/norm"

	"mcserver/internal/criteria"
	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

var _ criteria.Vocabulary = (*Directory)(nil)

// Label returns the criteria that a label stands for.
func (d *Directory) Label(name string) (string, bool) {
	text, ok := d.site.Labels[norm.NFC.String(name)]
	return text, ok
}

// Area returns the shape of a named area.
func (d *Directory) Area(name string) (geo.Shape, bool) {
	return d.site.Areas.Find(name)
}

// UserID returns the ID of the user whom uri names. Any URI in a partner's
// domain counts, since only the partner knows its users.
func (d *Directory) UserID(uri string) (mc.UserID, bool) {
	if u := d.FindUser(uri); u != nil {
		return u.ID, true
	}
	id, ok := d.atPartner(uri)
	return mc.UserID(id), ok
}

// GroupID is UserID for groups.
func (d *Directory) GroupID(uri string) (mc.GroupID, bool) {
	if g := d.FindGroup(uri); g != nil {
		return g.ID, true
	}
	id, ok := d.atPartner(uri)
	return mc.GroupID(id), ok
}

func (d *Directory) atPartner(uri string) (string, bool) {
	uri = normalize(uri)
	if d.partners[mc.Domain(uri)] == nil {
		return "", false
	}
	return uri, true
}

// HasRole reports whether a role is defined or held by anyone.
func (d *Directory) HasRole(role string) bool {
	_, ok := d.roles[role]
	return ok
}

// HasOrganization reports whether any user belongs to an organisation.
func (d *Directory) HasOrganization(name string) bool { return d.organizations[name] != nil }
