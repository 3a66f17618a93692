// Package criteria is the language that chooses the participants of an ad hoc alert.
//
//	criteria = all { "," all }
//	all      = one { "and" one }
//	one      = "not" one | "(" criteria ")" | name ":" value | label
//
// The comma means "or". Keywords and the names of terms may be in any letter
// case. Text with spaces, commas or parentheses goes in double quotes, within
// which \" and \\ stand for a quote and a backslash.
package criteria

import (
	"slices"

	"mcserver/internal/mc"
)

// An Expr is parsed criteria. It is immutable and safe for concurrent use.
// A nil Expr matches nobody.
type Expr struct {
	root     *node
	expanded string
}

// A node is a term, or the conjunction or disjunction of its children. Negation
// is pushed down to the terms, so that a term whose facts are missing can take
// one fixed value, negated or not: false for Matches, and true for Keeps.
type node struct {
	term     term // nil for a node with children
	negated  bool
	all      bool // every child must hold, not just one
	children []*node
}

// Or returns criteria that match whoever a or b does. Either may be nil.
func Or(a, b *Expr) *Expr {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	}
	return &Expr{&node{children: []*node{a.root, b.root}}, a.expanded + ", " + b.expanded}
}

// Expanded returns the text with each label replaced by its criteria and each
// bare name by its URI, for a system that has other labels and another domain.
func (e *Expr) Expanded() string {
	if e == nil {
		return ""
	}
	return e.expanded
}

// NeedsOrigin reports whether there is a near term.
func (e *Expr) NeedsOrigin() bool {
	return e != nil && e.root.has(func(t term) bool { _, ok := t.(near); return ok })
}

// Geographic reports whether positions, or the headings and speeds in them, bear on who matches.
func (e *Expr) Geographic() bool { return e != nil && e.root.has(geographic) }

func (n *node) has(wanted func(term) bool) bool {
	if n.term != nil {
		return wanted(n.term)
	}
	return slices.ContainsFunc(n.children, func(child *node) bool { return child.has(wanted) })
}

// A Subject is a user as criteria see one.
type Subject interface {
	ID() mc.UserID
	Role() string
	Organization() string
	Member(mc.GroupID) bool
	Affiliated(mc.GroupID) bool
	Aliases() []mc.Alias // the active ones
	// A user with several devices is a Subject once for each.
	Position() (mc.Position, bool)
	IsOn(mc.CellSet) bool
}

// Matches reports whether s meets the criteria of an alert raised at origin,
// which is nil when unknown. A term that needs a position, a heading, a speed or an
// origin that is missing is not met, and neither is its negation.
// It does not allocate.
func (e *Expr) Matches(s Subject, origin *mc.Position) bool {
	return e != nil && e.root.holds(query{subject: s, origin: origin})
}

// Keeps reports whether s, a participant, stays one. It is false only if s is
// known not to match: a position within margin metres of an edge, on either side,
// counts as matching, and so does a missing fact. Matches implies Keeps.
func (e *Expr) Keeps(s Subject, origin *mc.Position, margin float64) bool {
	return e != nil && e.root.holds(query{subject: s, origin: origin, margin: max(margin, 0), ifUnknown: true})
}

// A query is the input against which terms are evaluated.
type query struct {
	subject   Subject
	origin    *mc.Position
	margin    float64 // metres by which shapes grow, or shrink if negative
	ifUnknown bool    // the result of a term when a fact is missing
}

func (n *node) holds(q query) bool {
	if n.term == nil {
		for _, child := range n.children {
			if child.holds(q) != n.all {
				return !n.all
			}
		}
		return n.all
	}
	if n.negated {
		q.margin = -q.margin
	}
	met, known := n.term.test(q)
	if !known {
		return q.ifUnknown
	}
	return met != n.negated
}
