package xmlbody

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/beevik/etree"

	"mcserver/internal/mc"
)

const locationRoot = "location-info"

// Location is a location body (TS 24.379 F.3). One of its first three fields is set.
type Location struct {
	Report        *Report        `json:"report,omitempty"`
	RequestID     string         `json:"request,omitempty"` // asks for a report now
	Configuration *Configuration `json:"configuration,omitempty"`

	// Refresh, with RequestID, asks the server for a new report in place of a stored one.
	Refresh bool `json:"refresh,omitempty"`
}

// A Report says where a client is.
type Report struct {
	ID        string       `json:"id,omitempty"`
	Emergency bool         `json:"emergency,omitempty"`
	Position  *mc.Position `json:"position,omitempty"` // nil when the report has no coordinate
	Cells     []mc.Cell    `json:"cells,omitempty"`    // the serving cells: an ECGI, an NCGI, or one of each
	// ReportingURI is the user whom the report is about, when it answers another user's request.
	ReportingURI string `json:"reporting_uri,omitempty"`
	// Document is the client's own XML, if that is fit to be passed on
	// unchanged. Marshal writes it in place of the other fields, unless it is
	// of another service than the body.
	Document string `json:"document,omitempty"`
}

// A Configuration tells a client when to report. Zero leaves a trigger out.
// An interval is written as at least 1, the least that the schema allows.
type Configuration struct {
	Period               int `json:"period,omitempty"`   // seconds
	Distance             int `json:"distance,omitempty"` // metres
	MinInterval          int `json:"min_interval"`       // seconds
	EmergencyMinInterval int `json:"emergency_min_interval"`
}

func (p *parser) readLocation(doc *document) error {
	d := locationDialect(doc.root.NamespaceURI())
	if d == nil {
		d = dialects[p.body.Service]
	} else {
		p.name(d, locationPart)
	}
	if err := doc.expect(locationRoot, d.locationNS); err != nil {
		return err
	}
	var last *etree.Element
	for e := range elements(doc.root) {
		if !doc.is(e, "Report") && !doc.is(e, "Request") && !doc.is(e, "Configuration") {
			doc.skip(e)
			continue
		}
		if last != nil {
			doc.notes.add("The location part has several reports, requests or configurations; the last counts.")
		}
		last = e
	}

	var l Location
	var err error
	switch {
	case last == nil:
		err = errors.New("no Report, Request or Configuration")
	case last.Tag == "Report":
		l.Report, err = readReport(doc, last)
	case last.Tag == "Configuration":
		l.Configuration, err = readConfiguration(doc, last)
	default:
		l.RequestID = attribute(last, "RequestId")
		refresh := attribute(last, "refresh")
		l.Refresh = refresh == "1" || strings.EqualFold(refresh, "true")
		if l.RequestID == "" {
			err = errors.New("the Request has no RequestId")
		}
	}
	if l.Report != nil {
		l.Report.ReportingURI = doc.text(doc.find(last, d.reportingURI()))
	}
	if err == nil {
		p.body.Location = &l
	}
	return err
}

func readReport(doc *document, e *etree.Element) (*Report, error) {
	reportType := attribute(e, "ReportType")
	if !isReportType(reportType) {
		doc.notes.add("The ReportType of a Report should be Emergency or NonEmergency.")
	}
	current := doc.find(e, "CurrentLocation")
	if current == nil {
		doc.notes.add("The Report has no CurrentLocation.")
	}
	position, err := readPosition(doc, current)
	if err != nil {
		return nil, err
	}
	return &Report{
		ID:        attribute(e, "ReportID"),
		Emergency: strings.EqualFold(reportType, "Emergency"),
		Position:  position,
		Cells:     readCells(doc, current),
		Document:  relayable(doc.source),
	}, nil
}

