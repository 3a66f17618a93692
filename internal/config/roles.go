package config

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"mcserver/internal/mc"
)

var rightNames = slices.Sorted(maps.Keys(mc.RightNames))

func (l *loader) readRoles(v value) {
	for _, role := range v.entries() {
		var rights mc.Rights
		for right := range role.list() {
			rights |= mc.RightNames[right.oneOf("", rightNames...)]
		}
		name := norm.NFC.String(role.name)
		l.roles[name] = rights
		l.site.Roles = append(l.site.Roles, name)
	}
}

// role reads the name of a defined role.
func (l *loader) role(v value) string {
	return convert(v, "", func(name string) (string, error) {
		role, defined := l.lookUpRole(name)
		if !defined && name != "" {
			return "", errors.New("there is no such role; " + suggest(name, l.site.Roles))
		}
		return role, nil
	})
}

// lookUpRole returns a role's name as spelt in its definition, and whether it is
// defined. An exact match is preferred; failing that, letter case is ignored.
func (l *loader) lookUpRole(name string) (role string, defined bool) {
	name = norm.NFC.String(name)
	_, defined = l.roles[name]
	if !defined {
		if i := slices.IndexFunc(l.site.Roles, func(role string) bool { return strings.EqualFold(role, name) }); i >= 0 {
			return l.site.Roles[i], true
		}
	}
	return l.share(name), defined
}

func nameRights(rights mc.Rights) string {
	lacking := func(name string) bool { return !rights.Has(mc.RightNames[name]) }
	return strings.Join(slices.DeleteFunc(slices.Clone(rightNames), lacking), ", ")
}
