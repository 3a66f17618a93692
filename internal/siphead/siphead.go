// Package siphead reads the start line and headers of a SIP message without
// validating them. It is for code that shows messages, malformed ones included:
// the trace and the explain command. The server parses requests in package sip.
package siphead

import (
	"cmp"
	"regexp"
	"strings"
)

// compactNames gives the compact form (RFC 3261, 7.3.3) of the headers that callers read.
var compactNames = map[string]string{
	"accept-contact": "a",
	"call-id":        "i",
	"content-length": "l",
	"content-type":   "c",
	"event":          "o",
	"from":           "f",
	"to":             "t",
	"via":            "v",
}

var blankLine = regexp.MustCompile(`\n\r?\n`)

// Split returns a message's head, including the blank line that ends it, and
// what follows. Lines may end in CRLF or LF. Without a blank line, rest is nil.
func Split(message []byte) (head, rest []byte) {
	at := blankLine.FindIndex(message)
	if at == nil {
		return message, nil
	}
	return message[:at[1]], message[at[1]:]
}

// A Head is the start line and the headers of a message.
type Head struct {
	// Start is the first line, without surrounding white space.
	Start string
	// UnfoldedStart is Start joined with the indented lines that follow it. SIP
	// allows no such lines, so they may be a folded start line or an indented
	// header. They are read as both.
	UnfoldedStart string
	// Headers are in the order of the message.
	Headers []Header
}

// A Header is one header line, with its continuation lines joined by spaces.
type Header struct {
	Name  string // in lower case; a compact name stays compact
	Value string
}

// Parse reads a head as Split returns it. It accepts any bytes.
func Parse(head []byte) Head {
	lines := strings.Split(strings.TrimRight(string(head), "\r\n"), "\n")
	h := Head{Start: strings.TrimSpace(lines[0])}
	h.UnfoldedStart, _ = unfold(lines[0], lines[1:])
	for lines = lines[1:]; len(lines) > 0; {
		name, value, hasColon := strings.Cut(lines[0], ":")
		value, lines = unfold(value, lines[1:])
		if !hasColon { // the line may be folded before its colon
			value = strings.TrimSpace(strings.TrimPrefix(value, ":"))
		}
		h.Headers = append(h.Headers, Header{Name: strings.ToLower(strings.TrimSpace(name)), Value: value})
	}
	return h
}

// unfold joins text with the indented lines at the start of lines (RFC 3261,
// 7.3.1), and returns the lines after them.
func unfold(text string, lines []string) (joined string, rest []string) {
	parts := []string{strings.TrimSpace(text)}
	for len(lines) > 0 && isIndented(lines[0]) {
		parts = append(parts, strings.TrimSpace(lines[0]))
		lines = lines[1:]
	}
	return strings.TrimSpace(strings.Join(parts, " ")), lines
}

func isIndented(line string) bool {
	return strings.HasPrefix(line, " ") || strings.HasPrefix(line, "\t")
}

// Values returns the value of each line of a header, whether it has the long or
// the compact name. The name to give is the long one, in lower case.
func (h Head) Values(name string) []string {
	compact := cmp.Or(compactNames[name], name)
	var values []string
	for _, header := range h.Headers {
		if header.Name == name || header.Name == compact {
			values = append(values, header.Value)
		}
	}
	return values
}

// First returns the first of Values that is not empty, or "". A line with the
// long name takes precedence over any with the compact name.
func (h Head) First(name string) string {
	for _, header := range h.Headers {
		if header.Name == name && header.Value != "" {
			return header.Value
		}
	}
	return cmp.Or(h.Values(name)...)
}
