package stack

import (
	"strconv"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"
)

// A Header is one line of a response. A CR or LF in it is sent as a space.
type Header struct{ Name, Value string }

// compactNames has the compact forms in IANA's registry of SIP header fields.
var compactNames = map[byte]string{
	'a': "accept-contact", 'b': "referred-by", 'c': "content-type", 'd': "request-disposition",
	'e': "content-encoding", 'f': "from", 'i': "call-id", 'j': "reject-contact", 'k': "supported",
	'l': "content-length", 'm': "contact", 'o': "event", 'r': "refer-to", 's': "subject", 't': "to",
	'u': "allow-events", 'v': "via", 'x': "session-expires", 'y': "identity",
}

func expand(name string) string {
	if len(name) == 1 {
		if long, ok := compactNames[lower(name[0])]; ok {
			return long
		}
	}
	return name
}

// longName returns the long form of a header's name, in lower case.
func longName(name string) string { return strings.ToLower(expand(name)) }

// Values returns all lines of a header, under its long or compact name in any
// case. In a received message, each Via, Contact, Route and Record-Route value
// counts as a line.
func Values(m sipgo.Message, name string) []string {
	var values []string
	name = expand(name)
	for _, h := range m.(interface{ Headers() []sipgo.Header }).Headers() {
		if equalFold(expand(h.Name()), name) {
			values = append(values, h.Value())
		}
	}
	return values
}

// List is Values, split at commas outside quotes and angle brackets. The items
// are trimmed, and empty ones are left out.
func List(m sipgo.Message, name string) []string {
	var items []string
	for _, line := range Values(m, name) {
		items = appendItems(items, line)
	}
	return items
}

func appendItems[T text](items []T, list T) []T {
	for len(list) > 0 {
		var item T
		item, list = cutOutside(list, ',')
		item = trim(item)
		if len(item) > 0 {
			items = append(items, item)
		}
	}
	return items
}

// appendText appends s so that it stays on one line.
func appendText[T text](dst []byte, s T) []byte {
	start := len(dst)
	dst = append(dst, s...)
	for i, c := range dst[start:] {
		if c == '\r' || c == '\n' {
			dst[start+i] = ' '
		}
	}
	return dst
}

func appendHeader[T text](dst []byte, name string, value T) []byte {
	dst = append(appendText(dst, name), ": "...)
	return append(appendText(dst, value), "\r\n"...)
}

// appendBody ends a head with Content-Length, and appends the body.
func appendBody(dst, body []byte) []byte {
	dst = strconv.AppendInt(append(dst, "Content-Length: "...), int64(len(body)), 10)
	return append(append(dst, "\r\n\r\n"...), body...)
}
