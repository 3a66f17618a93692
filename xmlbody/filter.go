package xmlbody

import (
	"regexp"
	"strings"
)

const (
	filterType = "application/simple-filter+xml"
	filterRoot = "filter-set"
	filterNS   = "urn:ietf:params:xml:ns:simple-filter"
)

// A Filter says which parts of a PIDF document a subscriber wants (RFC 4661). It
// holds the expressions of TS 24.379, 9.3.2.2. Any other selects everything.
type Filter struct {
	Entity string   // the presence element that is wanted, or ""
	Tuples []string // the IDs of the tuples that are wanted; none means all
	// WithoutTuples is true if the filter names only parts of a group's state that are outside the tuples.
	WithoutTuples bool
}

var (
	tupleExpression  = regexp.MustCompile(`tuple\s*\[\s*@(?:\w+:)?id\s*=\s*(?:"([^"]*)"|'([^']*)')`)
	entityExpression = regexp.MustCompile(`presence\s*\[\s*@(?:\w+:)?entity\s*=\s*(?:"([^"]*)"|'([^']*)')`)
)

func (p *parser) readFilter(doc *document) error {
	if err := doc.expect(filterRoot, filterNS); err != nil {
		return err
	}
	f := new(Filter)
	var namesTuples, namesState bool
	for filter := range elements(doc.root) {
		what := doc.find(filter, "what")
		if what == nil || attribute(filter, "enabled") == "false" {
			continue
		}
		for e := range elements(what) {
			if !doc.is(e, "include") {
				doc.skip(e)
				continue
			}
			expression := doc.text(e)
			for _, match := range tupleExpression.FindAllStringSubmatch(expression, -1) {
				f.Tuples = append(f.Tuples, match[1]+match[2])
			}
			if match := entityExpression.FindStringSubmatch(expression); match != nil {
				f.Entity = match[1] + match[2]
			}
			namesTuples = namesTuples || strings.Contains(expression, "tuple")
			namesState = namesState || strings.Contains(expression, "groupStatus") || strings.Contains(expression, "additionalData")
		}
	}
	f.WithoutTuples = namesState && !namesTuples
	p.body.Filter = f
	return nil
}

func (w *writer) filter(f *Filter) {
	w.raw(declaration, `<filter-set xmlns="`+filterNS+`"><ns-bindings><ns-binding prefix="pidf" urn="`+presenceNS+`"/></ns-bindings>`,
		`<filter id="1"><what>`)
	if f.Entity != "" {
		w.between(`<include>//pidf:presence[@entity="`, f.Entity, `"]</include>`)
	}
	for _, id := range f.Tuples {
		w.between(`<include>//pidf:presence/pidf:tuple[@id="`, id, `"]</include>`)
	}
	if f.WithoutTuples {
		w.raw("<include>//pidf:presence/pidf:groupStatus</include><include>//pidf:presence/pidf:additionalData</include>")
	}
	w.raw("</what></filter></filter-set>")
}
