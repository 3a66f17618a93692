package engine

import (
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
)

// adopt puts a directory in force, and moves presence after each ID that has become one of
// also_known_as. No procedure finds a user without presence meanwhile, under either ID.
func (us *users) adopt(dir *directory.Directory) {
	table := us.site.presence
	for _, u := range table.Users() {
		if id := dir.CurrentID(u); id != u {
			us.journal.Changed(table.Copy(u, id))
		}
	}
	us.site.directory.Store(dir)

	currentGroup := func(id string) string {
		if group := dir.Group(mc.GroupID(id)); group != nil {
			return string(group.ID)
		}
		return id
	}
	for _, u := range table.Users() {
		id := dir.CurrentID(u)
		if id != u {
			us.journal.Changed(table.Copy(u, id)) // whatever has come since the first copy
			table.Forget(u)
		}
		us.journal.Changed(table.RenameGroups(id, currentGroup))
	}
}

// warnOfChanges logs how a change of the configuration has touched a live alert.
func (l *loop) warnOfChanges(in incident.Incident, d procedures.Decision) {
	if len(d.Changes) == 0 {
		return
	}
	var senders []mc.UserID
	for _, alert := range in.Alerts {
		senders = append(senders, alert.User)
	}
	l.log.Warn("a change of the configuration touches a live alert",
		"service", in.Key.Service.String(), "group", string(in.Key.Group), "raised_by", senders, "changes", d.Changes)
}
