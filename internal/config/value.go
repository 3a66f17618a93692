package config

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

// A value is what a key holds. Reading it as the wrong kind of thing reports a
// fault and gives the default, so callers need not check.
type value struct {
	place
	src  *source
	node *yaml.Node // nil when the key is absent or has no value
	// written is true if the key is in the file, even without a value.
	written bool
}

// value wraps a node. Without one, the value is placed at the given line.
func (s *source) value(key string, n *yaml.Node, line int) value {
	v := value{place: place{s.file, line, key}, src: s, written: n != nil}
	if n == nil {
		return v
	}
	v.line = s.offset + n.Line
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	if !isNull(n) {
		v.node = n
	}
	return v
}

func (v value) present() bool { return v.node != nil }

func (v value) failf(format string, args ...any) { v.src.failf(v.place, format, args...) }

func (v value) child(name string) string {
	if v.key == "" {
		return name
	}
	return v.key + "." + name
}

// list yields the items that are not blank. A single value is a list of one.
func (v value) list() iter.Seq[value] {
	return func(yield func(value) bool) {
		if !v.items(yield) {
			return
		}
		for _, p := range v.src.pieces[v.key] {
			src := &source{loader: v.src.loader, file: v.file, offset: p.offset}
			if node, ok := src.parse(p.text); ok && !src.value(v.key, node, v.line).items(yield) {
				return
			}
		}
	}
}

func (v value) items(yield func(value) bool) bool {
	if !v.present() {
		return true
	}
	if v.node.Kind != yaml.SequenceNode {
		return yield(v)
	}
	for _, n := range v.node.Content {
		if item := v.src.value(v.key, n, 0); item.present() && !yield(item) {
			return false
		}
	}
	return true
}

// notEmpty reports a list that is there but has no items.
func (v value) notEmpty() {
	if v.present() && v.items(func(value) bool { return false }) {
		v.failf("the list is empty")
	}
}

// collect reads each item of a list, and leaves out those that give the zero value.
func collect[T comparable](v value, read func(value) T) []T {
	var (
		all  []T
		zero T
	)
	for item := range v.list() {
		if x := read(item); x != zero {
			all = append(all, x)
		}
	}
	return all
}

// An entry is a key of a mapping, with its value.
type entry struct {
	name string
	value
}

// entries returns a mapping's keys, followed by those that it merges with <<.
func (v value) entries() []entry {
	own, merged := v.ownEntries()
	for mapping := range merged.list() {
		inherited, nested := mapping.ownEntries()
		if nested.present() {
			nested.failf("a mapping that is merged with << cannot merge another: list both, as in <<: [*a, *b]")
		}
		for _, e := range inherited {
			if !slices.ContainsFunc(own, func(o entry) bool { return o.name == e.name }) {
				own = append(own, e)
			}
		}
	}
	return own
}

func (v value) ownEntries() (entries []entry, merged value) {
	merged = v.src.value("<<", nil, v.line)
	if !v.present() {
		return nil, merged
	}
	if v.node.Kind != yaml.MappingNode {
		v.failf("expected keys with values, each written as key: value")
		return nil, merged
	}
	entries = make([]entry, 0, len(v.node.Content)/2)
	seen := make(map[string]int, 8)
	for pair := range slices.Chunk(v.node.Content, 2) {
		name, line := pair[0].Value, v.src.offset+pair[0].Line
		e := entry{name, v.src.value(v.child(name), pair[1], 0)}
		e.line = line
		first, twice := seen[name]
		inBraces := v.node.Style&yaml.FlowStyle != 0
		switch {
		case inBraces && !e.present() && !slices.Contains(keys[v.key], name):
			// This may be part of a password, so it is not shown.
			v.failf("something between { and } has no value: put a space after each colon, and quotes around a value with a comma")
		case twice:
			e.failf("the key is already given on line %d", first)
		case name == "<<":
			merged = v.src.value(v.key, pair[1], 0)
		default:
			entries = append(entries, e)
		}
		seen[name] = line
	}
	return entries, merged
}

// A section is a mapping whose keys are fixed.
type section struct {
	value
	known []entry
}

// section reads the value as a section, and records an error for each unknown key.
func (v value) section() section {
	known := slices.DeleteFunc(v.entries(), func(e entry) bool {
		if slices.Contains(keys[v.key], e.name) {
			return false
		}
		// What follows a missing space or a wrong separator may be a secret.
		name := e.name[:strings.IndexAny(e.name+":", ":= ")]
		e.key = v.child(name)
		e.failf("unknown key; %s", cmp.Or(unsupportedKeys[e.key], suggest(name, keys[v.key])))
		return true
	})
	return section{v, known}
}

func (s section) get(name string) value {
	for _, e := range s.known {
		if e.name == name {
			return e.value
		}
	}
	return s.src.value(s.child(name), nil, s.line)
}

// require is get for a key that must have a value.
func (s section) require(name string) value {
	v := s.get(name)
	notMapping := s.present() && s.node.Kind != yaml.MappingNode // which has been reported already
	if !v.present() && !notMapping {
		v.failf("a value is required")
	}
	return v
}
