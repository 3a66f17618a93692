package charset

import (
	"bytes"
	"strings"
	"unicode/utf8"
)

const space = " \t\r\n"

// DecodeXML is Decode for an XML document. It drops white space before the
// document, and falls back on the encoding in the XML declaration when none is
// declared outside it (RFC 7303 3.2), or when that says UTF-8 and the text is not.
// The result declares no encoding but UTF-8, so a parser needs no CharsetReader.
func DecodeXML(data []byte, declared string) ([]byte, error) {
	data = trimBeforeMark(data)
	mislabelled := strings.EqualFold(declared, "utf-8") && !utf8.Valid(data)
	if declared == "" || mislabelled {
		start, end := encodingName(data)
		declared = string(data[start:end])
	}
	text, err := Decode(data, declared)
	if err != nil {
		return nil, err
	}
	text = bytes.TrimLeft(text, space)
	start, end := encodingName(text)
	if start == end || bytes.EqualFold(text[start:end], []byte("UTF-8")) {
		return text, nil
	}
	return bytes.Join([][]byte{text[:start], text[end:]}, []byte("UTF-8")), nil
}

// trimBeforeMark drops blank lines that were put in front of a byte order mark.
func trimBeforeMark(data []byte) []byte {
	rest := bytes.TrimLeft(data, space)
	if len(rest) > 0 && rest[0] >= utf8.RuneSelf && sniff(rest) != nil {
		return rest
	}
	return data
}

// encodingName finds the value of encoding in the XML declaration. The span is
// empty when there is none.
func encodingName(document []byte) (start, end int) {
	if !bytes.HasPrefix(bytes.TrimLeft(document, space), []byte("<?xml")) {
		return 0, 0
	}
	declaration, _, _ := bytes.Cut(document, []byte("?>"))
	_, rest, _ := bytes.Cut(declaration, []byte("encoding"))
	rest = bytes.TrimLeft(rest, space+"=")
	quoted := bytes.HasPrefix(rest, []byte(`"`)) || bytes.HasPrefix(rest, []byte("'"))
	if !quoted {
		return 0, 0
	}
	start = len(declaration) - len(rest) + 1
	return start, start + max(bytes.IndexByte(rest[1:], rest[0]), 0)
}
