package documents

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"maps"
	"slices"
	"strconv"
)

// Namespaces that several documents use.
const (
	policyNS    = "urn:ietf:params:xml:ns:common-policy"
	groupInfoNS = "urn:3gpp:ns:mcpttGroupInfo:1.0"
	extensionNS = "urn:oma:xml:xdm:extensions"
	listsNS     = "urn:ietf:params:xml:ns:resource-lists"
	xmlNS       = "http://www.w3.org/XML/1998/namespace"
)

var usualPrefixes = map[string]string{policyNS: "cp", groupInfoNS: "gi", extensionNS: "oxe", listsNS: "rl"}

// A node is an element, generated or read from a provisioned document. It has text
// or children, not both. An empty namespace stands for that of the document's root.
type node struct {
	XMLName  xml.Name
	Attrs    []xml.Attr `xml:",any,attr"`
	Text     string     `xml:",chardata"`
	Children []*node    `xml:",any"`

	isRequired bool // it is written even as an empty anyExt

	// These say how a generated node takes in a provisioned one. See merge.
	isDefault bool
	isList    bool
	order     []string
	isKept    bool // it is a provisioned one
}

// element returns a node with those of the children that are not nil.
func element(name string, children ...*node) *node {
	return (&node{XMLName: xml.Name{Local: name}}).add(children...)
}

func leaf(name, text string) *node { return &node{XMLName: xml.Name{Local: name}, Text: text} }

func boolean(name string, value bool) *node { return leaf(name, strconv.FormatBool(value)) }

func number(name string, value int) *node { return leaf(name, strconv.Itoa(value)) }

// when returns a node, or nil unless the condition holds.
func when(condition bool, n *node) *node {
	if !condition {
		return nil
	}
	return n
}

func (n *node) add(children ...*node) *node {
	for _, child := range children {
		if child != nil {
			n.Children = append(n.Children, child)
		}
	}
	return n
}

func (n *node) in(namespace string) *node {
	n.XMLName.Space = namespace
	return n
}

func (n *node) required() *node {
	n.isRequired = true
	return n
}

func (n *node) with(attribute, value string) *node {
	n.Attrs = append(n.Attrs, xml.Attr{Name: xml.Name{Local: attribute}, Value: value})
	return n
}

func (n *node) attr(name string) string {
	for _, a := range n.Attrs {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// all returns the descendants at a path of local names. It looks through anyExt, as package provision does.
func (n *node) all(path ...string) []*node {
	if n == nil {
		return nil
	}
	if len(path) == 0 {
		return []*node{n}
	}
	var found []*node
	for _, child := range n.Children {
		switch child.XMLName.Local {
		case path[0]:
			found = append(found, child.all(path[1:]...)...)
		case "anyExt":
			found = append(found, child.all(path...)...)
		}
	}
	return found
}

// marshal writes a node as the root of a document in a namespace.
func (n *node) marshal(namespace string) []byte {
	w := writer{prefixes: map[string]string{}}
	w.collectPrefixes(n)
	n.with("xmlns", namespace)
	for _, other := range slices.Sorted(maps.Keys(w.prefixes)) {
		n.with("xmlns:"+w.prefixes[other], other)
	}
	w.buf.Grow(4 << 10)
	w.buf.WriteString(xml.Header)
	w.element(n)
	return w.buf.Bytes()
}

// A writer declares every prefix on the root, as the clients' parsers expect. An xml.Encoder cannot.
type writer struct {
	buf      bytes.Buffer
	prefixes map[string]string // by namespace
}

func (w *writer) collectPrefixes(n *node) {
	w.needPrefix(n.XMLName.Space)
	for _, a := range n.Attrs {
		w.needPrefix(a.Name.Space)
	}
	for _, child := range n.Children {
		w.collectPrefixes(child)
	}
}

func (w *writer) needPrefix(namespace string) {
	switch {
	case namespace == "", namespace == xmlNS, w.prefixes[namespace] != "":
	case usualPrefixes[namespace] != "":
		w.prefixes[namespace] = usualPrefixes[namespace]
	default:
		w.prefixes[namespace] = fmt.Sprint("ns", len(w.prefixes))
	}
}

func (w *writer) name(before string, name xml.Name) {
	w.buf.WriteString(before)
	if name.Space == xmlNS {
		w.buf.WriteString("xml:")
	} else if name.Space != "" {
		w.buf.WriteString(w.prefixes[name.Space] + ":")
	}
	w.buf.WriteString(name.Local)
}

func (w *writer) text(s string) { _ = xml.EscapeText(&w.buf, []byte(s)) } // a buffer does not fail

func (w *writer) element(n *node) {
	isEmpty := n.Text == "" && len(n.Children) == 0
	if isEmpty && n.XMLName.Local == "anyExt" && !n.isRequired {
		return
	}
	w.name("<", n.XMLName)
	for _, a := range n.Attrs {
		w.name(" ", a.Name)
		w.buf.WriteString(`="`)
		w.text(a.Value)
		w.buf.WriteByte('"')
	}
	if isEmpty {
		w.buf.WriteString("/>")
		return
	}
	w.buf.WriteByte('>')
	w.text(n.Text)
	for _, child := range n.Children {
		w.element(child)
	}
	w.name("</", n.XMLName)
	w.buf.WriteByte('>')
}
