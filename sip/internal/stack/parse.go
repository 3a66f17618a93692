package stack

import (
	"bytes"
	"slices"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"
)

// maxHeaders limits the header lines of a message, and the values on one line.
const maxHeaders = 1000

// A fault is why a request is refused before it reaches Handle. Its cause goes
// into a Warning, so it never holds the peer's text.
type fault struct {
	status        int
	reason, cause string
}

func badRequest(cause string) *fault { return &fault{400, "Bad Request", cause} }
func tooLarge(cause string) *fault   { return &fault{513, "Message Too Large", cause} }

// A rawMessage is a message cut into lines. Cutting never fails, so that enough
// can be salvaged from a broken request to answer it. It points into the
// reader's buffer.
type rawMessage struct {
	startLine []byte
	headers   []rawHeader
	head      []byte // all that comes before the body
	body      []byte
	fault     *fault // the first that was met

	departures []string // the faults that are tolerated

	vias                   [][]byte
	from, to, callID, cseq []byte
}

type rawHeader struct {
	name, value []byte
	long        string // see longName
}

func (m *rawMessage) fail(f *fault) {
	if m.fault == nil {
		m.fault = f
	}
}

// tolerate notes a fault that does not refuse the request. The sentence never holds the peer's text.
func (m *rawMessage) tolerate(departure string) {
	if !slices.Contains(m.departures, departure) {
		m.departures = append(m.departures, departure)
	}
}

func cutMessage(data []byte) *rawMessage {
	m := &rawMessage{headers: make([]rawHeader, 0, 16)}
	var rest []byte
	m.startLine, rest = cutLine(data)
	for len(rest) > 0 {
		var line []byte
		line, rest = cutHeader(rest)
		if len(line) == 0 {
			break
		}
		name, value, ok := splitHeader(line)
		switch {
		case !ok || !isToken(name):
			m.tolerate("A line among the headers is not a header, and was passed over.")
		case len(m.headers) >= maxHeaders:
			m.fail(tooLarge("too many headers"))
			m.note(rawHeader{name, unfold(value), longName(string(name))})
		default:
			h := rawHeader{name, unfold(value), longName(string(name))}
			if h.long == "from" || h.long == "to" || h.long == "contact" {
				mended := dropBrokenName(h.value)
				if len(mended) != len(h.value) {
					m.tolerate("The display name in " + structured[h.long].name + " is malformed, and was dropped.")
				}
				h.value = mended
			}
			m.headers = append(m.headers, h)
			m.note(h)
		}
	}
	m.head = data[:len(data)-len(rest)]
	if bytes.Count(m.head, []byte("\n")) > bytes.Count(m.head, []byte("\r\n")) {
		m.tolerate("The headers have line ends of LF where CRLF belongs.")
	}
	// RFC 3261, 18.3: without a length the body is the rest, and any excess is dropped.
	switch length, _ := bodyLength(m.head); {
	case length == badLength:
		m.fail(badRequest("malformed Content-Length"))
	case length > len(rest):
		m.fail(badRequest("the body is shorter than Content-Length"))
	case length == noLength:
		m.body = rest
	default:
		m.body = rest[:length]
		if len(bytes.TrimSpace(rest[length:])) > 0 {
			m.tolerate("The body is longer than Content-Length, and the excess was dropped.")
		}
	}
	return m
}

// note keeps the headers that identify a transaction.
func (m *rawMessage) note(h rawHeader) {
	once := func(field *[]byte, name string) {
		if len(*field) == 0 {
			*field = h.value
		} else if !bytes.Equal(*field, h.value) {
			m.fail(badRequest("more than one " + name))
		}
	}
	switch h.long {
	case "via":
		m.vias = appendItems(m.vias, h.value)
		if len(m.vias) > maxHeaders {
			m.vias = m.vias[:maxHeaders]
			m.fail(tooLarge("too many Via values"))
		}
	case "from":
		once(&m.from, "From")
	case "to":
		once(&m.to, "To")
	case "call-id":
		once(&m.callID, "Call-ID")
	case "cseq":
		once(&m.cseq, "CSeq")
	}
}

func (m *rawMessage) method() []byte {
	method, _ := cutWord(m.startLine)
	return method
}

func isToken(s []byte) bool {
	for _, c := range s {
		c = lower(c)
		letter := 'a' <= c && c <= 'z'
		digit := '0' <= c && c <= '9'
		if !letter && !digit && strings.IndexByte("-.!%*_+`'~", c) < 0 {
			return false
		}
	}
	return len(s) > 0
}

