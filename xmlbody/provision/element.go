package provision

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"

	"mcserver/internal/charset"
)

const maxDepth = 64

// A tree holds what etree does not keep, and the first fault found.
type tree struct {
	lines map[*etree.Element]int
	fault *Error
}

// An element is part of a tree. One that is absent has no children and no
// values, so a path can be followed without a check at each step.
type element struct {
	*etree.Element
	tree *tree
}

// read builds the tree from encoding/xml's tokens, since etree's own reader
// drops line numbers.
func read(data []byte) (element, error) {
	text, err := charset.DecodeXML(data, "")
	if err != nil {
		return element{}, undecodable(err)
	}
	var (
		t       = &tree{lines: map[*etree.Element]int{}}
		top     = etree.NewElement("")
		current = top
		depth   = 0
		skipped = leadingLines(data)
		decoder = xml.NewDecoder(bytes.NewReader(text))
	)
	for {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return element{}, malformed(err, line, skipped)
		}
		switch token := token.(type) {
		case xml.StartElement:
			if depth++; depth > maxDepth {
				return element{}, &Error{Place{line + skipped, token.Name.Local}, fmt.Sprintf("elements may be nested %d deep at most", maxDepth)}
			}
			current = current.CreateElement(token.Name.Local)
			t.lines[current] = line + skipped
			for _, a := range token.Attr {
				current.Attr = append(current.Attr, etree.Attr{Key: a.Name.Local, Value: a.Value})
			}
			if depth == 1 {
				current.Space = token.Name.Space
			}
		case xml.EndElement:
			current, depth = current.Parent(), depth-1
		case xml.CharData:
			current.CreateText(string(token))
		}
	}
	switch roots := top.ChildElements(); len(roots) {
	case 0:
		return element{}, &Error{Place{Line: 1}, "the file holds no XML element"}
	case 1:
		return element{roots[0], t}, nil
	default:
		return element{}, &Error{element{roots[1], t}.place(), "a file may hold one document only"}
	}
}

// leadingLines counts the blank lines that charset.DecodeXML drops.
func leadingLines(data []byte) int {
	before, _, _ := bytes.Cut(data, []byte("<"))
	blank := before[:len(before)-len(bytes.TrimLeft(before, " \t\r\n\x00\xef\xbb\xbf\xfe\xff"))]
	return bytes.Count(blank, []byte("\n"))
}

// undecodable moves the line that an error of charset names to its usual place.
func undecodable(err error) *Error {
	line, cause := 1, err.Error()
	if _, err := fmt.Sscanf(cause, "line %d", &line); err == nil {
		cause = strings.Replace(cause, fmt.Sprint("line ", line), "this line", 1)
	}
	return &Error{Place{Line: line}, cause}
}

func malformed(err error, line, skipped int) *Error {
	cause := err.Error()
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		line, cause = syntax.Line, syntax.Msg
	}
	return &Error{Place{Line: line + skipped}, "not well-formed XML: " + cause}
}

func (e element) present() bool { return e.Element != nil }

func (e element) place() Place { return Place{e.tree.lines[e.Element], e.Tag} }

func (e element) failf(format string, args ...any) {
	if e.tree.fault == nil {
		e.tree.fault = &Error{e.place(), fmt.Sprintf(format, args...)}
	}
}

// all returns the elements at a path of local names. It looks through anyExt,
// where later releases put what earlier ones have in the open.
func (e element) all(path string) []element {
	if !e.present() {
		return nil
	}
	name, rest, deeper := strings.Cut(path, "/")
	var found []element
	for c := range e.ChildElementsSeq() {
		switch child := (element{c, e.tree}); {
		case c.Tag == "anyExt":
			found = append(found, child.all(path)...)
		case c.Tag == name && deeper:
			found = append(found, child.all(rest)...)
		case c.Tag == name:
			found = append(found, child)
		}
	}
	return found
}

// first returns the first element at the first of the paths that has one.
func (e element) first(paths ...string) element {
	for _, path := range paths {
		if found := e.all(path); found != nil {
			return found[0]
		}
	}
	return element{nil, e.tree}
}

// text returns the element's text, which is absent when it is blank.
func (e element) text() Value[string] {
	if !e.present() {
		return Value[string]{}
	}
	return e.stated(e.Text())
}

func (e element) attr(name string) Value[string] {
	if !e.present() {
		return Value[string]{}
	}
	return e.stated(e.SelectAttrValue(name, ""))
}

func (e element) stated(text string) Value[string] {
	text = strings.TrimSpace(text)
	if text == "" {
		return Value[string]{}
	}
	return Value[string]{e.place(), text}
}

func (e element) requiredAttr(name string) Value[string] {
	v := e.attr(name)
	if !v.Present() {
		e.failf("the %s attribute is missing", name)
	}
	return v
}

// texts returns the text of every element at a path that has any.
func (e element) texts(path string) []Value[string] {
	var values []Value[string]
	for _, found := range e.all(path) {
		if v := found.text(); v.Present() {
			values = append(values, v)
		}
	}
	return values
}

// convert reads an element's text with parse, which reports whether it is the
// wanted kind of value.
func convert[T any](e element, wanted string, parse func(string) (T, bool)) Value[T] {
	text := e.text()
	if !text.Present() {
		return Value[T]{}
	}
	v, ok := parse(text.Value)
	if !ok {
		e.failf("%.40q is not %s", text.Value, wanted)
	}
	return Value[T]{text.Place, v}
}

func (e element) boolean() Value[bool] {
	return convert(e, "true or false", func(text string) (bool, bool) {
		text = strings.ToLower(text)
		yes := text == "true" || text == "1"
		return yes, yes || text == "false" || text == "0"
	})
}

// flag reads an element that means true by being there, unless it says otherwise.
func (e element) flag() Value[bool] {
	if e.present() && !e.text().Present() {
		return Value[bool]{e.place(), true}
	}
	return e.boolean()
}

func (e element) number() Value[int] {
	return convert(e, "a whole number", func(text string) (int, bool) {
		n, err := strconv.ParseInt(text, 10, 32)
		return int(n), err == nil && n >= 0
	})
}

// xsDuration leaves out years and months, which have no fixed length, unless they are zero.
var xsDuration = regexp.MustCompile(`^P(?:0+Y)?(?:0+M)?(?:(\d{1,4})D)?(?:T(?:(\d{1,5})H)?(?:(\d{1,7})M)?(?:(\d{1,9}(?:\.\d+)?)S)?)?$`)

func (e element) duration() Value[time.Duration] {
	return convert(e, "a duration in days or less, such as PT30M", func(text string) (time.Duration, bool) {
		parts := xsDuration.FindStringSubmatch(text)
		if parts == nil || strings.HasSuffix(text, "P") || strings.HasSuffix(text, "T") {
			return 0, false
		}
		var total time.Duration
		for i, unit := range []time.Duration{24 * time.Hour, time.Hour, time.Minute, time.Second} {
			if n, err := strconv.ParseFloat(parts[i+1], 64); err == nil {
				total += time.Duration(n * float64(unit))
			}
		}
		return total, true
	})
}
