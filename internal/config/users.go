package config

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// A userDraft is a user whose references are not yet resolved.
type userDraft struct {
	*directory.User
	at      place // of the first mention
	origins origin

	// What the YAML and the CSV say, for every service.
	disabled        optionalBool
	anyContact      bool
	contact         ref
	maxAffiliations int
	implicit        []ref
	groups          []ref

	documents [mc.NumServices]*profileDocument
}

// user returns the draft that a source is to add to, or nil after a fault.
func (l *loader) user(id ref, from origin) *userDraft {
	if u := l.users[id.value]; u != nil && string(u.ID) == id.value {
		// A user may have several documents, but only one entry in the YAML and one in the CSV.
		if from == fromDocument || !u.origins.has(from) {
			u.origins |= from
			return u
		}
	}
	if !id.present() || !l.checkUnused(id) {
		return nil
	}
	u := &userDraft{User: &directory.User{ID: mc.UserID(id.value)}, at: id.place, origins: from}
	l.users[id.value] = u
	l.userList = append(l.userList, u)
	return u
}

// readUser reads an item of users, or a row of the CSV in the same shape.
func (l *loader) readUser(s section, from origin) {
	u := l.user(s.require("id").ref(), from)
	if u == nil { // the other keys are still checked
		u = &userDraft{User: &directory.User{}}
	}
	for _, e := range s.known {
		l.readUserKey(u, e.name, e.value)
	}
}

func (l *loader) readUserKey(u *userDraft, name string, v value) {
	localOnly := name == "contact" || strings.HasPrefix(name, "password")
	if localOnly && l.atPartner(string(u.ID)) {
		v.failf("%s is a partner's user, who is authenticated and reached by that partner", u.ID)
		return
	}
	switch name {
	case "name":
		merge(l, v.place, u.at, &u.Name, convert(v, "", parseName))
	case "role":
		merge(l, v.place, u.at, &u.Role, l.role(v))
	case "organization":
		merge(l, v.place, u.at, &u.Organization, l.share(convert(v, "", parseName)))
	case "password":
		merge(l, v.place, u.at, &u.Credentials.Password, v.secret())
	case "password_md5":
		merge(l, v.place, u.at, &u.Credentials.MD5, v.hash(32))
	case "password_sha256":
		merge(l, v.place, u.at, &u.Credentials.SHA256, v.hash(64))
	case "also_known_as":
		for _, other := range collect(v, value.ref) {
			if u.ID != "" && l.users[other.value] != u && l.checkUnused(other) {
				l.users[other.value] = u
				u.AlsoKnownAs = append(u.AlsoKnownAs, other.value)
			}
		}
	case "contact":
		if contact := convert(v, nil, parseTarget); contact != nil {
			contact.Hop.Transport = cmp.Or(contact.Hop.Transport, "udp")
			u.Contact = cmp.Or(u.Contact, contact)
			merge(l, v.place, u.at, u.Contact, *contact)
		}
	case "emergency_contact":
		l.readEmergencyContact(u, v)
	case "functional_aliases":
		for _, alias := range collect(v, value.ref) {
			u.Aliases = append(u.Aliases, mc.Alias(alias.value))
		}
	case "groups":
		u.groups = append(u.groups, collect(v, value.ref)...)
	case "implicit_affiliations":
		u.implicit = append(u.implicit, collect(v, value.ref)...)
	case "max_affiliations":
		merge(l, v.place, u.at, &u.maxAffiliations, v.count(0, 0))
	case "disabled":
		merge(l, v.place, u.at, &u.disabled, v.optionalBool())
	case enabledColumn:
		merge(l, v.place, u.at, &u.disabled, optionalBoolOf(v.present(), !v.boolean(true)))
	}
}

// readEmergencyContact reads a user, "any", or a list of both for a default that the user may override.
func (l *loader) readEmergencyContact(u *userDraft, v value) {
	for item := range v.list() {
		if text, _ := item.expand(); strings.EqualFold(strings.TrimSpace(text), "any") {
			u.anyContact = true
			continue
		}
		contact := item.ref()
		if contact.present() && u.contact.present() && contact.value != u.contact.value {
			item.failf("the user already has the emergency contact %s, at %s", u.contact.value, u.contact.where())
		}
		u.contact = cmp.Or(u.contact, contact)
	}
}

// parseName gives one spelling to names that look the same, so that
// criteria match them all: editors differ in their spaces and accents.
func parseName(text string) (string, error) {
	return parseText(norm.NFC.String(strings.Join(strings.Fields(text), " ")))
}

// hash reads a secret of the given number of hexadecimal digits.
func (v value) hash(digits int) string {
	text := strings.ToLower(strings.TrimSpace(v.secret()))
	_, err := hex.DecodeString(text)
	valid := err == nil && len(text) == digits
	if text != "" && !valid {
		v.failf("expected %d hexadecimal digits, the hash of user:realm:password", digits)
	}
	return text
}

func (l *loader) finishUsers() {
	l.site.Users = make([]*directory.User, len(l.userList))
	for i, u := range l.userList {
		l.site.Users[i] = u.User
		slices.Sort(u.Aliases)
		u.Aliases = slices.Compact(u.Aliases)
		if u.Contact != nil {
			u.Contact.To = publicIdentity(u.User)
		}
		listed := directory.Profile{
			Rights:               l.roles[u.Role],
			EmergencyContact:     l.userID(u.contact),
			AnyContact:           u.anyContact,
			ImplicitAffiliations: l.groupIDs(nil, u.implicit),
			MaxAffiliations:      u.maxAffiliations,
		}
		if p := l.partners[mc.Domain(u.ID)]; p != nil && u.Role == "" && !u.origins.has(fromDocument) {
			listed.Rights = p.Profile.Rights
		}
		switch {
		case u.origins.has(fromDocument):
			l.applyProfiles(u, listed)
		case u.disabled != yes:
			p := l.shareProfile(listed)
			u.Profiles = [mc.NumServices]*directory.Profile{p, p, p}
		}
	}
}

// publicIdentity returns what to put in the To header of a request to a user.
func publicIdentity(u *directory.User) string {
	for _, uri := range u.AlsoKnownAs {
		if strings.HasPrefix(uri, "sip:") {
			return uri
		}
	}
	return string(u.ID)
}

// groupIDs resolves more, and returns it together with resolved as a sorted set.
func (l *loader) groupIDs(resolved []mc.GroupID, more []ref) []mc.GroupID {
	ids := slices.Clone(resolved)
	for _, r := range more {
		ids = append(ids, l.groupID(r))
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// A profileKey is equal for equal profiles.
type profileKey string

func (l *loader) shareProfile(p directory.Profile) *directory.Profile {
	key := profileKey(fmt.Sprint(p)) // identities hold no spaces, so the fields cannot run together
	if l.profiles[key] == nil {
		l.profiles[key] = new(p)
	}
	return l.profiles[key]
}
