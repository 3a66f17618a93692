package presence

import (
	"slices"

	"mcserver/internal/mc"
)

// Copy merges what is known under one ID into what is known under another.
func (t *Table) Copy(from, to mc.UserID) Changes {
	t.mu.Lock()
	defer t.mu.Unlock()
	known := *t.of(from)
	// The indexes give a public identity or a handset to its latest user, who is now the other ID.
	t.indexPublics(from, known.Authorisations, nil)
	t.indexBindings(from, known.Bindings, nil)
	changes := t.merge(to, known)
	if changes != 0 {
		t.unsaved[to] |= changes
	}
	return changes
}

// Forget drops all that is known under an ID.
func (t *Table) Forget(u mc.UserID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	known := t.of(u)
	t.indexLocations(u, known.Locations, nil)
	t.indexPublics(u, known.Authorisations, nil)
	t.indexBindings(u, known.Bindings, nil)
	delete(t.aliased, u)
	delete(t.unsaved, u)
	delete(t.users, u)
}

// RenameGroups lists a user's affiliations under the IDs that current returns.
func (t *Table) RenameGroups(u mc.UserID, current func(string) string) Changes {
	t.mu.Lock()
	defer t.mu.Unlock()
	var renamed []mc.Publication
	for _, p := range t.of(u).Publications {
		if p.Aliases || !slices.ContainsFunc(p.URIs, func(id string) bool { return current(id) != id }) {
			continue
		}
		ids := make([]string, len(p.URIs))
		for i, id := range p.URIs {
			ids[i] = current(id)
		}
		slices.Sort(ids)
		p.URIs = slices.Compact(ids)
		p.Stamp++ // and no later, so that anything the client has published since still outranks it
		renamed = append(renamed, p)
	}
	if len(renamed) == 0 {
		return 0
	}
	t.unsaved[u] |= Published
	return t.merge(u, mc.Presence{Publications: renamed})
}
