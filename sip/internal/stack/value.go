package stack

import (
	"bytes"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"
)

// A valueParser parses the values of structured headers, and reuses its buffers.
type valueParser struct {
	line   []byte
	parsed []sipgo.Header
}

// parse returns the headers in one value. They are valid until the next call.
func (p *valueParser) parse(long string, value []byte, tidy bool) ([]sipgo.Header, bool) {
	if long == "cseq" {
		cseq, ok := parseCSeq(value)
		if !ok {
			return nil, false
		}
		p.parsed = append(p.parsed[:0], cseq)
		return p.parsed, true
	}
	p.line = append(append(p.line[:0], long...), ':')
	if tidy {
		p.line = appendTidy(p.line, value)
	} else {
		p.line = append(p.line, value...)
	}
	if long == "via" && bytes.IndexByte(p.line, ',') >= 0 { // a quoted comma, at which sipgo would split
		p.line = bytes.ReplaceAll(p.line, []byte(","), []byte(" "))
	}
	parsed, ok := parseHeader(p.parsed[:0], p.line)
	if !ok {
		return nil, false
	}
	p.parsed = parsed
	return parsed, true
}

// parseCSeq takes any whole number, modulo 2^32. RFC 3261 allows only 31 bits, but
// clients count from a random number or the time, and some let a signed one overflow.
func parseCSeq(value []byte) (*sipgo.CSeqHeader, bool) {
	number, method := cutWord(value)
	digits, negative := bytes.CutPrefix(number, []byte("-"))
	var seq uint32
	for _, c := range digits {
		if c < '0' || c > '9' {
			return nil, false
		}
		seq = 10*seq + uint32(c-'0')
	}
	if negative {
		seq = -seq
	}
	return &sipgo.CSeqHeader{SeqNo: seq, MethodName: sipgo.RequestMethod(method)}, len(digits) > 0 && len(method) > 0
}

// dropBrokenName takes the display name off an address if it has a stray quote or
// separator, which would hide the URI or the tag. Nothing reads display names.
func dropBrokenName(value []byte) []byte {
	if len(value) > 0 && value[0] == '"' {
		afterName := trim(value[enclosedEnd(value, 0):])
		if isBracketedAddress(afterName) {
			return value
		}
	}
	start := uriStart(value)
	if start <= 0 {
		return value
	}
	name := value[:start]
	broken := bytes.ContainsAny(name, `"<>;*`)
	// What comes before the bracket may be a bare URI, with the bracket in a parameter.
	mayBeAddress := bytes.IndexByte(name, ':') >= 0 && bytes.ContainsAny(name, "@;")
	if !broken || mayBeAddress || !isBracketedAddress(value[start:]) {
		return value
	}
	return value[start:]
}

// isBracketedAddress reports whether value is a URI in angle brackets, followed by
// nothing but parameters or the next item of a list.
func isBracketedAddress(value []byte) bool {
	if uriStart(value) != 0 {
		return false
	}
	rest := trim(value[enclosedEnd(value, 0):])
	return len(rest) == 0 || rest[0] == ';' || rest[0] == ','
}

// uriStart returns the offset of the first angle bracket that is followed by a
// URI's scheme and colon, or -1.
func uriStart(value []byte) int {
	const longestScheme = 16
	for i, c := range value {
		if c != '<' {
			continue
		}
		scheme, _, found := bytes.Cut(value[i+1:min(len(value), i+2+longestScheme)], []byte(":"))
		if found && isToken(scheme) {
			return i
		}
	}
	return -1
}

// appendTidy appends value without the white space that SIP allows around
// separators, which sipgo would take for part of a name or value.
func appendTidy(dst, value []byte) []byte {
	const separators = ";=/:, \t"
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case c == '"' || c == '<':
			end := enclosedEnd(value, i)
			dst = append(dst, value[i:end]...)
			i = end - 1
		case !isSpace(c):
			dst = append(dst, c)
		case i+1 < len(value) && strings.IndexByte(separators, value[i+1]) < 0 && strings.IndexByte(separators, dst[len(dst)-1]) < 0:
			dst = append(dst, ' ')
		}
	}
	return dst
}

// parseHeader and parseURI treat a panic in sipgo as a parse error, since their
// input comes from unauthenticated peers.
func parseHeader(dst []sipgo.Header, line []byte) (parsed []sipgo.Header, ok bool) {
	defer func() { _ = recover() }()
	parsed, err := sipgo.HeadersParser(sipgo.DefaultHeadersParser()).ParseHeader(dst, line)
	return parsed, err == nil
}

func parseURI(s []byte) (uri sipgo.Uri, ok bool) {
	defer func() { _ = recover() }()
	err := sipgo.ParseUri(string(s), &uri)
	return uri, err == nil && !uri.Wildcard
}
