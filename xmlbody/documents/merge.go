package documents

import (
	"cmp"
	"encoding/xml"
	"slices"
	"strings"

	"mcserver/internal/charset"
	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// provisionedAs returns a provisioned document, or nil.
func provisionedAs(dir *directory.Directory, key directory.SourceKey) *node {
	root := parse(dir.Source(key).Data)
	if root != nil {
		root.qualify(dir.Domain())
	}
	return root
}

// qualify makes URIs of bare names, which the configuration allows and clients do not know.
func (n *node) qualify(domain string) {
	name := n.XMLName.Local
	if name == "uri-entry" || name == "functional-alias" {
		n.Text = mc.Qualify(n.Text, domain)
	}
	for i, a := range n.Attrs {
		namesUser := name == "one" && a.Name.Local == "id"
		if namesUser || a.Name.Local == "uri" {
			n.Attrs[i].Value = mc.Qualify(strings.TrimSpace(a.Value), domain)
		}
	}
	for _, child := range n.Children {
		child.qualify(domain)
	}
}

// parse reads a provisioned document. It returns nil if there is none. One that is
// malformed cannot come here, since the configuration would have been refused.
func parse(data []byte) *node {
	if data == nil {
		return nil
	}
	text, err := charset.DecodeXML(data, "")
	root := new(node)
	if err != nil || xml.Unmarshal(text, root) != nil {
		return nil
	}
	root.tidy(root.XMLName.Space)
	return root
}

// tidy drops indentation and namespace declarations. It also moves what is in the
// root's namespace, which varies between releases, to that of the generated document.
func (n *node) tidy(rootNamespace string) {
	n.isKept, n.Text = true, strings.TrimSpace(n.Text)
	if n.XMLName.Space == rootNamespace {
		n.XMLName.Space = ""
	}
	n.Attrs = slices.DeleteFunc(n.Attrs, func(a xml.Attr) bool { return a.Name.Space == "xmlns" || a.Name.Local == "xmlns" })
	for _, child := range n.Children {
		child.tidy(rootNamespace)
	}
}

// drop removes the children with any of some local names, in anyExt too.
func (n *node) drop(names ...string) {
	if n == nil {
		return
	}
	n.Children = slices.DeleteFunc(n.Children, func(child *node) bool { return slices.Contains(names, child.XMLName.Local) })
	for _, extension := range n.all("anyExt") {
		extension.drop(names...)
	}
}

// byDefault marks a node that says nothing of the directory, and gives way to a provisioned one.
func (n *node) byDefault() *node {
	n.isDefault = true
	return n
}

// list marks a node whose children are told apart by the user, group or rule that they name.
func (n *node) list() *node {
	n.isList = true
	return n
}

// ordered gives the order that the schema demands of a node's children, with spaces
// between the names. The others follow, then anyExt, and last those in other namespaces.
func (n *node) ordered(names string) *node {
	n.order = strings.Fields(names)
	return n
}

// merge takes into a generated node whatever a provisioned one has besides. The
// generated values stand, except those marked byDefault.
func (n *node) merge(provisioned *node, dir *directory.Directory) *node {
	if provisioned == nil {
		return n
	}
	for _, a := range provisioned.Attrs {
		if n.attr(a.Name.Local) == "" {
			n.Attrs = append(n.Attrs, a)
		}
	}
	if len(provisioned.Children) == 0 {
		return n
	}
	m := merger{dir: dir, parent: n, generated: map[childKey]*node{}}
	generatedOrder := m.index(n)
	m.take(provisioned, false)

	if n.order == nil {
		n.order = generatedOrder
	}
	n.sort()
	return n
}

// sort puts the children in their order.
func (n *node) sort() {
	rank := func(child *node) int {
		switch i := slices.Index(n.order, child.XMLName.Local); {
		case i >= 0:
			return i
		case child.XMLName.Space != "":
			return len(n.order) + 2
		case child.XMLName.Local == "anyExt":
			return len(n.order) + 1
		}
		return len(n.order)
	}
	slices.SortStableFunc(n.Children, func(a, b *node) int { return cmp.Compare(rank(a), rank(b)) })
}

// A merger merges the children of one node.
type merger struct {
	dir       *directory.Directory
	parent    *node
	generated map[childKey]*node
}

type childKey struct{ name, id string }

// index notes the generated children, and returns the names of those outside anyExt.
func (m *merger) index(n *node) (names []string) {
	for _, child := range n.Children {
		switch name := child.XMLName.Local; {
		case child.isKept:
		case name == "anyExt":
			m.index(child)
		default:
			key, _ := m.keyOf(child)
			m.generated[key] = child
			names = append(names, name)
		}
	}
	return slices.Compact(names)
}

// keyOf also reports whether the child is an item of a list that names a user or a group of the directory.
func (m *merger) keyOf(child *node) (key childKey, inDirectory bool) {
	key.name = child.XMLName.Local
	if !m.parent.isList {
		return key, false
	}
	key.id = cmp.Or(child.attr("uri"), child.attr("id"), child.attr("enabler"))
	for _, uri := range slices.Concat(child.all("uri-entry"), child.all("MCVideo-Group-ID", "uri-entry"), child.all("MCData-Group-ID", "uri-entry")) {
		key.id = uri.Text
	}
	if user := m.dir.FindUser(key.id); user != nil {
		key.id, inDirectory = string(user.ID), true
	}
	if group := m.dir.FindGroup(key.id); group != nil {
		key.id, inDirectory = string(group.ID), true
	}
	return key, inDirectory
}

func (m *merger) take(provisioned *node, inExtension bool) {
	for _, child := range provisioned.Children {
		key, inDirectory := m.keyOf(child)
		generated := m.generated[key]
		switch {
		case key.name == "anyExt":
			m.take(child, true)
		case generated != nil && generated.isDefault:
			child.XMLName = generated.XMLName
			*generated = *child
		case generated != nil && !generated.isKept:
			generated.merge(child, m.dir)
		case generated != nil, inDirectory: // a repetition, or an item that the directory leaves out of this list
		case inExtension:
			m.extension().add(child)
		default:
			m.parent.add(child)
		}
	}
}

func (m *merger) extension() *node {
	if found := m.parent.all("anyExt"); found != nil {
		return found[0]
	}
	extension := element("anyExt")
	m.parent.add(extension)
	return extension
}
