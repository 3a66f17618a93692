package explain

import (
	"bytes"
	"fmt"
	"regexp"

	"mcserver/internal/charset"
)

const byteOrderMark = "\ufeff"

var lengthLine = regexp.MustCompile(`(?i)\r\n(?:content-length|l)[ \t]*:[^\r\n]*`)

// asUTF8 takes off a byte order mark, and converts UTF-16. Text in another
// encoding stays as it is, since an XML body may declare its own.
func asUTF8(data []byte) []byte {
	if text, err := charset.Decode(data, ""); err == nil {
		return text
	}
	return bytes.TrimPrefix(data, []byte(byteOrderMark))
}

// readText finds the messages in a file that may have been edited, or have log lines between them.
func readText(text []byte) (messages []*message) {
	for {
		start := startLine.FindIndex(text)
		if start == nil {
			return messages
		}
		var m *message
		m, text = cutSaved(text[start[0]:])
		messages = append(messages, m)
	}
}

// cutSaved reads the message that text starts with, and restores its form on the wire.
func cutSaved(text []byte) (*message, []byte) {
	m, head, rest := cutHead(text)
	lostCR := bytes.Count(head, []byte("\n")) > bytes.Count(head, []byte("\r\n"))
	stated, sized := m.length()
	end := bodyEnd(m, rest, lostCR)
	m.body, rest = rest[:end], rest[end:]
	if lostCR {
		m.repairs = append(m.repairs, "The lines end in LF, and were read as ending in CRLF.")
		head = withCRLF(head)
		if len(m.body) != stated {
			m.body = withCRLF(m.body)
		}
	}
	if !sized || stated != len(m.body) {
		if sized || len(m.body) > 0 || m.header("content-length") != "" {
			m.repairs = append(m.repairs, fmt.Sprintf("Content-Length is %q, but the body has %d bytes, which were read. "+
				"On the wire that would be an error.", m.header("content-length"), len(m.body)))
		}
		head = fmt.Appendf(lengthLine.ReplaceAll(head, nil), "\r\nContent-Length: %d", len(m.body))
	}
	m.wire = bytes.Join([][]byte{head, m.body}, []byte("\r\n\r\n"))
	return m, rest
}

// bodyEnd returns where a body ends in what follows the headers. Content-Length
// is used if it ends the body in a likely place. Otherwise the body runs to the next message.
func bodyEnd(m *message, rest []byte, lostCR bool) int {
	if stated, ok := m.length(); ok {
		ends := []int{stated}
		if lostCR {
			ends = []int{offsetWithoutCR(rest, stated), stated}
		}
		for _, end := range ends {
			if end >= 0 && end <= len(rest) && endsBody(m, rest[:end], rest[end:]) {
				return end
			}
		}
	}
	if m.header("content-type") == "" && !bytes.HasPrefix(bytes.TrimSpace(rest), []byte("<")) {
		return 0
	}
	if next := startLine.FindIndex(rest); next != nil && m.method() != "REGISTER" { // a third-party REGISTER's body may contain SIP messages
		return next[0]
	}
	return len(rest)
}

// endsBody reports whether a body could end here. It can at the end of the file or
// before another message. Before other text, such as log lines, it must end with a tag or a MIME boundary.
func endsBody(m *message, body, after []byte) bool {
	after = bytes.TrimLeft(after, " \t\r\n")
	if len(after) == 0 || startsMessage.Match(after) {
		return true
	}
	body = bytes.TrimSpace(body)
	if len(body) == 0 {
		return m.header("content-type") == ""
	}
	endsMultipart := bytes.HasSuffix(body, []byte("--"))
	endsXML := bytes.HasPrefix(body, []byte("<")) && bytes.HasSuffix(body, []byte(">"))
	return (endsMultipart || endsXML) && after[0] != '<'
}

// offsetWithoutCR returns the offset in text that would be n if its lines ended in CRLF, or -1.
func offsetWithoutCR(text []byte, n int) int {
	i := 0
	for ; n > 0 && i < len(text); i++ {
		n--
		if text[i] == '\n' && (i == 0 || text[i-1] != '\r') {
			n--
		}
	}
	if n != 0 {
		return -1
	}
	return i
}

func withCRLF(text []byte) []byte {
	return bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\n"), []byte("\r\n"))
}
