package xmlbody

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime/quotedprintable"
	"strings"
)

const (
	maxParts   = 16 // in all, nested multiparts included
	maxNesting = 4  // multiparts within each other
)

// A part is one MIME entity. Its content is the caller's memory.
type part struct {
	contentType string
	disposition string
	encoding    string // Content-Transfer-Encoding
	content     []byte
}

// A splitter flattens a body into its parts (RFC 2046 5.1). It stands in for
// mime/multipart, which silently merges two parts when line ends are mixed.
type splitter struct {
	parts []part
	count int
	notes *notes
}

func (s *splitter) add(pt part, nesting int) error {
	if !strings.HasPrefix(mediaType(pt.contentType), "multipart/") {
		s.parts = append(s.parts, pt)
		return nil
	}
	if nesting == maxNesting {
		return fmt.Errorf("%w: multipart nested more than %d deep", ErrTooLarge, maxNesting)
	}
	boundary := parameter(pt.contentType, "boundary")
	if boundary == "" {
		return errors.New("multipart body has no boundary parameter")
	}
	if strings.ContainsAny(boundary, "(),/:=? ") && !strings.Contains(pt.contentType, `"`+boundary) {
		s.notes.add("The multipart boundary has characters that need quotes.")
	}
	return s.split(bytes.TrimPrefix(pt.content, []byte("\ufeff")), boundary, nesting+1)
}

func (s *splitter) split(content []byte, boundary string, nesting int) error {
	start, next := -1, 0 // of the open part, and of the next line
	for line := range bytes.Lines(content) {
		at := next
		next += len(line)
		found, closing := delimiter(line, boundary)
		if !found {
			continue
		}
		s.checkLineEnd(line)
		if start >= 0 {
			// The line end before a delimiter belongs to the delimiter, not to the part.
			entity := content[start:at]
			s.checkLineEnd(entity)
			entity = bytes.TrimSuffix(bytes.TrimSuffix(entity, []byte("\n")), []byte("\r"))
			if err := s.addEntity(entity, nesting); err != nil {
				return err
			}
		}
		if closing && start < 0 {
			return errors.New("multipart body has no parts")
		}
		if closing {
			return nil
		}
		start = next
	}
	if start < 0 {
		return errors.New("multipart body does not contain its boundary")
	}
	s.notes.add("The multipart body has no closing delimiter.")
	return s.addEntity(content[start:], nesting)
}

func delimiter(line []byte, boundary string) (found, closing bool) {
	rest, ok := bytes.CutPrefix(line, []byte("--"))
	if !ok || len(rest) < len(boundary) || string(rest[:len(boundary)]) != boundary {
		return false, false
	}
	rest, closing = bytes.CutPrefix(rest[len(boundary):], []byte("--"))
	return blank(rest), closing
}

// addEntity reads a part's headers and adds it.
func (s *splitter) addEntity(entity []byte, nesting int) error {
	if s.count++; s.count > maxParts {
		return fmt.Errorf("%w: more than %d parts", ErrTooLarge, maxParts)
	}
	if blank(entity) {
		s.notes.add("An empty part was skipped.")
		return nil
	}
	var pt part
	for len(entity) > 0 {
		if entity[0] == '<' {
			s.notes.add("A part has no empty line before its content.")
			break
		}
		var header []byte
		header, entity = cutHeader(entity)
		s.checkLineEnd(header)
		if blank(header) {
			break
		}
		name, value, _ := bytes.Cut(header, []byte(":"))
		switch name = bytes.TrimSpace(name); {
		case bytes.EqualFold(name, []byte("Content-Type")), bytes.EqualFold(name, []byte("c")):
			pt.contentType = string(bytes.TrimSpace(value))
		case bytes.EqualFold(name, []byte("Content-Disposition")):
			pt.disposition = string(bytes.TrimSpace(value))
		case bytes.EqualFold(name, []byte("Content-Transfer-Encoding")):
			pt.encoding = string(bytes.TrimSpace(value))
		}
	}
	pt.content = entity
	return s.add(pt, nesting)
}

// cutHeader cuts off one header with its folded lines, or one empty line.
func cutHeader(entity []byte) (header, rest []byte) {
	end := 0
	for line := range bytes.Lines(entity) {
		folded := (line[0] == ' ' || line[0] == '\t') && !blank(line)
		if end > 0 && !folded {
			break
		}
		end += len(line)
		if blank(line) {
			break
		}
	}
	return entity[:end], entity[end:]
}

func (s *splitter) checkLineEnd(text []byte) {
	if bytes.HasSuffix(text, []byte("\n")) && !bytes.HasSuffix(text, []byte("\r\n")) {
		s.notes.add("The multipart framing has line ends of LF where CRLF belongs.")
	}
}

func blank(text []byte) bool { return len(bytes.TrimLeft(text, space)) == 0 }

// decode undoes the part's Content-Transfer-Encoding.
func (pt *part) decode(notes *notes) error {
	var decoder io.Reader
	encoding := strings.ToLower(pt.encoding)
	switch encoding {
	case "", "binary", "8bit", "7bit":
		return nil
	case "base64":
		decoder = base64.NewDecoder(base64.StdEncoding, bytes.NewReader(bytes.Join(bytes.Fields(pt.content), nil)))
	case "quoted-printable":
		decoder = quotedprintable.NewReader(bytes.NewReader(pt.content))
	default:
		return fmt.Errorf("%w: unknown Content-Transfer-Encoding", ErrUnsupportedType)
	}
	content, err := io.ReadAll(decoder)
	if err != nil {
		return fmt.Errorf("not valid %s", encoding)
	}
	notes.add("A part is encoded as %s; SIP carries parts as they are.", encoding)
	pt.content = content
	return nil
}
