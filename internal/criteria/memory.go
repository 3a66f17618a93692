package criteria

import (
	"errors"
	"slices"

	"mcserver/internal/mc"
)

// A Memory is a Vocabulary that also knows what names meant before they were
// removed. A kind is the name of a term, in lower case, or "" for a label.
type Memory interface {
	Vocabulary
	// Note is called for each term whose value the vocabulary knows.
	Note(kind, value string)
	// Recall is called for each name that it does not.
	Recall(kind, value string) Recollection
	// FormerHolders returns the users who met an alias term by an alias that has been removed.
	FormerHolders(value string, matches func(mc.Alias) bool) mc.Users
}

// A Recollection is what is remembered of a name.
type Recollection struct {
	WasDefined bool
	IsListed   bool // Users is everyone who met the term
	Users      mc.Users
}

type (
	among mc.Users // those who met a term whose name has been removed
	lost  struct{} // such a term, if nobody knows who met it: it keeps every participant
)

func (t among) test(q query) (met, known bool) { return mc.Users(t).Has(q.subject.ID()), true }
func (lost) test(query) (met, known bool)      { return false, false }

// HasLostTerm reports whether the criteria use a name whose meaning is no longer known.
func (e *Expr) HasLostTerm() bool { return e != nil && e.root.has(isLost) }

func isLost(t term) bool { return t == lost{} }

// remember passes a term that has just been read, or its error, through the vocabulary's memory.
func (p *parser) remember(n *node, err error, kind, value string) (*node, error) {
	memory, hasMemory := p.vocabulary.(Memory)
	if !hasMemory {
		return n, err
	}
	if errors.Is(err, errUnknown) {
		switch r := memory.Recall(kind, value); {
		case r.IsListed:
			return &node{term: among(r.Users), negated: n.negated}, nil
		case r.WasDefined:
			return &node{term: lost{}}, nil
		}
	}
	if err != nil {
		return n, err
	}
	alias, isAlias := n.term.(pattern)
	if !isAlias {
		memory.Note(kind, value)
		return n, nil
	}
	if users := memory.FormerHolders(value, alias.matches); len(users) > 0 {
		return &node{all: n.negated, children: []*node{n, {term: among(users), negated: n.negated}}}, nil
	}
	return n, nil
}

// dropLostTerms makes an "and" that is about a place alert everyone there, if it
// is no longer known whom its other terms meant.
func (n *node) dropLostTerms() {
	if n.all && n.has(geographic) {
		n.children = slices.DeleteFunc(n.children, func(child *node) bool { return isLost(child.term) })
	}
}