// readPosition reads a CurrentLocation, which may be nil or have no coordinate.
func readPosition(doc *document, current *etree.Element) (*mc.Position, error) {
	point := doc.find(current, "CurrentCoordinate")
	lon := doc.text(doc.holder(doc.find(point, "longitude"), "threebytes"))
	lat := doc.text(doc.holder(doc.find(point, "latitude"), "threebytes"))
	if lon == "" && lat == "" {
		if point != nil {
			doc.notes.add("The element CurrentCoordinate is empty and counts as absent.")
		}
		return nil, nil
	}
	lonCode, ok := parseThreeBytes(lon)
	if !ok {
		return nil, errors.New("longitude is not a whole number from 0 to 16777215")
	}
	latCode, ok := parseThreeBytes(lat)
	if !ok {
		return nil, errors.New("latitude is not a whole number from 0 to 16777215")
	}
	position := &mc.Position{Lat: decodeLatitude(latCode), Lon: decodeLongitude(lonCode)}

	// The time and the velocity are extras: a fault in them does not cost the position.
	if text := doc.text(extension(doc, current, "locTimestamp")); text != "" {
		var zoned bool
		position.At, zoned = parseTimestamp(text)
		if position.At.IsZero() {
			doc.notes.add("The locTimestamp is not a date and time, and was ignored.")
		} else if !zoned {
			doc.notes.add("The locTimestamp has no time zone, and was read as UTC.")
		}
	}
	if text := doc.text(doc.holder(extension(doc, current, "CL_BearingAndSpeed"), "BearingAndSpeed")); text != "" {
		position.Heading, position.Speed = decodeVelocity(text)
		if position.Heading == nil && position.Speed == nil {
			doc.notes.add("The BearingAndSpeed is not a velocity of TS 23.032, and was ignored.")
		}
	}
	return position, nil
}

// readCells reads the serving cells of a CurrentLocation, which may be nil. Clients
// leave out the inner elements, and a cell that cannot be read costs nothing else.
func readCells(doc *document, current *etree.Element) []mc.Cell {
	ecgi, ncgi := doc.find(current, "CurrentServingEcgi"), extension(doc, current, "CurrentServingNcgi")
	var cells []mc.Cell
	for _, e := range []*etree.Element{ecgi, ncgi} {
		if e == nil {
			continue
		}
		inner := cmp.Or(doc.find(e, "anyExt"), e)
		cell, err := mc.ParseCell(cmp.Or(doc.text(doc.find(e, "Ecgi")), doc.text(doc.find(inner, "Ncgi")), doc.text(e)))
		if err != nil {
			doc.notes.add("The element %s does not hold a cell, and was ignored.", e.Tag)
			continue
		}
		if len(cells) == 0 || cells[0].IsNR() != cell.IsNR() {
			cells = append(cells, cell)
		}
	}
	return cells
}

// extension finds an element that belongs in the anyExt of a CurrentLocation.
func extension(doc *document, current *etree.Element, name string) *etree.Element {
	if e := doc.find(doc.find(current, "anyExt"), name); e != nil {
		return e
	}
	e := doc.find(current, name)
	if e != nil {
		doc.notes.add("The element %s belongs in the anyExt of CurrentLocation.", name)
	}
	return e
}

func readConfiguration(doc *document, e *etree.Element) (*Configuration, error) {
	var c Configuration
	for _, setting := range []struct {
		parent, name string
		value        *int
	}{
		{"NonEmergencyLocationInformation", "minimumIntervalLength", &c.MinInterval},
		{"EmergencyLocationInformation", "minimumIntervalLength", &c.EmergencyMinInterval},
		{"TriggeringCriteria", "PeriodicReport", &c.Period},
		{"TriggeringCriteria", "TravelledDistance", &c.Distance},
	} {
		text := doc.text(doc.find(doc.find(e, setting.parent), setting.name))
		if text == "" {
			continue
		}
		n, err := strconv.ParseUint(text, 10, 31)
		if err != nil {
			return nil, fmt.Errorf("%s is not a whole number from 0 to 2147483647", setting.name)
		}
		*setting.value = int(n)
	}
	return &c, nil
}

// passedOn returns the client's own document if that is what is written in
// dialect d, or else "". The Location may be nil.
func (l *Location) passedOn(d *dialect) string {
	if l == nil || l.Report == nil || !strings.Contains(l.Report.Document, `xmlns="`+d.locationNS+`"`) {
		return ""
	}
	return l.Report.Document
}

func (w *writer) location(l *Location) {
	if document := l.passedOn(w.dialect); document != "" {
		w.raw(document)
		return
	}
	w.raw(declaration, `<location-info xmlns="`, w.dialect.locationNS, `">`)
	switch {
	case l.Report != nil:
		w.report(l.Report)
	case l.Configuration != nil:
		w.configuration(l.Configuration)
	case l.RequestID != "" && l.Refresh:
		w.between(`<Request RequestId="`, l.RequestID, `" refresh="true"/>`)
	case l.RequestID != "":
		w.between(`<Request RequestId="`, l.RequestID, `"/>`)
	}
	w.raw("</location-info>")
}