// unfold joins the lines of a value with single spaces.
func unfold(value []byte) []byte {
	if bytes.IndexByte(value, '\n') < 0 {
		return value
	}
	var joined []byte
	for line := range bytes.Lines(value) {
		joined = append(append(joined, trim(line)...), ' ')
	}
	return trim(joined)
}

// structured lists the headers that are given to sipgo's parsers, with the names
// that faults call them by. The others stay text.
var structured = map[string]struct {
	name       string
	list, tidy bool
}{
	"via": {"Via", true, true}, "contact": {"Contact", true, true},
	"route": {"Route", true, true}, "record-route": {"Record-Route", true, true},
	"from": {"From", false, true}, "to": {"To", false, true}, "cseq": {name: "CSeq"},
	"call-id": {name: "Call-ID"}, "max-forwards": {name: "Max-Forwards"},
	"content-type": {name: "Content-Type"}, "content-length": {name: "Content-Length"},
}

// fill copies the headers and the body into dst. A header that cannot be parsed
// is left out, and is a fault only if the message needs it.
func (m *rawMessage) fill(dst sipgo.Message) {
	var (
		parser valueParser
		values [][]byte
	)
	for _, h := range m.headers {
		form, ok := structured[h.long]
		switch {
		case !ok:
			dst.AppendHeader(sipgo.NewHeader(string(h.name), string(h.value)))
			continue
		case len(h.value) == 0:
			continue
		case form.list:
			values = appendItems(values[:0], h.value)
		default:
			values = append(values[:0], h.value)
		}
		if len(values) > maxHeaders {
			m.fail(tooLarge("too many " + form.name + " values"))
			continue
		}
		for _, value := range values {
			parsed, ok := parser.parse(h.long, value, form.tidy)
			if !ok && m.needs(h.long, value) {
				m.fail(badRequest("malformed " + form.name))
			} else if !ok {
				m.tolerate("A malformed " + form.name + " was passed over.")
			}
			for _, header := range parsed {
				dst.AppendHeader(header)
			}
		}
	}
	if len(m.body) > 0 {
		dst.SetBody(bytes.Clone(m.body))
	}
}

// needs reports whether a request cannot be served without a value of a structured
// header. An alert, in a MESSAGE or an INVITE, needs only what identifies it and its body.
func (m *rawMessage) needs(long string, value []byte) bool {
	method := string(m.method())
	switch long {
	case "via":
		return bytes.Equal(value, m.vias[0])
	case "contact":
		return method == "REGISTER" || method == "SUBSCRIBE"
	case "record-route":
		return method == "SUBSCRIBE"
	case "route", "max-forwards":
		return false
	}
	return true
}

// request returns the message as a request that has every mandatory header, or
// else nil, with the reason in m.fault.
func (m *rawMessage) request() *sipgo.Request {
	method, rest := cutWord(trim(m.startLine))
	target, version := cutWord(rest)
	uri, ok := parseURI(target)
	switch {
	case !isToken(method) || !isResponse(version):
		m.fail(badRequest("malformed request line"))
	case !equalFold(version, "SIP/2.0"):
		m.fail(&fault{505, "Version Not Supported", "only SIP/2.0 is supported"})
	case !ok:
		m.fail(badRequest("malformed Request-URI"))
	}
	if m.fault != nil {
		return nil
	}
	req := sipgo.NewRequest(sipgo.RequestMethod(method), uri)
	m.fill(req)
	switch {
	case m.fault != nil:
	case len(m.vias) == 0:
		m.fail(badRequest("missing Via"))
	case len(m.from) == 0:
		m.fail(badRequest("missing From"))
	case len(m.to) == 0:
		m.fail(badRequest("missing To"))
	case len(m.callID) == 0:
		m.fail(badRequest("missing Call-ID"))
	case len(m.cseq) == 0:
		m.fail(badRequest("missing CSeq"))
	case req.CSeq().MethodName != req.Method:
		m.fail(badRequest("the method in CSeq differs from the request's"))
	default:
		return req
	}
	return nil
}

// parseResponse returns nil only if the status line is broken. A faulty header
// or body is left out, since the status is worth having without it.
func parseResponse(data []byte) *sipgo.Response {
	m := cutMessage(data)
	status, reason, ok := parseStatusLine(m.startLine)
	if !ok {
		return nil
	}
	res := sipgo.NewResponse(status, string(reason))
	m.fill(res)
	return res
}

// ParseRequest reads a request that a body carries (message/sip), and returns nil if it is malformed.
func ParseRequest(data []byte) *sipgo.Request { return cutMessage(data).request() }
