package explain

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"

	"mcserver/internal/mc"
	"mcserver/internal/siphead"
)

// A message is a SIP message, read without validation, or a bare body.
type message struct {
	siphead.Head // Start is "" for a bare body
	body         []byte
	wire         []byte // the whole, as a server would get it
	packet       *Packet
	repairs      []string
}

const startPattern = `(?:[A-Z]{3,16} [A-Za-z]+:\S+ SIP/\d\.\d|SIP/2\.0 \d{3}\b[^\r\n]*)[ \t]*\r?$`

var (
	startLine     = regexp.MustCompile(`(?m)^` + startPattern)
	startsMessage = regexp.MustCompile(`(?m)\A` + startPattern)
)

// cutHead reads the first line and the headers, and also returns their original
// bytes and what follows the blank line. Without a blank line, rest is nil.
func cutHead(data []byte) (m *message, head, rest []byte) {
	head, rest = siphead.Split(data)
	return &message{Head: siphead.Parse(head)}, bytes.TrimRight(head, "\r\n"), rest
}

// header returns a header's values, joined by commas.
func (m *message) header(name string) string { return strings.Join(m.Values(name), ", ") }

// length returns Content-Length, and false if it is missing or malformed.
func (m *message) length() (int, bool) {
	n, err := strconv.ParseUint(m.header("content-length"), 10, 31)
	return int(n), err == nil
}

func (m *message) isBare() bool     { return m.Start == "" }
func (m *message) isResponse() bool { return strings.HasPrefix(m.Start, "SIP/") }
func (m *message) inDialog() bool   { return strings.Contains(strings.ToLower(m.header("to")), ";tag=") }

func (m *message) method() string {
	method, _, _ := strings.Cut(m.Start, " ")
	return method
}

// target returns the Request-URI in its normal form.
func (m *message) target() string {
	_, rest, _ := strings.Cut(m.Start, " ")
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
