package stack

import (
	"bytes"
	"net/netip"
	"strconv"
)

// An echo is what every response repeats of its request (RFC 3261, 8.2.6.2).
type echo struct {
	lines       []byte // Via, From, To, Call-ID and CSeq, as far as there were any
	tagAt       int    // where in lines our tag goes; 0 if To needs none
	tag         string
	recordRoute []byte // for a response that makes a dialog
}

// newEcho derives the To tag from key, so a retransmission gets the same one.
func newEcho(m *rawMessage, source netip.AddrPort, key txKey) echo {
	e := echo{lines: appendTopVia(make([]byte, 0, 384), m.vias[0], source)}
	for _, via := range m.vias[1:] {
		e.lines = appendHeader(e.lines, "Via", via)
	}
	add := func(name string, value []byte) {
		if len(value) > 0 {
			e.lines = appendHeader(e.lines, name, value)
		}
	}
	add("From", m.from)
	add("To", m.to)
	if tag, ok := param(m.to, "tag"); ok {
		e.tag = string(tag)
	} else if len(m.to) > 0 {
		e.tag, e.tagAt = strconv.FormatUint(key[0], 36), len(e.lines)-len("\r\n")
	}
	add("Call-ID", m.callID)
	add("CSeq", m.cseq)
	if method := string(m.method()); method == "INVITE" || method == "SUBSCRIBE" {
		for _, h := range m.headers {
			if h.long == "record-route" {
				e.recordRoute = appendHeader(e.recordRoute, "Record-Route", h.value)
			}
		}
	}
	return e
}

func (e *echo) response(status int, reason string, headers []Header, contentType string, body []byte) []byte {
	// Built in scratch and copied, since the result may be kept for 32 s.
	var scratch [1024]byte
	b := strconv.AppendInt(append(scratch[:0], "SIP/2.0 "...), int64(status), 10)
	b = append(appendText(append(b, ' '), reason), "\r\n"...)
	b = append(b, e.lines[:e.tagAt]...)
	if e.tagAt > 0 && status > 100 {
		b = append(append(b, ";tag="...), e.tag...)
	}
	b = append(b, e.lines[e.tagAt:]...)
	if status < 300 {
		b = append(b, e.recordRoute...)
	}
	for _, h := range headers {
		b = appendHeader(b, h.Name, h.Value)
	}
	if contentType != "" {
		b = appendHeader(b, "Content-Type", contentType)
	}
	return bytes.Clone(appendBody(b, body))
}

// appendTopVia appends via with the request's true source (RFC 3261, 18.2.1; RFC 3581).
func appendTopVia(dst, via []byte, source netip.AddrPort) []byte {
	start, params := cutOutside(via, ';')
	dst = appendText(append(dst, "Via: "...), trim(start))
	symmetric := false
	for len(params) > 0 {
		var p []byte
		p, params = cutOutside(params, ';')
		switch name, _ := cutOutside(p, '='); {
		case equalFold(trim(name), "rport"):
			symmetric = true
			dst = strconv.AppendUint(append(dst, ";rport="...), uint64(source.Port()), 10)
		case !equalFold(trim(name), "received"):
			dst = appendText(append(dst, ';'), trim(p))
		}
	}
	ip := source.Addr().WithZone("")
	if host, _ := viaSentBy(via); symmetric || string(host) != ip.String() {
		dst = ip.AppendTo(append(dst, ";received="...))
	}
	return append(dst, "\r\n"...)
}

// viaSentBy returns the host of a Via value, without brackets, and its port or 0.
func viaSentBy(via []byte) (host []byte, port uint16) {
	start, _ := cutOutside(via, ';')
	_, host = cutWord(trim(start[bytes.LastIndexByte(start, '/')+1:]))
	if colon := bytes.LastIndexByte(host, ':'); colon > bytes.LastIndexByte(host, ']') {
		if n, ok := parseNumber(trim(host[colon+1:])); ok && n < 1<<16 {
			port = uint16(n)
		}
		host = host[:colon]
	}
	return bytes.Trim(host, "[] \t"), port
}
