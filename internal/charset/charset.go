// Package charset turns text in whatever encoding an editor or a client chose
// into UTF-8.
package charset

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrUnknown reports a declared encoding that cannot be read. Like every error
// of this package, it quotes none of the input.
var ErrUnknown = errors.New("the declared character encoding is unknown: save as UTF-8")

const utf8Mark = "\xef\xbb\xbf"

// Decode returns data as UTF-8 without a byte order mark. A mark, or the NUL
// bytes of UTF-16, decide the encoding; failing that the declared label does,
// such as "ISO-8859-1"; with an empty label, data must be UTF-8.
// The result may share memory with data.
func Decode(data []byte, declared string) ([]byte, error) {
	enc := sniff(data)
	if enc == nil {
		var err error
		if enc, err = labelled(declared); err != nil {
			return nil, err
		}
	}
	if enc == unicode.UTF8 {
		data = bytes.TrimPrefix(data, []byte(utf8Mark))
		if !utf8.Valid(data) {
			return nil, fmt.Errorf("line %d is not valid UTF-8: save as UTF-8", firstInvalidLine(data))
		}
		return data, nil
	}
	text, err := enc.NewDecoder().Bytes(data)
	if err != nil {
		return nil, fmt.Errorf("converting to UTF-8: %w", err)
	}
	return bytes.TrimPrefix(text, []byte(utf8Mark)), nil
}

// sniff returns the encoding shown by a byte order mark or by a NUL in the first
// two bytes, or nil.
func sniff(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts(utf8Mark):
		return unicode.UTF8
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), len(data) >= 2 && data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), len(data) >= 2 && data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// labelled returns the encoding of text that has no mark and no NUL pattern.
func labelled(label string) (encoding.Encoding, error) {
	label = strings.ToLower(strings.TrimSpace(label))
	// Text without a mark or NULs is not UTF-16 or UTF-32, whatever its label says.
	// XML libraries declare those when they serialise to a string, which is then
	// sent as UTF-8.
	mislabelled := strings.HasPrefix(label, "utf-16") || strings.HasPrefix(label, "utf-32")
	if label == "" || label == "utf-8" || mislabelled {
		return unicode.UTF8, nil
	}
	if enc, err := htmlindex.Get(label); err == nil && enc != encoding.Replacement {
		return enc, nil
	}
	if enc, err := ianaindex.IANA.Encoding(label); err == nil && enc != nil {
		return enc, nil
	}
	return nil, ErrUnknown
}

func firstInvalidLine(data []byte) int {
	number := 1
	for line := range bytes.Lines(data) {
		if !utf8.Valid(line) {
			break
		}
		number++
	}
	return number
}
