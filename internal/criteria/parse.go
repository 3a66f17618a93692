package criteria

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

// The limits of criteria.
const (
	MaxLength   = 2048          // bytes of a text, or of one label's
	MaxExpanded = 8 * MaxLength // bytes once labels are expanded
	MaxDepth    = 16            // parentheses, negations and labels within each other
	MaxTerms    = 256           // terms once labels are expanded
)

// A Vocabulary knows the names that criteria may use.
type Vocabulary interface {
	Domain() string // in which bare names stand for URIs
	Label(name string) (text string, ok bool)
	Area(name string) (geo.Shape, bool)
	// UserID and GroupID accept any spelling of a URI, and any URI in a partner's domain.
	UserID(uri string) (mc.UserID, bool)
	GroupID(uri string) (mc.GroupID, bool)
	HasRole(name string) bool
	HasOrganization(name string) bool
}

// Parse reads criteria and resolves their names in v, which the result does not
// keep. An error is short, and gives the reason and the place.
func Parse(text string, v Vocabulary) (*Expr, error) {
	return (&parser{vocabulary: v, maxExpanded: MaxExpanded, maxTerms: MaxTerms}).parse(text, MaxLength)
}

// ParseLenient is Parse for a partner's criteria. A term or label with a name
// that v does not know matches nobody and keeps nobody, negated or not.
// The limits leave room for the Expanded text of the Or of any two criteria.
func ParseLenient(text string, v Vocabulary) (*Expr, error) {
	const length = 2*MaxExpanded + len(", ")
	return (&parser{vocabulary: v, lenient: true, maxExpanded: length, maxTerms: 2 * MaxTerms}).parse(text, length)
}

// A parser holds what a text shares with the labels that it uses.
type parser struct {
	vocabulary            Vocabulary
	lenient               bool
	maxExpanded, maxTerms int

	terms, depth int
	labels       []string // those being expanded, outermost first
}

// A source is one text being read: the criteria themselves, or a label's.
type source struct {
	*parser
	text     string
	tokens   []token // those not yet read
	expanded strings.Builder
	copied   int // how much of text is accounted for in expanded
}

func (p *parser) parse(text string, maxLength int) (*Expr, error) {
	e, err := p.read(text, maxLength, false)
	if err != nil && len(p.labels) > 0 {
		return nil, fmt.Errorf("in label %s: %w", quote(p.labels[len(p.labels)-1]), err)
	}
	return e, err
}

// read parses a whole text, or its negation.
func (p *parser) read(text string, maxLength int, negated bool) (*Expr, error) {
	if len(text) > maxLength {
		return nil, fmt.Errorf("the criteria are longer than %d bytes", maxLength)
	}
	tokens, err := scan(text)
	if err != nil {
		return nil, err
	}
	if tokens[0].kind == tokenEnd {
		return nil, errors.New("the criteria are empty")
	}
	s := &source{parser: p, text: text, tokens: tokens}
	root, err := s.alternatives(negated)
	if err != nil {
		return nil, err
	}
	if t := s.next(); t.kind != tokenEnd {
		return nil, s.unexpected(t, `"and" or a comma`)
	}
	s.expanded.WriteString(text[s.copied:])
	if s.expanded.Len() > p.maxExpanded {
		return nil, fmt.Errorf("the criteria are longer than %d bytes once labels are expanded", p.maxExpanded)
	}
	return &Expr{root, s.expanded.String()}, nil
}

func (s *source) next() token {
	t := s.tokens[0]
	if t.kind != tokenEnd {
		s.tokens = s.tokens[1:]
	}
	return t
}

func (s *source) errorAt(t token, err error) error {
	return fmt.Errorf("%w %s", err, place(s.text, t.start))
}

func (s *source) unexpected(t token, expected string) error {
	if strings.EqualFold(t.text, "or") {
		expected = `a comma, which means "or",`
	}
	return s.errorAt(t, fmt.Errorf("expected %s but found %v", expected, t))
}

// alternatives and conjunction swap roles under negation, by De Morgan's laws.
func (s *source) alternatives(negated bool) (*node, error) {
	return s.list(tokenComma, &node{all: negated}, s.conjunction, negated)
}

