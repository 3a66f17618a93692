package rig

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// With returns the message with these headers in place of any of the same
// names. One with no value only removes.
func (m Message) With(headers ...string) Message {
	lines := slices.DeleteFunc(strings.Split(m.Head(), "\r\n"), func(line string) bool {
		name, _, _ := strings.Cut(line, ":")
		return slices.ContainsFunc(headers, func(h string) bool { return strings.HasPrefix(h, name+":") })
	})
	for _, h := range headers {
		if !strings.HasSuffix(h, ":") {
			lines = append(lines, h)
		}
	}
	return Message(strings.Join(lines, "\r\n") + "\r\n\r\n" + m.Body())
}

// Carrying returns the message with another body.
func (m Message) Carrying(contentType, body string) Message {
	head := m.With("Content-Type: "+contentType, "Content-Length: "+strconv.Itoa(len(body))).Head()
	return Message(head + "\r\n\r\n" + body)
}

// StartLine returns a request's method and Request-URI.
func (m Message) StartLine() (method, target string) {
	words := strings.SplitN(string(m), " ", 3)
	return words[0], words[1]
}

// Aimed returns a request with another Request-URI.
func (m Message) Aimed(target string) Message {
	_, old := m.StartLine()
	return Message(strings.Replace(string(m), old, target, 1))
}

// Next returns a request as a new transaction, with the next CSeq.
func (m Message) Next() Message {
	digits, method, _ := strings.Cut(m.Header("CSeq"), " ")
	number, _ := strconv.Atoi(digits)
	via, _, _ := strings.Cut(m.Header("Via"), ";branch=")
	return m.With("Via: "+via+";branch=z9hG4bK"+rand.Text(), fmt.Sprintf("CSeq: %d %s", number+1, method))
}

// HasMethod matches the requests of one method.
func HasMethod(method string) func(Message) bool {
	return func(m Message) bool { return strings.HasPrefix(string(m), method+" ") }
}
