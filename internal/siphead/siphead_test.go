package siphead

import (
	"slices"
	"strings"
	"testing"
)

const start = "MESSAGE sip:mcptt@example.org SIP/2.0"

func TestSplitEndsTheHeadAtTheFirstBlankLine(t *testing.T) {
	for _, c := range []struct{ head, rest string }{
		{start + "\r\nl: 6\r\n\r\n", "a\r\n\r\nb"},
		{start + "\nl: 1\n\n", "a"},
		{start + "\n\r\n", "a"},
		{start + "\r\n \r\nl: 0\r\n\r\n", ""},
	} {
		head, rest := Split([]byte(c.head + c.rest))
		if string(head) != c.head || string(rest) != c.rest || rest == nil {
			t.Errorf("%q was split into %q and %#v", c.head+c.rest, head, rest)
		}
	}
	const truncated = start + "\r\nl: 0\r\n"
	if head, rest := Split([]byte(truncated)); string(head) != truncated || rest != nil {
		t.Errorf("a head without its blank line was split into %q and %#v", head, rest)
	}
}

func TestHeadersAreReadLeniently(t *testing.T) {
	for _, c := range []struct {
		name, lines string
		values      []string
		first       string
	}{
		{"absent", "To: a\r\nnonsense\r\n: b", nil, ""},
		{"any letter case and spacing", "CALL-id \t:  a ", []string{"a"}, "a"},
		{"compact name", "I: a", []string{"a"}, "a"},
		{"colon in the value", "Call-ID: a:b", []string{"a:b"}, "a:b"},
		{"repeated, with LF", "Call-ID: a\nCall-ID: b", []string{"a", "b"}, "a"},
		{"empty line first", "Call-ID:\r\ni: b", []string{"", "b"}, "b"},
		{"compact before long", "i: a\r\nCall-ID: b", []string{"a", "b"}, "b"},
		{"folded", "Call-ID:\r\n  a \r\n\tb\r\nTo: c", []string{"a b"}, "a b"},
		{"folded before the colon", "Call-ID\r\n : a", []string{"a"}, "a"},
		{"folded without a colon", "Call-ID\r\n a", []string{"a"}, "a"},
		{"part of another header", "Subject: a\r\n Call-ID: b", nil, ""},
		{"indented first header", " Call-ID: a", []string{"a"}, "a"},
	} {
		h := Parse([]byte(start + "\r\n" + c.lines + "\r\n\r\n"))
		if values := h.Values("call-id"); !slices.Equal(values, c.values) {
			t.Errorf("%s: the values are %q, want %q", c.name, values, c.values)
		}
		if first := h.First("call-id"); first != c.first {
			t.Errorf("%s: the first value is %q, want %q", c.name, first, c.first)
		}
		if h.Start != start {
			t.Errorf("%s: the start line is %q", c.name, h.Start)
		}
	}
}

func TestAFoldedStartLineIsJoined(t *testing.T) {
	h := Parse([]byte("MESSAGE sip:mcptt@example.org\r\n SIP/2.0\r\nTo: a\r\n\r\n"))
	if h.UnfoldedStart != start || h.First("to") != "a" {
		t.Errorf("read as %+v", h)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(start + "\r\nf: <sip:alice@example.org>\r\n ;tag=1\r\nCall-ID\r\n : a\r\n\r\nbody"))
	f.Add([]byte("\n \n:\n\xff\r\r\n"))
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, message []byte) {
		head, rest := Split(message)
		if string(head)+string(rest) != string(message) {
			t.Fatalf("Split gave %q and %q", head, rest)
		}
		h := Parse(head)
		texts := []string{h.Start, h.UnfoldedStart}
		for _, header := range h.Headers {
			texts = append(texts, header.Name, header.Value)
		}
		for _, text := range texts {
			if strings.Contains(text, "\n") || text != strings.TrimSpace(text) {
				t.Errorf("%q is not one trimmed line", text)
			}
		}
	})
}
