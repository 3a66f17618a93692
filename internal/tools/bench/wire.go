package bench

import (
	"bytes"
	"errors"
)

const (
	maxMessage = 256 << 10
	maxVias    = 8
)

var errNotSIP = errors.New("what came is not a SIP message")

// A message is the pieces of a SIP message that the tool needs. They point into
// the buffer that it was read from.
type message struct {
	start                           []byte
	vias                            [maxVias][]byte
	viaCount                        int
	from, to, callID, cseq, warning []byte
	challenge                       []byte // the first WWW-Authenticate
	body                            []byte
}

// read takes the first message in data, and returns its length. That is 0 if
// the message is not all there yet.
func (m *message) read(data []byte) (int, error) {
	*m = message{}
	rest, length := data, 0
	for {
		end := bytes.IndexByte(rest, '\n')
		if end < 0 {
			return 0, nil
		}
		line := bytes.TrimSuffix(rest[:end], []byte("\r"))
		rest = rest[end+1:]
		switch {
		case len(line) == 0 && m.start == nil: // a keep-alive
			return len(data) - len(rest), nil
		case m.start == nil:
			m.start = line
		case len(line) > 0:
			if value := m.header(line); value != nil {
				length = number(value)
				if length < 0 || length > maxMessage {
					return 0, errNotSIP
				}
			}
		case len(rest) < length:
			return 0, nil
		default:
			m.body = rest[:length]
			return len(data) - len(rest) + length, nil
		}
	}
}

// header keeps a header that is needed. If it is Content-Length, it returns its value.
func (m *message) header(line []byte) (length []byte) {
	colon := bytes.IndexByte(line, ':')
	var lower [len("www-authenticate")]byte
	if colon < 0 || colon > len(lower) {
		return nil
	}
	for i, c := range line[:colon] {
		lower[i] = c | 0x20
	}
	switch value := line[colon+1:]; string(lower[:colon]) {
	case "via", "v":
		if m.viaCount < maxVias {
			m.vias[m.viaCount] = value
			m.viaCount++
		}
	case "from", "f":
		m.from = value
	case "to", "t":
		m.to = value
	case "call-id", "i":
		m.callID = value
	case "cseq":
		m.cseq = value
	case "warning":
		m.warning = value
	case "www-authenticate":
		if m.challenge == nil {
			m.challenge = value
		}
	case "content-length", "l":
		return value
	}
	return nil
}

// number reads the digits that a text starts with, after any blanks. It is -1 if there are none, or too many.
func number(text []byte) int {
	n, digits := 0, 0
	for _, c := range bytes.TrimSpace(text) {
		if c < '0' || c > '9' {
			break
		}
		n, digits = 10*n+int(c-'0'), digits+1
	}
	if digits == 0 || digits > 18 {
		return -1
	}
	return n
}

// status returns a response's status, and 0 for a request.
func (m *message) status() int {
	if rest, ok := bytes.CutPrefix(m.start, []byte("SIP/2.0 ")); ok {
		return number(rest)
	}
	return 0
}

// appendOK appends the 200 that answers a request.
func (m *message) appendOK(dst []byte) []byte {
	dst = append(dst, "SIP/2.0 200 OK"...)
	for _, via := range m.vias[:m.viaCount] {
		dst = append(append(dst, "\r\nVia:"...), via...)
	}
	dst = append(append(dst, "\r\nFrom:"...), m.from...)
	dst = append(append(dst, "\r\nTo:"...), m.to...)
	dst = append(append(dst, ";tag=b\r\nCall-ID:"...), m.callID...)
	dst = append(append(dst, "\r\nCSeq:"...), m.cseq...)
	return append(dst, "\r\nContent-Length: 0\r\n\r\n"...)
}

// addressee returns the user part of the Request-URI, and the number that it ends in, or -1.
func (m *message) addressee() (name []byte, n int) {
	name = between(m.start, "sip:", '@')
	digits := len(name)
	for digits > 0 && '0' <= name[digits-1] && name[digits-1] <= '9' {
		digits--
	}
	return name, number(name[digits:])
}

// alertIndication returns the calling user, and whether the body is an alert or a cancel. The sender is nil if it is neither.
func (m *message) alertIndication() (sender []byte, k kind) {
	caller := after(m.body, "user-id")
	indicator := after(after(caller, "alert-ind "), "Boolean>")
	switch {
	case bytes.HasPrefix(indicator, []byte("true")):
		k = alert
	case bytes.HasPrefix(indicator, []byte("false")):
		k = cancel
	default:
		return nil, k
	}
	return between(caller, "sip:", '@'), k
}

func after(text []byte, prefix string) []byte {
	_, rest, _ := bytes.Cut(text, []byte(prefix))
	return rest
}

func between(text []byte, prefix string, end byte) []byte {
	rest := after(text, prefix)
	return rest[:max(0, bytes.IndexByte(rest, end))]
}
