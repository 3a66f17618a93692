package xmlbody

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// The errors of Parse that call for an answer of their own. Any other means
// that the body is malformed.
var (
	// ErrEncrypted reports XML encryption anywhere in a part that is read.
	ErrEncrypted = errors.New("encrypted content")
	// ErrUnsupportedType reports a part that can be neither read nor skipped.
	ErrUnsupportedType = errors.New("unsupported media type")
	// ErrTooLarge reports more than 16 parts, multiparts nested more than 4 deep,
	// XML more than 32 elements deep, or more than 32 attributes on an element.
	ErrTooLarge = errors.New("body too complex")
)

// Parse reads a message's body, at a cost linear in its size. Empty data gives
// an empty Body. The result keeps no reference to data.
//
// An emergency is not refused over form: beside an alert, cancel or emergency
// indicator, a faulty location part is dropped, and so is an unknown part unless
// it is marked handling=required. Of repeated parts or elements the last counts.
//
// With an error, the Body has only Service, Named and Notes. An error's text
// quotes nothing of the input, so it may go into a header or a log.
func Parse(contentType string, data []byte) (Body, error) {
	if blank(data) {
		return Body{}, nil
	}
	var p parser
	err := p.parse(part{contentType: contentType, content: data})
	if err != nil {
		p.body = Body{Service: p.body.Service, Named: p.body.Named}
	}
	p.body.Notes = p.notes
	return p.body, err
}

type parser struct {
	body  Body
	notes notes
	seen  [numKinds]bool
}

func (p *parser) parse(whole part) error {
	s := splitter{parts: make([]part, 0, 2), notes: &p.notes}
	fault := s.add(whole, 0)
	// Every part is read even after a fault, since a later one may name the
	// service, be encrypted, or have an indicator for whose sake the fault is tolerated.
	var excusable []error
	for _, pt := range s.parts {
		k, err := p.readPart(pt)
		switch {
		case err == nil:
		case errors.Is(err, ErrEncrypted):
			fault = err
		case k == locationPart && !errors.Is(err, ErrTooLarge), k == unknownPart && !handling(pt, "required"):
			excusable = append(excusable, err)
		default:
			fault = cmp.Or(fault, err)
		}
	}
	if fault != nil {
		return fault
	}
	for _, err := range excusable {
		if !p.body.Info.urgent() {
			return err
		}
		p.notes.add("A part was dropped so as not to refuse an emergency (%v).", err)
	}
	return nil
}

func (p *parser) readPart(pt part) (kind, error) {
	name := mediaType(pt.contentType)
	if name == "" || name == "application/xml" || name == "text/xml" {
		if sniffed, ok := Sniff(pt.content); ok {
			p.notes.add("A part lacks its media type, %s.", sniffed)
			name = sniffed
		}
	}
	k, d := classify(name)
	switch {
	case k == ignoredPart:
		p.notes.add("The %s part was ignored.", name)
		return k, nil
	case k == unknownPart && handling(pt, "optional"):
		p.notes.add("An optional part of the unknown type %.64q was skipped.", name)
		return k, nil
	case k == unknownPart:
		p.notes.add("A part has the unknown type %.64q.", name)
		return k, ErrUnsupportedType
	case k == infoPart && p.body.Info != nil && p.body.Info.AccessToken != "" && p.isNewService(d):
		p.body.OtherServices = append(p.body.OtherServices, Body{Service: p.body.Service, Named: true, Info: p.body.Info})
		p.body.Info, p.body.Named = nil, false
	case p.seen[k] && k != sipPart:
		p.notes.add("There is more than one %s part; the last counts.", k)
	}
	p.seen[k] = true
	if d != nil {
		p.name(d, k)
	}
	if err := p.readContent(pt, k, d); err != nil {
		return k, fmt.Errorf("%s part: %w", k, err)
	}
	return k, nil
}

func (p *parser) readContent(pt part, k kind, d *dialect) error {
	if err := pt.decode(&p.notes); err != nil {
		return err
	}
	switch k {
	case sdpPart:
		p.body.SDP = bytes.Clone(pt.content)
		return nil
	case sipPart:
		p.body.SIP = append(p.body.SIP, bytes.Clone(pt.content))
		return nil
	}
	doc, err := readDocument(pt, &p.notes)
	if err != nil {
		return err
	}
	switch k {
	case infoPart:
		return p.readInfo(doc, d)
	case locationPart:
		return p.readLocation(doc)
	case listPart:
		return p.readList(doc)
	case presencePart:
		return p.readPresence(doc)
	case filterPart:
		return p.readFilter(doc)
	case settingsPart:
		return p.readSettings(doc)
	default:
		return p.readListening(doc)
	}
}

// isNewService reports whether no info part so far was in a dialect's service.
func (p *parser) isNewService(d *dialect) bool {
	return d != nil && d.service != p.body.Service &&
		!slices.ContainsFunc(p.body.OtherServices, func(other Body) bool { return other.Service == d.service })
}

// name records that a part of kind k names a service. The info part outranks the others.
func (p *parser) name(d *dialect, k kind) {
	if p.body.Named && p.body.Service != d.service {
		p.notes.add("The body names both %s and %s.", p.body.Service, d.service)
	}
	if !p.body.Named || k == infoPart {
		p.body.Service, p.body.Named = d.service, true
	}
}

// handling reports whether a part's disposition has the given handling (RFC 5621 8.2).
func handling(pt part, value string) bool {
	return strings.EqualFold(parameter(pt.disposition, "handling"), value)
}
