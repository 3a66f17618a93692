package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v4"

	"mcserver/internal/charset"
)

// A parse tree takes fifteen times the memory of its text, which for a large
// site is more than the running server needs. So long lists of users and groups
// are cut out between their items, and parsed a piece at a time as they are read.
const pieceSize = 64 << 10

// A source is a text that values come from.
type source struct {
	*loader
	file       string
	offset     int                // the lines in the file before this text
	literal    bool               // ${NAME} is not expanded
	hideValues bool               // errors must not quote values, which may be secrets
	pieces     map[string][]piece // the lists that were cut out, by key
}

// A piece is some whole items of a list.
type piece struct {
	text   []byte
	offset int
}

func (l *loader) parseYAML(name string, data []byte) (root value, ok bool) {
	text, err := charset.Decode(data, "")
	if err != nil {
		l.failEncoding(name, err)
		return value{}, false
	}
	src := &source{loader: l, file: name}
	if len(text) > pieceSize && !mayHaveAnchor(text) {
		text, src.pieces = cutLists(text)
	}
	node, ok := src.parse(text)
	return src.value("", node, 1), ok
}

// parse returns nil for a text without a document.
func (s *source) parse(text []byte) (node *yaml.Node, ok bool) {
	documents, err := yaml.NewLoader(bytes.NewReader(text))
	for err == nil {
		var document yaml.Node
		err = documents.Load(&document)
		if err != nil || len(document.Content) == 0 || isNull(document.Content[0]) {
			continue
		}
		if node != nil {
			s.failf(place{file: s.file, line: s.offset + document.Line}, "a second YAML document starts here: remove the ---")
			return nil, false
		}
		node = document.Content[0]
	}
	if !errors.Is(err, io.EOF) {
		s.failSyntax(err, text)
		return nil, false
	}
	return node, true
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func (s *source) failSyntax(err error, text []byte) {
	s.incomplete = true
	line, cause := 1, err.Error()
	if e, ok := errors.AsType[*yaml.LoadError](err); ok {
		line, cause = e.Mark.Line, e.Message
		if line == 0 {
			line = 1 + bytes.Count(text[:min(e.Mark.Index, len(text))], []byte("\n"))
		}
		// An unclosed bracket, quote or key is nearer to the mistake than the line
		// at which the parser gave up.
		if strings.Contains(e.ContextMsg, "flow") || strings.Contains(e.ContextMsg, "quoted") || strings.Contains(e.ContextMsg, "simple key") {
			line, cause = e.ContextMark.Line, cause+" "+e.ContextMsg
		}
	}
	switch written := lineOf(text, line); {
	case strings.Contains(cause, "anchor"): // the library quotes the name, which may be a password
		cause = "an alias or anchor is not valid: put quotes around a value that starts with * or &"
	case bytes.HasPrefix(bytes.TrimLeft(written, " "), []byte("\t")):
		cause = "indent with spaces, not tabs"
	case bytes.Contains(written, []byte("\u00a0")), bytes.Contains(lineOf(text, line-1), []byte("\u00a0")):
		cause = "there is a no-break space on this line or the one before: type an ordinary one"
	case bytes.HasPrefix(written, []byte("`")):
		cause = "` cannot start a line: remove the Markdown fence"
	case strings.Contains(cause, "flow") && bytes.Contains(written, []byte("${")):
		cause += `; inside [ ] or { }, write "${NAME}" in quotes`
	}
	s.failf(place{file: s.file, line: s.offset + line}, "not valid YAML: %s", cause)
}

func lineOf(text []byte, number int) []byte {
	for line := range bytes.Lines(text) {
		number--
		if number == 0 {
			return line
		}
	}
	return nil
}

// mayHaveAnchor reports whether a text may define a YAML anchor; it has false
// positives. Such a text is not cut, since an alias cannot refer to another piece.
func mayHaveAnchor(text []byte) bool {
	for {
		i := bytes.IndexByte(text, '&')
		if i < 0 || i == len(text)-1 {
			return false
		}
		startsToken := i == 0 || bytes.IndexByte([]byte(" \t\r\n[{,"), text[i-1]) >= 0
		if startsToken && text[i+1] != ' ' {
			return true
		}
		text = text[i+1:]
	}
}

var (
	listKey     = regexp.MustCompile(`^(users|groups):(?:[ \t]+(?:#[^\r]*)?)?\r?\n`)
	topLevelKey = regexp.MustCompile(`^(?:["'\w][^:]*:(?:\s|$)|---|\.\.\.)`)
)

// cutLists takes the items of users and groups out of a text, where they are in
// block style, and leaves blank lines so that the rest keeps its line numbers.
func cutLists(text []byte) (rest []byte, pieces map[string][]piece) {
	pieces = map[string][]piece{}
	for lines := 0; len(text) > 0; {
		line := lineOf(text, 1)
		rest, text, lines = append(rest, line...), text[len(line):], lines+1
		if key := listKey.FindSubmatch(line); key != nil {
			list := cutItems(text, lines)
			pieces[string(key[1])] = append(pieces[string(key[1])], list...)
			for _, p := range list {
				n := bytes.Count(p.text, []byte("\n"))
				rest, text, lines = append(rest, bytes.Repeat([]byte("\n"), n)...), text[len(p.text):], lines+n
			}
		}
	}
	return rest, pieces
}

// cutItems divides the block sequence at the start of text, if there is one.
func cutItems(text []byte, offset int) []piece {
	var (
		pieces []piece
		dash   []byte // the indentation and dash that start an item
		size   int
		lines  = offset
	)
	for line := range bytes.Lines(text) {
		if line[0] != ' ' && topLevelKey.Match(line) {
			break
		}
		if content := bytes.TrimSpace(line); dash == nil && len(content) > 0 && content[0] != '#' {
			if content[0] != '-' {
				return nil
			}
			dash = line[:bytes.IndexByte(line, '-')+1]
		}
		if size >= pieceSize && dash != nil && startsItem(line, dash) {
			pieces = append(pieces, piece{text[:size], offset})
			text, size, offset = text[size:], 0, lines
		}
		size, lines = size+len(line), lines+1
	}
	return append(pieces, piece{text[:size], offset})
}

// startsItem reports whether a line begins with dash and then white space.
func startsItem(line, dash []byte) bool {
	after, ok := bytes.CutPrefix(line, dash)
	return ok && len(after) > 0 && after[0] <= ' '
}

// failEncoding records an error of package charset. A line number in its text is
// moved to the "file:line" prefix.
func (l *loader) failEncoding(file string, err error) {
	l.incomplete = true
	at, cause := place{file: file, line: 1}, err.Error()
	if _, err := fmt.Sscanf(cause, "line %d", &at.line); err == nil {
		cause = strings.Replace(cause, fmt.Sprint("line ", at.line), "this line", 1)
	}
	l.failf(at, "%s", cause)
}