func (s *source) conjunction(negated bool) (*node, error) {
	return s.list(tokenAnd, &node{all: !negated}, s.operand, negated)
}

// list reads items into parent, and returns a lone item as it is.
func (s *source) list(separator tokenKind, parent *node, item func(negated bool) (*node, error), negated bool) (*node, error) {
	for {
		child, err := item(negated)
		if err != nil {
			return nil, err
		}
		parent.children = append(parent.children, child)
		if s.tokens[0].kind != separator {
			break
		}
		s.next()
	}
	parent.dropLostTerms()
	if len(parent.children) == 1 {
		return parent.children[0], nil
	}
	return parent, nil
}

func (s *source) operand(negated bool) (*node, error) {
	t := s.next()
	if s.depth > MaxDepth {
		return nil, s.errorAt(t, fmt.Errorf("nesting deeper than %d levels", MaxDepth))
	}
	s.depth++
	defer func() { s.depth-- }()
	switch t.kind {
	case tokenNot:
		return s.operand(!negated)
	case tokenOpen:
		n, err := s.alternatives(negated)
		if err != nil {
			return nil, err
		}
		if t := s.next(); t.kind != tokenClose {
			return nil, s.unexpected(t, `"and", a comma or ")"`)
		}
		return n, nil
	case tokenWord:
		return s.word(t, negated)
	}
	return nil, s.unexpected(t, "a term")
}

// word reads a term or a label.
func (s *source) word(t token, negated bool) (*node, error) {
	name, value, hasValue := strings.Cut(t.text, ":")
	read, isTerm := termReaders[strings.ToLower(name)]
	isTerm = isTerm && hasValue
	if !isTerm {
		if text, ok := s.vocabulary.Label(t.text); ok {
			return s.label(t, text, negated)
		}
	}
	s.terms++
	if s.terms > s.maxTerms {
		return nil, s.errorAt(t, fmt.Errorf("more than %d terms", s.maxTerms))
	}
	endsInColon := s.text[t.end-1] == ':' && value == ""
	if endsInColon && s.tokens[0].kind == tokenWord { // the value follows after a space
		next := s.next()
		value, t.end = next.text, next.end
	}
	if uri := qualified(strings.ToLower(name), value, s.vocabulary.Domain()); uri != value {
		value = uri
		s.replace(t, name+":"+quotedIfNeeded(uri))
	}
	n := &node{negated: negated}
	var err error
	switch {
	case !hasValue:
		err = unknown("label", name)
	case !isTerm:
		err = unknown("term", name)
	case value == "":
		err = fmt.Errorf("no value for %s", quote(name))
	default:
		n.term, err = read(value, s.vocabulary)
	}
	if hasValue {
		n, err = s.remember(n, err, strings.ToLower(name), value)
	} else {
		n, err = s.remember(n, err, "", name)
	}
	switch {
	case err == nil:
		return n, nil
	case s.lenient && (errors.Is(err, errUnknown) || errors.Is(err, errFitsNothing)):
		return &node{term: nobody{}}, nil
	}
	return nil, s.errorAt(t, err)
}

// label reads the criteria that t names. After an error, s.labels says where it was.
func (s *source) label(t token, text string, negated bool) (*node, error) {
	if i := slices.Index(s.labels, t.text); i >= 0 {
		var cycle strings.Builder
		for _, name := range s.labels[i:] {
			cycle.WriteString(quote(name) + " -> ")
		}
		s.labels = nil
		return nil, fmt.Errorf("labels form a cycle: %s%s", &cycle, t)
	}
	s.labels = append(s.labels, t.text)
	e, err := s.read(text, MaxLength, negated)
	if err != nil {
		return nil, err
	}
	s.labels = s.labels[:len(s.labels)-1]

	replacement := strings.TrimSpace(e.expanded)
	wholeText := s.text[t.start:t.end] == strings.TrimSpace(s.text)
	if e.root.term == nil && !wholeText {
		replacement = "(" + replacement + ")"
	}
	s.replace(t, replacement)
	return e.root, nil
}

// replace puts other text in place of a token in the expanded text.
func (s *source) replace(t token, replacement string) {
	s.expanded.WriteString(s.text[s.copied:t.start])
	s.expanded.WriteString(replacement)
	s.copied = t.end
}
