package xmlbody

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

const declaration = `<?xml version="1.0" encoding="UTF-8"?>`

// A writer renders a body by appending bytes. Building a tree would cost
// several times as much, for every notification.
type writer struct {
	dialect *dialect
	buf     []byte
	gap     gap
}

// raw writes markup.
func (w *writer) raw(markup ...string) {
	for _, s := range markup {
		w.buf = append(w.buf, s...)
	}
}

// text writes a value of an element or attribute.
func (w *writer) text(s string) { w.buf = appendEscaped(w.buf, s) }

// between writes a value between two pieces of markup.
func (w *writer) between(before, value, after string) {
	w.raw(before)
	w.text(value)
	w.raw(after)
}

// number is between for a number.
func (w *writer) number(before string, value int, after string) {
	w.raw(before)
	w.buf = strconv.AppendInt(w.buf, int64(value), 10)
	w.raw(after)
}

func appendEscaped(dst []byte, s string) []byte {
	for s != "" {
		var plain, escape string
		plain, escape, s = cutEscape(s)
		dst = append(append(dst, plain...), escape...)
	}
	return dst
}

func escapedLen(s string) int {
	n := 0
	for s != "" {
		var plain, escape string
		plain, escape, s = cutEscape(s)
		n += len(plain) + len(escape)
	}
	return n
}

var escapes = [...]string{
	'\t': "&#9;", '\n': "&#10;", '\r': "&#13;", '"': "&quot;", '&': "&amp;", '<': "&lt;", '>': "&gt;",
}

var harmless = func() (table [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		table[c] = int(c) >= len(escapes) || escapes[c] == ""
	}
	return table
}()

// needsNoEscape is a quick test that nearly every URI passes, as each recipient's is escaped anew.
func needsNoEscape(s string) bool {
	for i := range len(s) {
		if !harmless[s[i]] {
			return false
		}
	}
	return !strings.Contains(s, "--")
}

// cutEscape cuts s at the first character that must be escaped, and returns
// its escape. That includes the start of a multipart delimiter, so no
// text can hold one, even for a reader that ignores line ends.
func cutEscape(s string) (plain, escape, rest string) {
	if needsNoEscape(s) {
		return s, "", ""
	}
	for i, r := range s {
		switch {
		case int(r) < len(escapes) && escapes[r] != "":
			return s[:i], escapes[r], s[i+1:]
		case r == '-' && strings.HasPrefix(s[i:], "--"+boundaryStem):
			return s[:i], "&#45;", s[i+1:]
		case r < ' ', r == utf8.RuneError, r == 0xfffe, r == 0xffff:
			_, width := utf8.DecodeRuneInString(s[i:])
			return s[:i], "\ufffd", s[i+width:]
		}
	}
	return s, "", ""
}
