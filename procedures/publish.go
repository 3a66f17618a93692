package procedures

import (
	"cmp"
	"slices"

	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

const (
	maxPublished = 1000 // groups of partners that one client may list
	maxClientID  = 256  // bytes of a client ID or p-id that are kept
)

// publish decides a client's affiliations (9.2.2.2.3) or functional aliases
// (9A.2.2.2.3). The list is the client's whole wanted set. What cannot be
// granted is not refused: it is just absent from the NOTIFY.
func (d *draft) publish() Decision {
	if group, _ := PartnersGroup(d.World, d.req); group != "" {
		return d.publishInGroup(group)
	}
	document, how := d.req.Body.Presence, d.req.Publishing
	// Users may publish only for themselves.
	otherEntity := document != nil && d.aboutAnother(document.Entity)
	if otherEntity || d.aboutAnother(d.info.RequestURI) {
		return d.refuse(notOwnIdentity)
	}

	// SIP-If-Match must name a current publication (RFC 3903). Without it, a new one is made.
	current := slices.DeleteFunc(slices.Clone(d.Presence.Of(d.sender.id).Publications), func(p mc.Publication) bool {
		isWithdrawn := p.Tag == "" && len(p.URIs) == 0
		return p.Service != d.req.Service || isWithdrawn
	})
	matched := slices.IndexFunc(current, func(p mc.Publication) bool { return p.Tag == how.Match })

	next := mc.Publication{Service: d.req.Service}
	switch {
	case how.Match != "" && matched < 0:
		return d.refuse(unknownTag)
	case how.Match != "":
		next = current[matched]
	case document == nil && !how.Withdraw:
		return d.refuse(notUnderstood.because("a PUBLISH needs a PIDF body or SIP-If-Match"))
	case document != nil:
		next.Aliases, next.Client = document.Aliases, clip(d.sender.client, maxClientID)
		if len(document.Tuples) > 0 {
			next.Client = clip(cmp.Or(document.Tuples[0].ClientID, next.Client), maxClientID)
		}
	}
	next.Tag = d.req.ID
	if document != nil {
		next.PID, next.URIs = clip(document.PID, maxClientID), d.granted(document, next)
	}
	if how.Withdraw {
		next.Tag, next.URIs = "", nil
	}

	// An explicit list or withdrawal ends the implicit affiliations. A withdrawal
	// that names no publication ends those of every client.
	changes := []mc.Publication{next}
	var others []mc.Publication
	everyClient := how.Withdraw && how.Match == "" && document == nil
	endsImplicit := document != nil || how.Withdraw
	for _, old := range current {
		replacedByNext := old.Client == next.Client && !old.Implied
		switch {
		case old.Aliases != next.Aliases || replacedByNext:
		case everyClient || (old.Implied && endsImplicit):
			changes = append(changes, withdrawn(old))
		case !old.Implied:
			others = append(others, old)
		}
	}
	// A publication never lapses, and a radio that crashed may come back under a
	// new client ID. Refusing it would lock the user out, so the oldest gives way.
	if limit := d.Directory.Policy().MaxDevices; limit > 0 && len(others) >= limit && !how.Withdraw {
		changes = append(changes, withdrawn(slices.MinFunc(others, func(a, b mc.Publication) int { return cmp.Compare(a.Stamp, b.Stamp) })))
	}
	d.presenceUpdate().Publications, d.result.Answer.Tag = changes, d.req.ID
	if d.req.Partner != "" {
		d.result.Retell = mc.Users{d.sender.id}
	}
	return d.accept()
}

// subscribe decides whether the sender may watch a status: one's own, or that of one's group.
// A partner may watch the affiliation of one of its users to one of our groups (9.2.2.3.4).
func (d *draft) subscribe() Decision {
	if group, _ := PartnersGroup(d.World, d.req); group != "" {
		return d.accept()
	}
	if group := SubscribedGroup(d.World, d.req); group != "" && d.req.Partner == "" {
		if !d.mayWatchGroup(d.req.Service, group, d.sender.id) {
			return d.refuse(notOwnIdentity.because("the sender is not a member of an enabled group of that name"))
		}
		return d.accept()
	}
	otherTarget := d.Directory.FindUser(d.req.Target) != nil && d.aboutAnother(d.req.Target)
	if d.req.Partner != "" || otherTarget || d.aboutAnother(d.info.RequestURI) {
		return d.refuse(notOwnIdentity)
	}
	return d.accept()
}

func withdrawn(p mc.Publication) mc.Publication {
	p.Tag, p.URIs = "", nil
	return p
}

// aboutAnother reports whether a URI in the body names someone other than the sender.
func (d *draft) aboutAnother(uri string) bool {
	id := d.userNamed(uri)
	return uri != "" && id != d.sender.id && d.Directory.FindGroup(uri) == nil && !d.authorisedAs(string(id))
}

func (d *draft) authorisedAs(public string) bool {
	return slices.ContainsFunc(d.authorisations(), func(a mc.Authorisation) bool { return a.Public == public })
}

// granted returns those of the wanted groups or aliases that the sender may have.
func (d *draft) granted(document *xmlbody.Presence, next mc.Publication) []string {
	s, user := d.req.Service, d.Directory.User(d.sender.id)
	counted := d.provisionedAffiliations(s, d.sender.id) // what counts against the limit N2
	for _, other := range d.Presence.Of(d.sender.id).Publications {
		if other.Service == s && !other.Aliases && !other.Implied && other.Client != next.Client {
			counted = append(counted, other.URIs...)
		}
	}
	counted = sorted(counted)
	limit := cmp.Or(d.sender.profile.MaxAffiliations, maxPublished)

	var uris []string
	for _, tuple := range document.Tuples {
		for _, entry := range tuple.Entries {
			if next.Aliases {
				if alias := normal(entry.URI); user != nil && slices.Contains(user.Aliases, mc.Alias(alias)) {
					uris = append(uris, alias)
				}
				continue
			}
			id := d.groupNamed(entry.URI)
			switch {
			case !d.mayAffiliate(id):
			case slices.Contains(counted, string(id)):
				uris = append(uris, string(id))
			case len(counted) < limit:
				uris, counted = append(uris, string(id)), append(counted, string(id))
			}
		}
	}
	return sorted(uris)
}

// mayAffiliate reports whether the sender is a member. A partner judges that for its own groups.
func (d *draft) mayAffiliate(id mc.GroupID) bool {
	if group := d.Directory.Group(id); group != nil {
		return usable(group, d.req.Service) && group.Has(d.req.Service, d.sender.id)
	}
	return d.req.Partner == "" && d.Directory.Partner(mc.Domain(id)) != nil
}

// Status returns the document that a NOTIFY carries: a user's affiliations
// (9.2.2.2.5) or functional aliases (9A.2.2.2.5), by client.
func Status(w World, s mc.Service, u mc.UserID, aliases bool) *xmlbody.Presence {
	document := &xmlbody.Presence{Entity: string(u), Aliases: aliases}
	valid, status := w.Affiliations(s, u), "affiliated"
	if aliases {
		valid, status = nil, "activated"
		for _, alias := range w.Aliases(s, u) {
			valid = append(valid, string(alias))
		}
	}
	var clients []mc.Publication
	unclaimed, latest := slices.Clone(valid), int64(0) // what no client has asked for applies to all
	for _, p := range w.Presence.Of(u).Publications {
		if p.Service != s || p.Aliases != aliases || p.Implied {
			continue
		}
		if p.Stamp > latest {
			document.PID, latest = p.PID, p.Stamp
		}
		if p.Tag != "" {
			clients = append(clients, p)
			unclaimed = slices.DeleteFunc(unclaimed, func(uri string) bool { return slices.Contains(p.URIs, uri) })
		}
	}
	if !aliases { // so does what is provisioned, even if one client has asked for it
		unclaimed = append(unclaimed, w.provisionedAffiliations(s, u)...)
	}
	if len(clients) == 0 {
		clients = []mc.Publication{{}}
	}
	for _, p := range clients {
		tuple := xmlbody.Tuple{ClientID: cmp.Or(p.Client, string(u))}
		for _, uri := range valid {
			if slices.Contains(p.URIs, uri) || slices.Contains(unclaimed, uri) {
				tuple.Entries = append(tuple.Entries, xmlbody.Entry{URI: uri, Status: status})
			}
		}
		document.Tuples = append(document.Tuples, tuple)
	}
	return document
}
