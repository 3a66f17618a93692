package engine

import (
	"mcserver/internal/incident"
	"slices"
)

// addLatecomers does for every alert what the loop's reviews would, while those cannot be stored.
// A node that is cut off cannot know that a stored alert still stands, but in doubt it alerts.
func (f *fallback) addLatecomers() {
	f.health.logChange(f.log)
	if f.health.busyFor() > 0 || f.health.isStuck() {
		f.health.checkDue.Pull()
	}
	if f.health.isStuck() {
		for key := range f.groupsWithAlerts() {
			f.table.AddLatecomers(f.site.world(), key)
		}
	}
	if !f.table.IsEmpty() {
		f.storeDue.Pull()
		f.observers.notify()
	}
}

func (f *fallback) groupsWithAlerts() map[incident.Key]struct{} {
	keys := map[incident.Key]struct{}{}
	for _, key := range f.table.Keys() {
		if key.Group != "" {
			keys[key] = struct{}{}
		}
	}
	for _, in := range f.site.incidents.list() {
		if in.Key.Group != "" && len(in.Alerts) > 0 {
			keys[in.Key] = struct{}{}
		}
	}
	return keys
}

// incidents returns every incident that is not empty, with what is unstored of it.
func (f *fallback) incidents() []incident.Incident {
	all, changed := f.site.incidents.list(), map[incident.Key]bool{}
	for _, key := range f.table.Keys() {
		changed[key] = true
	}
	all = slices.DeleteFunc(all, func(in incident.Incident) bool { return changed[in.Key] })
	for key := range changed {
		if in := f.table.View(key); !in.Empty() {
			all = append(all, in)
		}
	}
	return all
}
