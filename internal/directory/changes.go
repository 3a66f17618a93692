package directory

import (
	"bufio"
	"fmt"
	"hash/fnv"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

// This file is what a live alert needs in order to outlast a change of the directory.

// Edition returns a digest of all that bears on who is alerted. Unlike Fingerprint
// it is ready at once. It is never zero.
func (d *Directory) Edition() uint64 { return d.edition }

func (s *Site) edition() uint64 {
	hash := fnv.New64a()
	w := bufio.NewWriter(hash) // writing to a hash cannot fail
	_, _ = w.Write(s.AreasGeoJSON)
	_, _ = fmt.Fprint(w, s.Labels, s.Roles, s.Policy.Always, s.Policy.LeaveMargin)
	for _, p := range s.Partners {
		writeLine(w, p.Domain)
	}
	for _, u := range s.Users {
		writeLine(w, string(u.ID), u.Role, u.Organization)
		writeLine(w, u.AlsoKnownAs...)
		writeLine(w, u.Aliases...)
		for _, profile := range u.Profiles {
			if profile == nil {
				writeLine(w, "none")
			} else {
				writeLine(w, profile.ImplicitAffiliations...)
			}
		}
	}
	for _, g := range s.Groups {
		_, _ = fmt.Fprint(w, g.ID, g.AlsoKnownAs, g.AutoAffiliate, g.Disabled, g.Preconfigured, g.Offers)
		for _, members := range g.Members {
			writeLine(w, members...)
		}
	}
	_ = w.Flush()
	return hash.Sum64() | 1
}

func writeLine[T ~string](w *bufio.Writer, words ...T) {
	for _, word := range words {
		_, _ = w.WriteString(string(word))
		_ = w.WriteByte(0)
	}
	_ = w.WriteByte('\n')
}

// CurrentID returns the ID of the user who is also known as id, or else id itself.
func (d *Directory) CurrentID(id mc.UserID) mc.UserID {
	if u := d.userSpellings[string(id)]; u != nil {
		return u.ID
	}
	return id
}

// HasAlias reports whether any user may activate a functional alias.
func (d *Directory) HasAlias(alias mc.Alias) bool {
	_, found := d.aliases()[alias]
	return found
}

func (s *Site) aliases() map[mc.Alias]struct{} {
	all := map[mc.Alias]struct{}{}
	for _, u := range s.Users {
		for _, alias := range u.Aliases {
			all[alias] = struct{}{}
		}
	}
	return all
}

// Outline returns the stored form of a named area.
func (d *Directory) Outline(name string) (geo.Outline, bool) {
	if outline, known := d.outlines.Load(name); known {
		return outline.(geo.Outline), true
	}
	shape, found := d.Area(name)
	if !found {
		return geo.Outline{}, false
	}
	outline := geo.OutlineOf(shape)
	if _, exact := d.site.Areas[name]; exact { // other spellings are without number
		d.outlines.Store(name, outline)
	}
	return outline, true
}
