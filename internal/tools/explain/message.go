package explain

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"

	"mcserver/internal/mc"
)

// A message is a SIP message, cut up with no judgement of its form, or a bare body.
type message struct {
	start   string              // "" for a bare body
	headers map[string][]string // by long name, in lower case
	body    []byte
	wire    []byte // the whole, as a server would get it
	packet  *Packet
	repairs []string
}

const startPattern = `(?:[A-Z]{3,16} [A-Za-z]+:\S+ SIP/\d\.\d|SIP/2\.0 \d{3}\b[^\r\n]*)[ \t]*\r?$`

var (
	startLine     = regexp.MustCompile(`(?m)^` + startPattern)
	startsMessage = regexp.MustCompile(`(?m)\A` + startPattern)
	blankLine     = regexp.MustCompile(`\r?\n\r?\n`)

	longNames = map[string]string{"a": "accept-contact", "c": "content-type", "f": "from", "i": "call-id",
		"l": "content-length", "o": "event", "t": "to", "v": "via"}
)

// cutHead reads the first line and the headers, and returns them as they stood, and what follows the blank line.
func cutHead(data []byte) (m *message, head, rest []byte) {
	head = data
	if gap := blankLine.FindIndex(data); gap != nil {
		head, rest = data[:gap[0]], data[gap[1]:]
	}
	lines := strings.Split(string(head), "\n")
	m = &message{start: strings.TrimSpace(lines[0]), headers: map[string][]string{}}
	for i := 1; i < len(lines); i++ {
		name, value, _ := strings.Cut(lines[i], ":")
		parts := []string{strings.TrimSpace(value)}
		for ; i+1 < len(lines) && strings.IndexAny(lines[i+1], " \t") == 0; i++ {
			parts = append(parts, strings.TrimSpace(lines[i+1]))
		}
		if name = strings.ToLower(strings.TrimSpace(name)); longNames[name] != "" {
			name = longNames[name]
		}
		m.headers[name] = append(m.headers[name], strings.TrimSpace(strings.Join(parts, " ")))
	}
	return m, bytes.TrimRight(head, "\r\n"), rest
}

// header returns a header's values, joined by commas.
func (m *message) header(name string) string { return strings.Join(m.headers[name], ", ") }

// length returns Content-Length, and false if it is missing or malformed.
func (m *message) length() (int, bool) {
	n, err := strconv.ParseUint(m.header("content-length"), 10, 31)
	return int(n), err == nil
}

func (m *message) isBare() bool     { return m.start == "" }
func (m *message) isResponse() bool { return strings.HasPrefix(m.start, "SIP/") }
func (m *message) inDialog() bool   { return strings.Contains(strings.ToLower(m.header("to")), ";tag=") }

func (m *message) method() string {
	method, _, _ := strings.Cut(m.start, " ")
	return method
}

// target returns the Request-URI in its normal form.
func (m *message) target() string {
	_, rest, _ := strings.Cut(m.start, " ")
	uri, _, _ := strings.Cut(rest, " ")
	return identity(uri)
}

// sender returns whom the message claims to be from, and the header that says so.
func (m *message) sender() (id, header string) {
	if asserted := m.header("p-asserted-identity"); asserted != "" {
		return identity(asserted), "P-Asserted-Identity"
	}
	return identity(m.header("from")), "From"
}

// identity returns the normal form of the first URI in a header's value, or "".
func identity(value string) string {
	if _, inside, ok := strings.Cut(value, "<"); ok {
		value, _, _ = strings.Cut(inside, ">")
	} else {
		value, _, _ = strings.Cut(value, ";")
	}
	id, _ := mc.Normalize(strings.TrimSpace(value))
	return id
}
