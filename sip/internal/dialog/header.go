package dialog

import (
	"errors"
	"strconv"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/sip/internal/stack"
)

// Field returns the first value of a header without its parameters, and the
// value of the named parameter. Either is empty if it is absent.
func Field(m sipgo.Message, header, parameter string) (value, argument string) {
	items := stack.List(m, header)
	if len(items) == 0 {
		return "", ""
	}
	value, rest, _ := strings.Cut(items[0], ";")
	for p := range strings.SplitSeq(rest, ";") {
		if name, text, _ := strings.Cut(p, "="); strings.EqualFold(strings.TrimSpace(name), parameter) {
			argument = strings.TrimSpace(text)
		}
	}
	return strings.TrimSpace(value), argument
}

// Seconds reads delta-seconds. A value above 2^32-1 is read as 2^32-1
// (RFC 3261, 20.19).
func Seconds(text string) (seconds uint32, ok bool) {
	n, err := strconv.ParseUint(text, 10, 32)
	return uint32(n), err == nil || errors.Is(err, strconv.ErrRange)
}
