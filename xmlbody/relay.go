package xmlbody

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// maxRelayed bounds what one client can have copied to every member of a group.
const maxRelayed = 8 << 10

// relayable returns a well-formed location report as a string if it may be
// passed on unchanged, and otherwise "". It admits a plainly written subset of
// the schema of TS 24.379 F.3: no prefixes, comments, references or extensions.
// It goes by the text, since the XML parser forgives faults that a recipient may not.
func relayable(source []byte) string {
	if len(source) > maxRelayed {
		return ""
	}
	document := string(source)
	text := document
	if end := strings.Index(text, "?>") + len("?>"); strings.HasPrefix(text, "<?") {
		if text[:end] != declaration && !plainDeclaration.MatchString(text[:end]) {
			return ""
		}
		text = text[end:]
	}
	rest, ok := reportShape.cut(text)
	if !ok || trimSpace(rest) != "" {
		return ""
	}
	return document
}

// A shape is a valid form of an element.
type shape struct {
	name       string
	optional   bool
	repeated   bool
	attributes []attributeShape
	value      func(string) bool // nil for an element that holds elements
	children   []shape
	unordered  bool
}

type attributeShape struct {
	name     string
	required bool
	value    func(string) bool
}

var (
	plainDeclaration = regexp.MustCompile(`^<\?xml version=("1\.0"|'1\.0')( encoding=("(?i:utf-8)"|'(?i:utf-8)'))?( standalone="(yes|no)")? ?\?>$`)

	isECGI     = regexp.MustCompile(`^\d{6}[01]{28}$`).MatchString
	isNCGI     = regexp.MustCompile(`^\d{6}[01]{36}$`).MatchString
	isVelocity = regexp.MustCompile(`^[0-9A-Fa-f]{14}$`).MatchString
	isPlainURI = regexp.MustCompile(`^[a-z]+:[\w.+@:;=-]+$`).MatchString
	isDateTime = regexp.MustCompile(`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-](0\d|1[0-3]):[0-5]\d)?$`).MatchString

	unprotected = []attributeShape{{name: "type", value: func(s string) bool { return s == "Normal" }}}
)

var reportShape = shape{
	name:       locationRoot,
	attributes: []attributeShape{{name: "xmlns", required: true, value: isLocationNS}},
	children: []shape{{
		name: "Report",
		attributes: []attributeShape{
			{name: "ReportID", value: isPlainText},
			{name: "ReportType", required: true, value: isReportType},
		},
		children: []shape{
			anyNumber(shape{name: "TriggerId", value: isPlainText}),
			{name: "CurrentLocation", children: []shape{
				optional(wrapped("CurrentServingEcgi", shape{name: "Ecgi", value: isECGI})),
				anyNumber(wrapped("NeighbouringEcgi", shape{name: "Ecgi", value: isECGI})),
				optional(shape{name: "CurrentCoordinate", children: []shape{
					wrapped("longitude", shape{name: "threebytes", value: isWithin(0, 1<<24-1)}),
					wrapped("latitude", shape{name: "threebytes", value: isWithin(0, 1<<24-1)}),
					optional(anyExt(
						wrapped("altitude", shape{name: "twobytes", value: isWithin(-1<<15, 1<<15-1)}),
						wrapped("horizontalaccuracy", shape{name: "onebyteunsignedhalfrange", value: isWithin(0, 127)}),
						wrapped("verticalaccuracy", shape{name: "onebyteunsignedhalfrange", value: isWithin(0, 127)}),
					)),
				}}),
				optional(anyExt(
					shape{name: "locTimestamp", value: isTimestamp},
					wrapped("CL_BearingAndSpeed", shape{name: "BearingAndSpeed", value: isVelocity}),
					wrapped("CurrentServingNcgi", anyExt(shape{name: "Ncgi", value: isNCGI})),
					wrapped("CL_NeighbouringNcgi", anyExt(shape{name: "Ncgi", value: isNCGI})),
					shape{name: "FunctionalAlias", value: isPlainURI},
				)),
			}},
		},
	}},
}

func optional(s shape) shape {
	s.optional = true
	return s
}

func anyNumber(s shape) shape {
	s.optional, s.repeated = true, true
	return s
}

func wrapped(name string, inner shape) shape {
	return shape{name: name, attributes: unprotected, children: []shape{inner}}
}

func anyExt(children ...shape) shape {
	return shape{name: "anyExt", children: children, unordered: true}
}

// cut returns what follows the element, if text starts with one of this shape.
func (s *shape) cut(text string) (rest string, ok bool) {
	rest, ok = cutAll(trimSpace(text), "<", s.name)
	if !ok {
		return "", false
	}
	rest, ok = s.cutAttributes(rest)
	if !ok {
		return "", false
	}
	if after, empty := strings.CutPrefix(rest, "/>"); empty {
		_, ok = s.cutContent("")
		return after, ok
	}
	rest, ok = strings.CutPrefix(rest, ">")
	if !ok {
		return "", false
	}
	rest, ok = s.cutContent(rest)
	if !ok {
		return "", false
	}
	return cutAll(rest, "</", s.name, ">")
}

func (s *shape) cutAttributes(text string) (rest string, ok bool) {
	var seen uint
	for rest = trimSpace(text); rest != text && rest != "" && rest[0] != '>' && rest[0] != '/'; rest = trimSpace(text) {
		name, quoted, _ := strings.Cut(rest, `="`)
		value, after, _ := strings.Cut(quoted, `"`)
		i := slices.IndexFunc(s.attributes, func(a attributeShape) bool { return a.name == name })
		if i < 0 || seen&(1<<i) != 0 || !s.attributes[i].value(value) {
			return "", false
		}
		seen |= 1 << i
		text = after
	}
	for i, a := range s.attributes {
		if a.required && seen&(1<<i) == 0 {
			return "", false
		}
	}
	return rest, true
}

func (s *shape) cutContent(text string) (rest string, ok bool) {
	if s.value != nil {
		end := max(strings.IndexByte(text, '<'), 0)
		return text[end:], s.value(text[:end])
	}
	for i := 0; i < len(s.children); i++ {
		c := &s.children[i]
		rest, found := c.cut(text)
		switch {
		case found && s.unordered:
			text, i = rest, -1
		case found && c.repeated:
			text, i = rest, i-1
		case found:
			text = rest
		case !c.optional && !s.unordered:
			return "", false
		}
	}
	return trimSpace(text), true
}

func cutAll(text string, prefixes ...string) (rest string, ok bool) {
	for _, prefix := range prefixes {
		text, ok = strings.CutPrefix(text, prefix)
		if !ok {
			return "", false
		}
	}
	return text, true
}

func trimSpace(text string) string { return strings.TrimLeft(text, space) }

func isLocationNS(s string) bool { return locationDialect(s) != nil }
func isReportType(s string) bool { return s == "Emergency" || s == "NonEmergency" }
func isPlainText(s string) bool  { return !strings.ContainsAny(s, "<>&\"\r\n") }

func isTimestamp(s string) bool {
	at, _ := parseTimestamp(s)
	return !at.IsZero() && !strings.HasPrefix(s, "0000") && isDateTime(s)
}

func isWithin(low, high int) func(string) bool {
	return func(s string) bool {
		n, err := strconv.Atoi(s)
		return err == nil && len(s) <= 8 && low <= n && n <= high
	}
}
