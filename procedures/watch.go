package procedures

import (
	"iter"
	"slices"

	"mcserver/internal/criteria"
	"mcserver/internal/geo"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// A Watch is an ad hoc group's criteria, ready to be checked against users as
// they change (TS 23.280, 10.10.3.3.4). It holds for one version of the
// incident and of the directory.
type Watch struct {
	service mc.Service
	adHoc   *incident.AdHoc
	expr    *criteria.Expr // nil if the criteria no longer parse
	names   *memory
	reach   []geo.Box
	bounded bool
}

// NewWatch returns the watch on an incident's criteria, or nil if it has none to keep.
func NewWatch(w World, in incident.Incident) *Watch {
	if in.AdHoc == nil {
		return nil
	}
	calledByCriteria := in.AdHoc.CallOnly && in.AdHoc.Criteria != ""
	if in.AdHoc.Partner == "" && len(in.Alerts) == 0 && !calledByCriteria { // the alert is cancelled, or a list was called
		return nil
	}
	watch := &Watch{service: in.Key.Service, adHoc: in.AdHoc, names: newMemory(w, in), bounded: true}
	// The criteria were checked when they came, but a reload may have removed a name since.
	watch.names.checked = in.AdHoc.Partner == ""
	expr, err := criteria.ParseLenient(in.AdHoc.Criteria, watch.names)
	if err != nil {
		return watch
	}
	if in.AdHoc.Partner == "" {
		expr = criteria.Or(expr, w.Directory.Always())
	}
	watch.expr = expr
	watch.reach, watch.bounded = expr.Reach(in.AdHoc.Origin)
	return watch
}

// Reach returns the only places to which a user can move and thereby enter. If
// there is no such bound, it returns false.
func (c *Watch) Reach() ([]geo.Box, bool) { return c.reach, c.bounded }

// Affects reports whether what is now known of a user calls for a Review.
func (c *Watch) Affects(w World, u mc.UserID) bool {
	if c.adHoc.CallOnly && u == c.adHoc.Initiator { // there is no alert to follow the caller's first position
		return c.adHoc.Origin == nil && w.Presence.Of(u).Latest().Position != nil
	}
	inside := c.adHoc.Participants.Has(u)
	return c.belongs(w, u, inside) != inside
}

// belongs reports whether a user should be a participant.
func (c *Watch) belongs(w World, u mc.UserID, inside bool) bool {
	switch {
	case u == w.current(c.adHoc.Initiator) || c.adHoc.Reported.Has(u):
		return true
	case c.expr == nil:
		return inside
	case w.profile(c.service, u) == nil:
		// A user who is not provisioned is sent nothing from here, but may be known to a node that has reloaded already.
		return inside && w.Directory.User(u) == nil && mc.Domain(u) == w.Directory.Domain()
	}
	s := &subject{World: w, service: c.service, id: u}
	locations := w.Presence.Of(u).Current()
	if c.matches(s, locations) {
		// Of a partner's users we know only the groups of ours that they are in.
		wasInGroup := inside && len(c.names.removed) > 0
		return w.local(u) || ((s.inGroup || wasInGroup) && c.adHoc.Partner == "")
	}
	if inside && c.expr.HasLostTerm() && !slices.ContainsFunc(locations, func(l mc.Location) bool { return l.Position != nil }) {
		return true
	}
	// A participant stays while within the leave margin. That needs a position, and any origin that the criteria use.
	if !inside || (c.adHoc.Origin == nil && c.expr.NeedsOrigin()) {
		return false
	}
	return slices.ContainsFunc(locations, func(l mc.Location) bool {
		s.at = l
		return l.Position != nil && c.expr.Keeps(s, c.adHoc.Origin, w.Directory.Policy().LeaveMargin)
	})
}

// matches reports whether a user meets the criteria at one of the locations, or with none if there are none.
func (c *Watch) matches(s *subject, locations []mc.Location) bool {
	if len(locations) == 0 {
		return c.expr.Matches(s, c.adHoc.Origin)
	}
	return slices.ContainsFunc(locations, func(l mc.Location) bool {
		s.at = l
		return c.expr.Matches(s, c.adHoc.Origin)
	})
}

// among returns the participants after these users have been checked again.
func (c *Watch) among(w World, users mc.Users) mc.Users {
	old := c.adHoc.Participants
	inside := users.Among(old)
	leaving := inside.Where(func(u mc.UserID) bool { return !c.belongs(w, u, true) })
	entering := users.Minus(inside).Where(func(u mc.UserID) bool { return c.belongs(w, u, false) })
	return old.Minus(leaving).Plus(entering)
}

// everyone returns the participants after all users have been checked.
func (c *Watch) everyone(w World) mc.Users {
	users := slices.Concat(c.adHoc.Participants, c.adHoc.Reported)
	if c.expr != nil {
		users = slices.AppendSeq(users, c.expr.Candidates(population{w, c.service}, c.adHoc.Origin))
	}
	return c.among(w, mc.SetOf(users...))
}

// A subject is a user as criteria see one.
type subject struct {
	World
	service mc.Service
	id      mc.UserID
	at      mc.Location // of the device that is being judged
	inGroup bool        // a term has found the user in a group
}

func (s *subject) ID() mc.UserID       { return s.id }
func (s *subject) Aliases() []mc.Alias { return s.World.Aliases(s.service, s.id) }

func (s *subject) Role() string {
	if user := s.Directory.User(s.id); user != nil {
		return user.Role
	}
	return ""
}

func (s *subject) Organization() string {
	if user := s.Directory.User(s.id); user != nil {
		return user.Organization
	}
	return ""
}

func (s *subject) Member(id mc.GroupID) bool {
	group := s.Directory.Group(id)
	return s.found(group != nil && group.Has(s.service, s.id))
}

func (s *subject) Affiliated(id mc.GroupID) bool { return s.found(s.affiliated(s.service, s.id, id)) }

func (s *subject) found(inGroup bool) bool {
	s.inGroup = s.inGroup || inGroup
	return inGroup
}

func (s *subject) Position() (mc.Position, bool) {
	if s.at.Position == nil {
		return mc.Position{}, false
	}
	return *s.at.Position, true
}

func (s *subject) IsOn(cells mc.CellSet) bool { return s.at.IsOn(cells) }

// A population is all users as criteria see them.
type population struct {
	World
	service mc.Service
}

func (p population) Everyone() iter.Seq[mc.UserID] {
	return func(yield func(mc.UserID) bool) {
		for _, user := range p.Directory.Users() {
			if !yield(user.ID) {
				return
			}
		}
	}
}

func (p population) Members(id mc.GroupID) iter.Seq[mc.UserID] {
	if group := p.Directory.Group(id); group != nil {
		return slices.Values(group.Members[p.service])
	}
	return p.Everyone() // anyone may be affiliated to a partner's group
}

func (p population) WithRole(role string) iter.Seq[mc.UserID] {
	return slices.Values(p.Directory.WithRole(role))
}

func (p population) InOrganization(name string) iter.Seq[mc.UserID] {
	return slices.Values(p.Directory.InOrganization(name))
}

func (p population) WithAlias() iter.Seq[mc.UserID]        { return p.Presence.WithAlias() }
func (p population) InBox(box geo.Box) iter.Seq[mc.UserID] { return p.Presence.InBox(box) }

func (p population) OnCells(cells mc.CellSet) iter.Seq[mc.UserID] { return p.Presence.OnCells(cells) }
