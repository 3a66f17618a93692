package config

import (
	"errors"
	"slices"
	"strings"

	"mcserver/internal/mc"
)

// A located is a value and where it was written. The zero value is absent.
type located[T any] struct {
	place
	value T
}

func (v located[T]) present() bool { return v.line > 0 }

// A ref is a normalised URI.
type ref = located[string]

func (l *loader) parseIdentity(text string) (string, error) {
	uri, err := mc.Normalize(mc.Qualify(text, l.site.Domain))
	switch {
	case errors.Is(err, mc.ErrScheme):
		return "", errors.New("expected one name, or a sip or tel URI such as sip:name@example.org")
	case err == nil && strings.HasPrefix(uri, "sip:") && !strings.Contains(uri, "@"):
		return "", errors.New("expected a name and a domain, as in sip:name@example.org")
	}
	return uri, err
}

func (v value) ref() ref {
	if uri := convert(v, "", v.src.parseIdentity); uri != "" {
		return ref{v.place, uri}
	}
	return ref{}
}

// checkUnused reports whether an identity is unused. If it already names a user,
// a group or a service, that is recorded as an error.
func (l *loader) checkUnused(id ref) bool {
	u, g := l.users[id.value], l.groups[id.value]
	switch {
	case u != nil:
		l.failf(id.place, "%s already names the user at %s", id.value, u.at.where())
	case g != nil:
		l.failf(id.place, "%s already names the group at %s", id.value, g.at.where())
	case slices.Contains(l.site.PSI[:], id.value):
		l.failf(id.place, "%s already names a service", id.value)
	default:
		return true
	}
	return false
}

func (l *loader) atPartner(uri string) bool { return l.partners[mc.Domain(uri)] != nil }

// failDangling records a reference to a user or group that does not exist.
func (l *loader) failDangling(r ref, kind string) {
	switch {
	case !r.present() || l.incomplete:
	case l.unevenRows[place{file: r.file, line: r.line}]: // the name may be a password
		l.failf(r.place, "there is no such %s; the row also has more or fewer cells than the header", kind)
	default:
		l.failf(r.place, "there is no %s %s", kind, r.value)
	}
}

// localUserID resolves a reference to a listed user. It gives "" for one that
// is absent or dangles.
func (l *loader) localUserID(r ref) mc.UserID {
	if u := l.users[r.value]; u != nil {
		return u.ID
	}
	l.failDangling(r, "user")
	return ""
}

// userID also takes a partner's users, who need not be listed.
func (l *loader) userID(r ref) mc.UserID {
	if l.users[r.value] == nil && l.atPartner(r.value) {
		return mc.UserID(r.value)
	}
	return l.localUserID(r)
}

func (l *loader) groupID(r ref) mc.GroupID {
	if g := l.groups[r.value]; g != nil {
		return g.ID
	}
	if l.atPartner(r.value) {
		return mc.GroupID(r.value)
	}
	l.failDangling(r, "group")
	return ""
}

// An origin is a kind of source. Several may describe one user or group, but
// each only once.
type origin uint8

const (
	fromYAML origin = 1 << iota
	fromCSV
	fromDocument
)

func (o origin) has(source origin) bool { return o&source != 0 }

// merge sets *have to next unless an earlier source has set it to something else,
// which is an error. The zero value means unset. The error does not show the
// values, which may be secrets.
func merge[T comparable](l *loader, at, first place, have *T, next T) {
	var unset T
	switch {
	case next == unset:
	case *have == unset:
		*have = next
	case *have != next:
		l.failf(at, "this conflicts with what another source gives for the entry at %s", first.where())
	}
}

// An optionalBool is yes, no, or zero for unset.
type optionalBool uint8

const (
	no optionalBool = iota + 1
	yes
)

func optionalBoolOf(set, value bool) optionalBool {
	switch {
	case !set:
		return 0
	case value:
		return yes
	}
	return no
}

func (v value) optionalBool() optionalBool { return optionalBoolOf(v.present(), v.boolean(false)) }