// reportingURI returns the name of the element that says whom a report is about.
func (d *dialect) reportingURI() string { return d.service.String() + "-reporting-uri" }

func (w *writer) report(r *Report) {
	w.raw("<Report")
	if r.ID != "" {
		w.between(` ReportID="`, r.ID, `"`)
	}
	if r.Emergency {
		w.raw(` ReportType="Emergency">`)
	} else {
		w.raw(` ReportType="NonEmergency">`)
	}
	if name := w.dialect.reportingURI(); r.ReportingURI != "" {
		w.between("<"+name+">", r.ReportingURI, "</"+name+">")
	}
	w.raw("<CurrentLocation>")
	if ecgi := servingCell(r.Cells, false); ecgi != "" {
		w.raw(`<CurrentServingEcgi type="Normal"><Ecgi>`, ecgi, "</Ecgi></CurrentServingEcgi>")
	}
	// A position that is out of range has no coding; none is better than a wrong one.
	var p mc.Position
	if r.Position != nil && r.Position.Check() == nil {
		p = *r.Position
		w.raw("<CurrentCoordinate>")
		w.number(`<longitude type="Normal"><threebytes>`, encodeLongitude(p.Lon), "</threebytes></longitude>")
		w.number(`<latitude type="Normal"><threebytes>`, encodeLatitude(p.Lat), "</threebytes></latitude>")
		w.raw("</CurrentCoordinate>")
	}
	w.reportExtensions(p, servingCell(r.Cells, true))
	w.raw("</CurrentLocation></Report>")
}

// servingCell returns the first valid NCGI, or ECGI, among the cells, or "".
func servingCell(cells []mc.Cell, nr bool) string {
	for _, given := range cells {
		if cell, err := mc.ParseCell(string(given)); err == nil && cell.IsNR() == nr {
			return string(cell)
		}
	}
	return ""
}

// reportExtensions writes the anyExt of a CurrentLocation. A velocity cannot be coded without a heading.
func (w *writer) reportExtensions(p mc.Position, ncgi string) {
	if ncgi == "" && p.Heading == nil && !writable(p.At) {
		return
	}
	w.raw("<anyExt>")
	if ncgi != "" {
		w.raw(`<CurrentServingNcgi type="Normal"><anyExt><Ncgi>`, ncgi, "</Ncgi></anyExt></CurrentServingNcgi>")
	}
	if p.Heading != nil {
		w.raw("<CL_BearingAndSpeed><BearingAndSpeed>")
		w.buf = appendVelocity(w.buf, *p.Heading, p.Speed)
		w.raw("</BearingAndSpeed></CL_BearingAndSpeed>")
	}
	if writable(p.At) {
		w.raw("<locTimestamp>")
		w.buf = appendTimestamp(w.buf, p.At)
		w.raw("</locTimestamp>")
	}
	w.raw("</anyExt>")
}

func (w *writer) configuration(c *Configuration) {
	w.raw(`<Configuration ConfigScope="Full">`)
	w.requested("NonEmergencyLocationInformation", c.MinInterval)
	w.requested("EmergencyLocationInformation", c.EmergencyMinInterval)
	w.raw("<TriggeringCriteria>")
	if c.Period > 0 {
		w.number(`<PeriodicReport TriggerId="t1">`, c.Period, "</PeriodicReport>")
	}
	if c.Distance > 0 {
		w.number(`<TravelledDistance TriggerId="t2">`, c.Distance, "</TravelledDistance>")
	}
	w.raw("<GeographicalAreaChange/></TriggeringCriteria></Configuration>")
}

// requested asks for the serving cell, the coordinate and the velocity in each report.
func (w *writer) requested(name string, minInterval int) {
	w.raw("<", name, "><ServingEcgi/><GeographicalCoordinate/>")
	w.number("<minimumIntervalLength>", max(minInterval, 1), "</minimumIntervalLength>")
	w.raw("<anyExt><ServingNcgi/><R_BearingAndSpeed/></anyExt></", name, ">")
}
