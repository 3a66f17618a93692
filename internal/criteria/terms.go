package criteria

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

// A term is one condition on a user.
type term interface {
	// test reports whether the condition is met. known is false if a fact that it
	// needs, such as a position, is missing.
	test(query) (met, known bool)
}

type (
	nobody       struct{} // stands for a name that only a partner knows; never negated
	user         mc.UserID
	member       mc.GroupID
	affiliated   mc.GroupID
	role         string
	organization string
	inside       struct{ shape geo.Shape }
	near         float64 // metres
	heading      struct{ from, to float64 }
	speed        struct{ from, to float64 } // km/h
)

func (nobody) test(query) (met, known bool)   { return false, true }
func (t user) test(q query) (met, known bool) { return q.subject.ID() == mc.UserID(t), true }
func (t role) test(q query) (met, known bool) { return q.subject.Role() == string(t), true }

func (t member) test(q query) (met, known bool) { return q.subject.Member(mc.GroupID(t)), true }

func (t affiliated) test(q query) (met, known bool) {
	return q.subject.Affiliated(mc.GroupID(t)), true
}

func (t organization) test(q query) (met, known bool) {
	return q.subject.Organization() == string(t), true
}

func (t pattern) test(q query) (met, known bool) {
	return slices.ContainsFunc(q.subject.Aliases(), t.matches), true
}

func (t inside) test(q query) (met, known bool) {
	if cells := geo.CellsOf(t.shape); len(cells) > 0 && q.subject.IsOn(cells) {
		return true, true
	}
	p, known := q.subject.Position()
	return known && t.shape.Within(p, q.margin), known
}

func (t near) test(q query) (met, known bool) {
	p, known := q.subject.Position()
	if !known || q.origin == nil {
		return false, false
	}
	return geo.Distance(*q.origin, p) <= float64(t)+q.margin, true
}

func (t heading) test(q query) (met, known bool) {
	p, known := q.subject.Position()
	if !known || p.Heading == nil {
		return false, false
	}
	degrees := *p.Heading
	if degrees == 0 || degrees == 360 { // both mean north
		return t.covers(0) || t.covers(360), true
	}
	return t.covers(degrees), true
}

func (t heading) covers(degrees float64) bool {
	if t.from > t.to {
		return degrees >= t.from || degrees <= t.to
	}
	return t.from <= degrees && degrees <= t.to
}

func (t speed) test(q query) (met, known bool) {
	p, known := q.subject.Position()
	if !known || p.Speed == nil {
		return false, false
	}
	return t.from <= *p.Speed && *p.Speed <= t.to, true
}

func geographic(t term) bool {
	switch t.(type) {
	case inside, near, heading, speed:
		return true
	}
	return false
}

// errUnknown marks the errors that ParseLenient ignores.
var errUnknown = errors.New("unknown")

func unknown(kind, name string) error { return fmt.Errorf("%w %s %s", errUnknown, kind, quote(name)) }

// named returns t if the vocabulary has found its name.
func named(t term, found bool, kind, name string) (term, error) {
	if !found {
		return nil, unknown(kind, name)
	}
	return t, nil
}

// qualified returns a term's value, with a bare name replaced by the URI that it stands for in the domain.
func qualified(name, value, domain string) string {
	isPattern := name == "alias"
	takesURI := isPattern || name == "user" || name == "member" || name == "affiliated"
	coversScheme := isPattern && strings.HasPrefix(value, "*")
	switch {
	case !takesURI || coversScheme || value == "" || strings.Contains(value, ":"):
		return value
	case strings.Contains(value, "@"):
		return "sip:" + value
	}
	return "sip:" + value + "@" + domain
}

// termReaders holds, by the name of each term, the function that reads its value.
var termReaders = map[string]func(value string, v Vocabulary) (term, error){
	"member": func(uri string, v Vocabulary) (term, error) {
		id, found := v.GroupID(uri)
		return named(member(id), found, "group", uri)
	},
	"affiliated": func(uri string, v Vocabulary) (term, error) {
		id, found := v.GroupID(uri)
		return named(affiliated(id), found, "group", uri)
	},
	"user": func(uri string, v Vocabulary) (term, error) {
		id, found := v.UserID(uri)
		return named(user(id), found, "user", uri)
	},
	"role": func(name string, v Vocabulary) (term, error) {
		name = norm.NFC.String(name)
		return named(role(name), v.HasRole(name), "role", name)
	},
	"org": func(name string, v Vocabulary) (term, error) {
		name = norm.NFC.String(name)
		return named(organization(name), v.HasOrganization(name), "organisation", name)
	},
	"area": func(name string, v Vocabulary) (term, error) {
		shape, found := v.Area(name)
		return named(inside{shape}, found, "area", name)
	},
	"alias":   readPattern,
	"near":    readNear,
	"circle":  readCircle,
	"polygon": readPolygon,
	"heading": readHeading,
	"speed":   readSpeed,
}

func readNear(value string, _ Vocabulary) (term, error) {
	metres, ok := number(value)
	if !ok || metres <= 0 {
		return nil, fmt.Errorf("near needs a number of metres above 0, not %s", quote(value))
	}
	return near(metres), nil
}

func readCircle(value string, _ Vocabulary) (term, error) {
	n, ok := numbers(value, "/", 3)
	if !ok || n[2] <= 0 {
		return nil, fmt.Errorf("circle needs LAT/LON/METRES with a radius above 0, not %s", quote(value))
	}
	centre := mc.Position{Lat: n[0], Lon: n[1]}
	if err := centre.Check(); err != nil {
		return nil, fmt.Errorf("circle: %w", err)
	}
	return inside{geo.Circle(centre, n[2])}, nil
}

func readPolygon(value string, _ Vocabulary) (term, error) {
	n, ok := numbers(value, "/", strings.Count(value, "/")+1)
	if !ok || len(n)%2 != 0 {
		return nil, fmt.Errorf("polygon needs LAT/LON for each corner, not %s", quote(value))
	}
	var corners []mc.Position
	for pair := range slices.Chunk(n, 2) {
		corner := mc.Position{Lat: pair[0], Lon: pair[1]}
		if err := corner.Check(); err != nil {
			return nil, fmt.Errorf("polygon: %w", err)
		}
		corners = append(corners, corner)
	}
	shape, err := geo.Polygon(corners)
	if err != nil {
		return nil, fmt.Errorf("polygon: %w", err)
	}
	return inside{shape}, nil
}

func readSpeed(value string, _ Vocabulary) (term, error) {
	n, ok := numbers(value, "-", 2)
	if !ok || n[0] > n[1] {
		return nil, fmt.Errorf("speed needs FROM-TO in km/h, the lower first, not %s", quote(value))
	}
	return speed{n[0], n[1]}, nil
}

func readHeading(value string, _ Vocabulary) (term, error) {
	n, ok := numbers(value, "-", 2)
	if !ok || slices.Max(n) > 360 {
		return nil, fmt.Errorf("heading needs FROM-TO in degrees from 0 to 360, not %s", quote(value))
	}
	return heading{n[0], n[1]}, nil
}

// numbers reads exactly count numbers.
func numbers(text, separator string, count int) ([]float64, bool) {
	var values []float64
	for field := range strings.SplitSeq(text, separator) {
		value, ok := number(field)
		if !ok {
			return nil, false
		}
		values = append(values, value)
	}
	return values, len(values) == count
}

// number reads a decimal number. It refuses NaN, Inf and hexadecimal.
func number(text string) (float64, bool) {
	text = strings.TrimSpace(text)
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil && strings.Trim(text, "0123456789.+-eE") == ""
}
