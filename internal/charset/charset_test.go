package charset

import (
	"bytes"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestDecode(t *testing.T) {
	for _, c := range []struct{ name, data, declared, want, wantErr string }{
		{name: "empty"},
		{name: "UTF-8", data: "aé", want: "aé"},
		{name: "mark outranks label", data: utf8Mark + "aé", declared: "latin1", want: "aé"},
		{name: "UTF-16LE", data: "\xff\xfea\x00\xe9\x00", want: "aé"},
		{name: "UTF-16BE", data: "\xfe\xff\x00a\x00\xe9", want: "aé"},
		{name: "UTF-16LE unmarked", data: "a\x00\xe9\x00", want: "aé"},
		{name: "UTF-16BE unmarked", data: "\x00a\x00\xe9", want: "aé"},
		{name: "UTF-32LE", data: "\xff\xfe\x00\x00\xe9\x00\x00\x00", want: "é"},
		{name: "UTF-32BE", data: "\x00\x00\xfe\xff\x00\x00\x00\xe9", want: "é"},
		{name: "Latin-1", data: "a\xe9", declared: "ISO-8859-1", want: "aé"},
		{name: "UTF-8 called UTF-16", data: "aé", declared: "UTF-16", want: "aé"},
		{name: "undeclared", data: "a\nb\xe9\nc", wantErr: "line 2 is not valid UTF-8: save as UTF-8"},
		{name: "unknown label", data: "a", declared: "klingon", wantErr: "unknown"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := Decode([]byte(c.data), c.declared)
			wrongText := err != nil && !strings.Contains(err.Error(), c.wantErr)
			if (err != nil) != (c.wantErr != "") || wrongText {
				t.Fatalf("error %v, want %q", err, c.wantErr)
			}
			if string(got) != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestDecodeXML(t *testing.T) {
	const want = `<?xml version="1.0" encoding="UTF-8"?><a>é</a>`
	const latin = "<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?><a>\xe9</a>"
	for _, c := range []struct{ name, data, declared string }{
		{"blank lines", "\r\n \n" + want, ""},
		{"blank lines before a mark", "\r\n" + utf8Mark + want, ""},
		{"declaration", "\n" + latin, ""},
		{"label outranks declaration", strings.Replace(latin, "ISO-8859-1", "UTF-8", 1), "latin1"},
		{"wrong UTF-8 label", latin, "utf-8"},
		{"UTF-8 called UTF-16", strings.Replace(want, "UTF-8", "utf-16", 1), ""},
	} {
		if got, err := DecodeXML([]byte(c.data), c.declared); err != nil || string(got) != want {
			t.Errorf("%s: got %q, %v", c.name, got, err)
		}
	}
}

func FuzzDecodeXML(f *testing.F) {
	f.Add([]byte("<?xml version='1.0' encoding='latin1'?><a>\xe9</a>"), "")
	f.Add([]byte("\xff\xfe<\x00a\x00/\x00>\x00"), "utf-16")
	f.Fuzz(func(t *testing.T, data []byte, declared string) {
		before := bytes.Clone(data)
		got, _ := DecodeXML(data, declared)
		if !utf8.Valid(got) {
			t.Errorf("not UTF-8: %q", got)
		}
		if !bytes.Equal(data, before) {
			t.Error("the input was changed")
		}
	})
}
