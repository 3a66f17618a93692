package stack

import (
	"bytes"
	"math"
)

// The functions here read raw messages without allocating. They accept LF for
// CRLF, and take the line ends inside a folded value for white space.

type text interface{ string | []byte }

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

func equalFold[A, B text](a A, b B) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if a[i] != b[i] && lower(a[i]) != lower(b[i]) {
			return false
		}
	}
	return true
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' }

func trim[T text](s T) T {
	for len(s) > 0 && isSpace(s[0]) {
		s = s[1:]
	}
	for len(s) > 0 && isSpace(s[len(s)-1]) {
		s = s[:len(s)-1]
	}
	return s
}

// cutWord splits trimmed text at its first white space.
func cutWord(s []byte) (word, rest []byte) {
	for i, c := range s {
		if isSpace(c) {
			return s[:i], trim(s[i:])
		}
	}
	return s, nil
}

// parseNumber reads decimal digits that fit 31 bits.
func parseNumber(s []byte) (int, bool) {
	var n int64
	for _, c := range s {
		n = 10*n + int64(c-'0')
		if c < '0' || c > '9' || n > math.MaxInt32 {
			return 0, false
		}
	}
	return int(n), len(s) > 0
}

func cutLine(data []byte) (line, rest []byte) {
	line = data
	if i := bytes.IndexByte(data, '\n'); i >= 0 {
		line, rest = data[:i], data[i+1:]
	}
	if n := len(line); n > 0 && line[n-1] == '\r' {
		line = line[:n-1]
	}
	return line, rest
}

// cutHeader is cutLine with the lines that continue the first. An empty line ends the head.
func cutHeader(data []byte) (line, rest []byte) {
	line, rest = cutLine(data)
	for len(line) > 0 && len(rest) > 0 && (rest[0] == ' ' || rest[0] == '\t') {
		_, rest = cutLine(rest)
		line = data[:len(data)-len(rest)]
	}
	return line, rest
}

func splitHeader(line []byte) (name, value []byte, ok bool) {
	i := bytes.IndexByte(line, ':')
	if i < 0 {
		return nil, nil, false
	}
	return trim(line[:i]), trim(line[i+1:]), true
}

// named reports whether name is the long or the compact form of a header's name.
func named(name []byte, long string, compact byte) bool {
	isCompact := len(name) == 1 && lower(name[0]) == compact
	return isCompact || equalFold(name, long)
}

// cutOutside splits s at the first sep that is outside quotes and angle brackets.
func cutOutside[T text](s T, sep byte) (before, after T) {
	for i := 0; i < len(s); i++ {
		switch s[i] {
		case sep:
			return s[:i], s[i+1:]
		case '"', '<':
			i = enclosedEnd(s, i) - 1
		}
	}
	return s, s[len(s):]
}

// enclosedEnd returns the offset after the quoted string or bracketed URI that
// opens at s[i], or len(s) if it never closes.
func enclosedEnd[T text](s T, i int) int {
	quoted := s[i] == '"'
	for i++; i < len(s); i++ {
		switch {
		case quoted && s[i] == '\\':
			i++
		case quoted && s[i] == '"', !quoted && s[i] == '>':
			return i + 1
		}
	}
	return len(s)
}

// param returns a parameter of one header value, such as a tag or a branch.
func param(value []byte, name string) ([]byte, bool) {
	_, rest := cutOutside(value, ';')
	for len(rest) > 0 {
		var p []byte
		p, rest = cutOutside(rest, ';')
		if key, v := cutOutside(p, '='); equalFold(trim(key), name) {
			return trim(v), true
		}
	}
	return nil, false
}

func isResponse(data []byte) bool { return len(data) >= 4 && equalFold(data[:4], "SIP/") }

func parseStatusLine(line []byte) (status int, reason []byte, ok bool) {
	version, rest := cutWord(line)
	code, reason := cutWord(rest)
	status, ok = parseNumber(code)
	return status, reason, ok && equalFold(version, "SIP/2.0") && status >= 100 && status <= 699
}

// A responseHead is what it takes to match a response (RFC 3261, 17.1.3).
type responseHead struct {
	status         int
	branch, method []byte
}

// skimResponse reads no more of a response than its status, top Via and CSeq.
func skimResponse(data []byte) (h responseHead, ok bool) {
	line, rest := cutLine(data)
	h.status, _, ok = parseStatusLine(line)
	if !ok {
		return h, false
	}
	var via, cseq bool
	for !via || !cseq {
		line, rest = cutHeader(rest)
		if len(line) == 0 {
			return h, false
		}
		if first := lower(line[0]); first != 'v' && first != 'c' {
			continue
		}
		switch name, value, _ := splitHeader(line); {
		case !via && named(name, "via", 'v'):
			h.branch, via = topBranch(value), true
		case !cseq && equalFold(name, "cseq"):
			_, h.method = cutWord(value)
			cseq = true
		}
	}
	return h, true
}

// topBranch returns the branch of the first value in a Via line. That is nearly
// always the line that we sent, so the branch is first looked for at its end.
func topBranch(value []byte) []byte {
	if bytes.IndexByte(value, ',') >= 0 {
		value, _ = cutOutside(value, ',')
	}
	const lead = ";branch="
	at := len(value) - len(token{}) - len(magicCookie) - len(lead)
	isLastParam := at > 0 && string(value[at:at+len(lead)]) == lead && bytes.IndexByte(value[at+1:], ';') < 0
	if isLastParam && bytes.IndexByte(value, '"') < 0 {
		return trim(value[at+len(lead):])
	}
	branch, _ := param(value, "branch")
	return branch
}
