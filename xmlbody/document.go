package xmlbody

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/beevik/etree"

	"mcserver/internal/charset"
)

const (
	maxDepth = 32
	// maxAttributes keeps the cost linear: resolving an element's namespace
	// scans the attributes of all its ancestors.
	maxAttributes = 32

	space = " \t\r\n"
)

// A document is a well-formed XML part with nothing encrypted in it.
type document struct {
	source    []byte // as UTF-8; may be the caller's memory
	root      *etree.Element
	namespace string // of the elements that are read; set by expect
	notes     *notes
}

func readDocument(pt part, notes *notes) (*document, error) {
	source, err := charset.DecodeXML(pt.content, parameter(pt.contentType, "charset"))
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(source, pt.content) {
		if bytes.HasSuffix(pt.content, source) {
			notes.add("An XML part starts with a byte order mark or white space.")
		} else {
			notes.add("An XML part is in, or declares, an encoding other than UTF-8.")
		}
	}
	if bytes.HasSuffix(source, []byte{0}) {
		notes.add("An XML part ends with a NUL character.")
		source = bytes.TrimRight(source, "\x00")
	}

	tree := etree.NewDocument()
	tree.ReadSettings.MaxDepth = maxDepth
	if err := tree.ReadFromBytes(source); err != nil {
		return nil, syntaxError(err, source)
	}
	if err := vet(&tree.Element); err != nil {
		return nil, err
	}
	if len(tree.ChildElements()) != 1 || strings.Trim(characters(&tree.Element), space) != "" {
		return nil, errors.New("not an XML document with one root")
	}
	return &document{source: source, root: tree.Root(), notes: notes}, nil
}

var errDoctype = errors.New("a DOCTYPE is not allowed")

// syntaxError rewords a parser's error, which may quote the input.
func syntaxError(err error, source []byte) error {
	if errors.Is(err, etree.ErrMaxDepth) {
		return fmt.Errorf("%w: XML deeper than %d elements", ErrTooLarge, maxDepth)
	}
	if bytes.Contains(source, []byte("<!DOCTYPE")) {
		return errDoctype
	}
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return fmt.Errorf("XML is not well-formed at line %d", syntax.Line)
	}
	return errors.New("XML is not well-formed")
}

// vet refuses what no document may hold, even in an element that is never read.
func vet(e *etree.Element) error {
	if len(e.Attr) > maxAttributes {
		return fmt.Errorf("%w: more than %d attributes on an element", ErrTooLarge, maxAttributes)
	}
	if encrypted(e) {
		return ErrEncrypted
	}
	for _, token := range e.Child {
		switch token := token.(type) {
		case *etree.Directive:
			return errDoctype
		case *etree.Element:
			if err := vet(token); err != nil {
				return err
			}
		}
	}
	return nil
}

// encrypted recognises the forms of confidentiality protection (TS 24.379 6.6.2).
func encrypted(e *etree.Element) bool {
	for _, a := range e.Attr {
		markedEncrypted := a.Key == "type" && strings.EqualFold(strings.Trim(a.Value, space), "Encrypted")
		hasKeyParameters := strings.Contains(a.Value, ";iv=") && strings.Contains(a.Value, ";key-id=")
		if markedEncrypted || hasKeyParameters || strings.Contains(a.Value, "@mc1-encryption.3gppnetwork.org") {
			return true
		}
	}
	return e.Tag == "EncryptedData" || e.NamespaceURI() == "http://www.w3.org/2001/04/xmlenc#"
}

// expect checks the root's name, and that its namespace is the given one or none.
func (d *document) expect(root, namespace string) error {
	if d.root.Tag != root {
		return fmt.Errorf("the root element is not %s", root)
	}
	switch d.root.NamespaceURI() {
	case namespace:
	case "":
		d.notes.add("The element %s has no namespace; it should be in %s.", root, namespace)
	default:
		return fmt.Errorf("%s is not in the namespace %s", root, namespace)
	}
	if d.root.Space != "" {
		d.notes.add("The element %s has a prefix, which some clients cannot read.", root)
	}
	d.namespace = namespace
	return nil
}

// owns reports whether e is in the document's namespace, or in none.
func (d *document) owns(e *etree.Element) bool {
	namespace := e.NamespaceURI()
	if namespace != "" {
		return namespace == d.namespace
	}
	if e.Space != "" && e.Space != d.root.Space {
		return false
	}
	if d.root.NamespaceURI() != "" {
		d.notes.add("Elements under %s have no namespace.", d.root.Tag)
	}
	return true
}

func (d *document) is(e *etree.Element, name string) bool { return e.Tag == name && d.owns(e) }

// find returns the last child with a name, or nil. The parent may be nil.
func (d *document) find(parent *etree.Element, name string) *etree.Element {
	var found *etree.Element
	for e := range elements(parent) {
		if d.is(e, name) {
			if found != nil {
				d.notes.add("The element %s is repeated; the last value counts.", name)
			}
			found = e
		}
	}
	return found
}

// holder returns the child that should hold e's value, or e when that level is missing.
func (d *document) holder(e *etree.Element, name string) *etree.Element {
	if inner := d.find(e, name); inner != nil {
		return inner
	}
	if d.text(e) != "" {
		d.notes.add("The element %s has a bare value, which belongs in %s.", e.Tag, name)
	}
	return e
}

// text returns an element's own text without padding. The element may be nil.
func (d *document) text(e *etree.Element) string {
	if e == nil {
		return ""
	}
	padded := characters(e)
	text := strings.TrimSpace(padded)
	if text != "" && len(text) != len(padded) {
		d.notes.add("The value of %.64q is padded with white space.", e.Tag)
	}
	return text
}

func (d *document) skip(e *etree.Element) {
	d.notes.add("The unknown element %.64q was skipped.", e.FullTag())
}

// characters joins the text directly under e, across comments and CDATA sections.
func characters(e *etree.Element) string {
	if len(e.Child) == 1 {
		return e.Text()
	}
	var text strings.Builder
	for _, token := range e.Child {
		if data, ok := token.(*etree.CharData); ok {
			text.WriteString(data.Data)
		}
	}
	return text.String()
}

// attribute returns the value of an attribute without padding. One with no
// prefix is preferred, so that a vendor's attribute cannot stand in for it.
func attribute(e *etree.Element, name string) string {
	value := ""
	for _, a := range e.Attr {
		if a.Key != name {
			continue
		}
		if a.Space == "" || (a.Space == e.Space && value == "") {
			value = a.Value
		}
	}
	return strings.TrimSpace(value)
}

// elements yields the child elements of parent, which may be nil.
func elements(parent *etree.Element) iter.Seq[*etree.Element] {
	return func(yield func(*etree.Element) bool) {
		if parent == nil {
			return
		}
		for _, token := range parent.Child {
			if e, ok := token.(*etree.Element); ok && !yield(e) {
				return
			}
		}
	}
}
