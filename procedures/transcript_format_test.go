package procedures_test

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

const domainA, domainB = "example.org", "b.example.org"

// long returns the URI that a name in a transcript stands for.
func long(name string) string {
	switch user, inB := strings.CutSuffix(name, "@b"); {
	case strings.Contains(name, ":"):
		return name
	case inB:
		return "sip:" + user + "@" + domainB
	}
	return "sip:" + name + "@" + domainA
}

func longs(list string) []string {
	var uris []string
	for name := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
		uris = append(uris, long(name))
	}
	return uris
}

// short undoes long, and names a system in place of its public service identities.
func short[URI ~string](uri URI) string {
	user, system := mc.UserPart(uri), map[string]string{domainA: "a", domainB: "b"}[mc.Domain(uri)]
	switch {
	case system == "":
		return string(uri)
	case new(mc.Service).UnmarshalText([]byte(user)) == nil:
		return "system-" + system
	case system == "b":
		return user + "@b"
	}
	return user
}

func names[URI ~string](uris []URI) string {
	if len(uris) > 12 {
		return fmt.Sprintf("%d-users", len(uris))
	}
	var all []string
	for _, uri := range uris {
		all = append(all, short(uri))
	}
	return strings.Join(all, ",")
}

func place(p *mc.Position) string {
	if p == nil {
		return ""
	}
	text := fmt.Sprintf("%.4f,%.4f", p.Lat, p.Lon)
	if p.Heading != nil {
		text += fmt.Sprintf(",%.0f", *p.Heading)
	}
	if p.Speed != nil {
		text += fmt.Sprintf(",%.0f", *p.Speed)
	}
	return text
}

// cellNames spells cells with their identities in hexadecimal.
func cellNames(cells []mc.Cell) string {
	var all []string
	for _, cell := range cells {
		identity, _ := strconv.ParseUint(string(cell[6:]), 2, 64)
		all = append(all, fmt.Sprintf("%s%0*X", cell[:6], len(cell[6:])/4, identity))
	}
	return strings.Join(all, ",")
}

func prefixed(prefix, text string) string {
	if text == "" {
		return ""
	}
	return prefix + text
}

// pairs returns name=value for each of those values that is not empty.
func pairs(namesAndValues ...string) []string {
	var words []string
	for pair := range slices.Chunk(namesAndValues, 2) {
		switch name, value := pair[0], pair[1]; {
		case strings.Contains(value, " "):
			words = append(words, name+"="+strconv.Quote(value))
		case value != "":
			words = append(words, name+"="+value)
		}
	}
	return words
}

// onWire returns a body as its recipient reads it, and keeps its parts for validation.
func (s *scene) onWire(body *xmlbody.Body, to mc.UserID) xmlbody.Body {
	parts := []xmlbody.Body{{Info: body.Info}, {List: body.List}}
	if body.Service == mc.MCPTT { // of MCVideo's schemas there is only that of the info body
		parts = append(parts, xmlbody.Body{Location: body.Location}, xmlbody.Body{Presence: body.Presence})
	}
	for _, part := range parts {
		part.Service = body.Service
		if document := part.Template().Append(nil, string(to)); len(document) > 0 && body.Service != mc.MCData {
			s.sent[string(document)] = s.Name()
		}
	}
	template := body.Template()
	read, err := xmlbody.Parse(template.ContentType, template.Append(nil, string(to)))
	s.check(err)
	if len(read.Notes) > 0 {
		s.Errorf("a body departs from the standard form: %q", read.Notes)
	}
	return read
}

// describe spells a body as its recipient reads it, less a request-uri that names the recipient.
func (s *scene) describe(body *xmlbody.Body, to mc.UserID) []string {
	if body == nil {
		return nil
	}
	read := s.onWire(body, to)
	var words []string
	if read.Service != mc.MCPTT {
		words = pairs("service", read.Service.String())
	}
	if read.Info != nil {
		if read.Info.RequestURI == string(to) {
			read.Info.RequestURI = ""
		}
		for _, e := range elements(read.Info) {
			words = append(words, pairs(e.name, e.value())...)
		}
	}
	if read.List != nil {
		words = append(words, "resource-list="+names(read.List.URIs))
	}
	return slices.Concat(words, describeLocation(read.Location), describePresence(read.Presence))
}

func (e element) value() string {
	switch {
	case e.text != nil:
		return *e.text
	case e.uri != nil:
		return short(*e.uri)
	case e.list != nil:
		return names(*e.list)
	case *e.flag != nil:
		return strconv.FormatBool(**e.flag)
	}
	return ""
}

func describeLocation(l *xmlbody.Location) []string {
	switch {
	case l == nil:
		return nil
	case l.Configuration != nil:
		c := l.Configuration
		return []string{fmt.Sprintf("location Configuration PeriodicReport=%d TravelledDistance=%d minimumIntervalLength=%d (emergency: %d)",
			c.Period, c.Distance, c.MinInterval, c.EmergencyMinInterval)}
	case l.Report == nil:
		return []string{"location Request"}
	case l.Report.ReportingURI != "":
		report := *l.Report
		report.ReportingURI = ""
		return append(pairs("ReportID", report.ID, "reporting-uri", short(l.Report.ReportingURI)), describeLocation(&xmlbody.Location{Report: &report})...)
	case l.Report.Position == nil && len(l.Report.Cells) == 0:
		return []string{"location=none"}
	}
	return pairs("location", place(l.Report.Position), "cell", cellNames(l.Report.Cells))
}

func describePresence(p *xmlbody.Presence) []string {
	if p == nil {
		return nil
	}
	words := pairs("entity", short(p.Entity))
	for _, tuple := range p.Tuples {
		words = append(words, "tuple="+short(tuple.ClientID))
		for _, entry := range tuple.Entries {
			words = append(words, short(entry.URI)+prefixed(":", entry.Status))
		}
	}
	return append(words, pairs("p-id", p.PID)...)
}

// dump spells a value and all that it points to. Unlike reflect.DeepEqual, it
// takes an empty slice for a nil one, and it serves as a snapshot.
func dump(value any) string {
	var text strings.Builder
	dumpTo(&text, reflect.ValueOf(value))
	return text.String()
}

func dumpTo(text *strings.Builder, v reflect.Value) {
	text.WriteByte('(')
	defer text.WriteByte(')')
	switch v.Kind() {
	case reflect.Invalid:
	case reflect.String:
		text.WriteString(v.String())
	case reflect.Pointer, reflect.Interface:
		dumpTo(text, v.Elem())
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			dumpTo(text, v.Index(i))
		}
	case reflect.Map:
		keys := v.MapKeys()
		slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
		for _, key := range keys {
			dumpTo(text, key)
			dumpTo(text, v.MapIndex(key))
		}
	case reflect.Struct:
		if moment, ok := reflect.TypeAssert[time.Time](v); ok {
			text.WriteString(strconv.FormatInt(moment.UnixMicro(), 10))
			return
		}
		for i := range v.NumField() {
			dumpTo(text, v.Field(i))
		}
	default:
		fmt.Fprint(text, v)
	}
}
