package config

import (
	"cmp"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// addProfiles gives each user one document for each service: the only one, or
// else the pre-selected one.
func (l *loader) addProfiles(docs []*profileDocument) {
	for _, preselected := range []bool{true, false} {
		for _, doc := range docs {
			if doc.body.Preselected == preselected {
				l.addProfile(doc)
			}
		}
	}
}

func (l *loader) addProfile(doc *profileDocument) {
	p := doc.body
	id := l.refIn(doc.file, p.ID)
	u := l.user(id, fromDocument)
	if u == nil {
		return
	}
	if chosen := u.documents[p.Service]; chosen != nil {
		if chosen.body.Preselected == p.Preselected {
			l.failf(id.place, "%s has another %s profile in %s: exactly one must have Pre-selected-indication", u.ID, p.Service, chosen.file)
		}
		return
	}
	u.documents[p.Service] = doc
	u.Name = cmp.Or(u.Name, displayName(p.Name))
	l.keepSource(directory.SourceKey{Kind: directory.ProfileSource, Service: p.Service, ID: string(u.ID)}, doc.source)
	at := locate(doc.file, p.Organization).place
	organization, err := parseName(p.Organization.Value)
	if err != nil {
		l.failf(at, "%v", err)
	}
	merge(l, at, u.at, &u.Organization, l.share(organization))
	for _, alias := range p.Aliases {
		u.Aliases = append(u.Aliases, mc.Alias(l.refIn(doc.file, alias).value))
	}
}

// applyProfiles gives a user a profile in each service that has a profile document.
// The settings from the YAML or the CSV are added to each.
func (l *loader) applyProfiles(u *userDraft, listed directory.Profile) {
	role := u.Role
	for s, doc := range u.documents {
		if doc == nil {
			continue
		}
		file, body := doc.file, doc.body
		if denied := listed.Rights & body.Denied; denied != 0 {
			l.failf(u.at, "the role %s grants %s, which %s sets to false", role, nameRights(denied), file)
		}
		p := listed
		p.Rights |= body.Rights
		p.Calls = body.Calls
		p.AlertGroup = l.groupID(l.refIn(file, body.AlertGroup))
		p.EmergencyGroup = l.groupID(l.refIn(file, body.EmergencyGroup))
		p.PerilGroup = l.groupID(l.refIn(file, body.PerilGroup))
		contact := l.refIn(file, body.EmergencyContact)
		merge(l, contact.place, u.at, &p.EmergencyContact, l.userID(contact))
		if p.AnyContact && contact.present() && !body.AnyContact {
			l.failf(contact.place, "this fixes the emergency contact, which the entry at %s leaves to the user", u.at.where())
		}
		p.AnyContact = p.AnyContact || body.AnyContact
		merge(l, locate(file, body.MaxAffiliations).place, u.at, &p.MaxAffiliations, body.MaxAffiliations.Value)
		var implicit []ref
		for _, group := range body.ImplicitAffiliations {
			implicit = append(implicit, l.refIn(file, group))
		}
		p.ImplicitAffiliations = l.groupIDs(listed.ImplicitAffiliations, implicit)

		// The YAML or CSV may disable any user, but not enable one whom a document disables.
		enabled := body.Enabled.Value || !body.Enabled.Present()
		if !enabled && u.disabled == no {
			l.failf(locate(file, body.Enabled).place, "this disables the user, whom the entry at %s enables", u.at.where())
		}
		if enabled && u.disabled != yes {
			u.Profiles[s] = l.shareProfile(p)
		}
		// The participant type is a role for criteria to match. It grants nothing.
		participantType, _ := l.lookUpRole(body.ParticipantType.Value)
		u.Role = cmp.Or(u.Role, participantType)
	}
}
