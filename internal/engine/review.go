package engine

import (
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/procedures"
)

// A review checks an incident against the presence and the directory as they now are.

// react queues a review of each incident that these events bear on. It runs
// between commits, so an event is never checked against criteria older than
// those that will miss it.
func (l *loop) react(events []event) {
	if len(events) == 0 {
		return
	}
	w := l.site.world()
	affected := map[incident.Key][]mc.UserID{}
	for _, ev := range events {
		l.watches.concerned(w, ev, func(en *entry) {
			if en.watch != nil && en.watch.Affects(w, ev.user) {
				affected[en.incident.Key] = append(affected[en.incident.Key], ev.user)
			}
		})
		for _, en := range l.sentBy(w, ev.user) {
			if procedures.SenderMoved(w, en.incident, ev.user) {
				affected[en.incident.Key] = append(affected[en.incident.Key], ev.user)
			}
		}
		for _, key := range procedures.AreaCrossings(w, ev.user) {
			affected[key] = append(affected[key], ev.user)
		}
		if ev.changes.Has(presence.Published) {
			for _, key := range l.groupsOf(w, ev.user) {
				affected[key] = append(affected[key], ev.user)
			}
		}
		if ev.changes.Has(presence.Published|presence.Restarted) && len(w.Directory.Partners()) > 0 {
			l.informPartners(w, ev)
		}
	}
	for key, users := range affected {
		l.review(key, procedures.Scope{Users: mc.SetOf(users...)})
	}
}

// sentBy returns the incidents in which an alert follows a user, under any of the user's IDs.
func (l *loop) sentBy(w procedures.World, u mc.UserID) []*entry {
	entries := l.watches.senders[u]
	if user := w.Directory.User(u); user != nil {
		for _, former := range user.AlsoKnownAs {
			entries = append(slices.Clip(entries), l.watches.senders[mc.UserID(former)]...)
		}
	}
	return entries
}

// groupsOf returns the incidents that are going on in the groups that a user is a member of.
func (l *loop) groupsOf(w procedures.World, u mc.UserID) []incident.Key {
	var keys []incident.Key
	user := w.Directory.User(u)
	if user == nil { // a partner's user, whom only the groups list
		for key := range l.incidents.entries {
			if group := w.Directory.Group(key.Group); group != nil && group.Has(key.Service, u) {
				keys = append(keys, key)
			}
		}
		return keys
	}
	add := func(id mc.GroupID) {
		for _, s := range mc.Services {
			if key := (incident.Key{Service: s, Group: id}); l.incidents.entries[key] != nil {
				keys = append(keys, key)
			}
		}
	}
	for _, id := range user.Groups {
		add(id)
		for _, former := range w.Directory.Group(id).AlsoKnownAs {
			add(mc.GroupID(former))
		}
	}
	return keys
}

// informPartners keeps other systems up to date on one of our users.
func (l *loop) informPartners(w procedures.World, ev event) {
	if w.Directory.Partner(mc.Domain(ev.user)) != nil {
		return
	}
	restarted := ev.changes.Has(presence.Restarted)
	for _, s := range mc.Services {
		groups := w.Affiliations(s, ev.user)
		for _, id := range groups { // we may be standing in for the partner there
			key := incident.Key{Service: s, Group: mc.GroupID(id)}
			if en := l.incidents.entries[key]; en != nil && len(procedures.OwedRequests(en.incident)) > 0 {
				l.review(key, procedures.Scope{Users: mc.Users{ev.user}})
			}
		}
		for _, partner := range w.Directory.Partners() {
			key := procedures.LinkKey(s, ev.user, partner)
			affiliatedThere := slices.ContainsFunc(groups, func(id string) bool { return mc.Domain(id) == partner.Domain })
			if affiliatedThere || l.incidents.entries[key] != nil {
				l.inbox.addInternal(key, func(w procedures.World, in incident.Incident) procedures.Decision {
					return procedures.Affiliate(w, in, restarted)
				})
			}
		}
	}
	for _, en := range l.watches.inside[ev.user] {
		if restarted && en.incident.AdHoc.Partner != "" {
			l.inbox.addInternal(en.incident.Key, func(w procedures.World, in incident.Incident) procedures.Decision {
				return procedures.Return(w, in, ev.user)
			})
		}
	}
}

func (l *loop) review(key incident.Key, scope procedures.Scope) {
	l.inbox.addInternal(key, func(w procedures.World, in incident.Incident) procedures.Decision {
		d := procedures.Review(w, in, scope)
		l.warnOfChanges(in, d)
		return d
	})
}

func (l *loop) reviewAll(scope procedures.Scope) {
	for key, en := range l.incidents.entries {
		l.disconnect(en.incident)
		if !en.incident.Empty() {
			l.review(key, scope)
		}
	}
	if w := l.site.world(); len(w.Directory.AlertAreas()) > 0 {
		for _, u := range l.site.presence.Users() {
			for _, key := range procedures.AreaCrossings(w, u) {
				l.review(key, scope)
			}
		}
	}
	if w := l.site.world(); len(w.Directory.Partners()) > 0 {
		for _, u := range l.site.presence.Users() {
			if len(w.Presence.Of(u).Publications) > 0 {
				l.informPartners(w, event{user: u})
			}
		}
	}
}

// onReload checks every incident and every delivery against a new directory.
func (l *loop) onReload() {
	for _, en := range l.incidents.entries {
		l.watches.set(en, procedures.NewWatch(l.site.world(), en.incident))
	}
	l.reviewAll(procedures.Scope{})
	l.outbox.WakeAll()
}
