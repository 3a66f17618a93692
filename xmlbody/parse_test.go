package xmlbody

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"mcserver/internal/mc"
)

const (
	infoType     = "application/vnd.3gpp.mcptt-info+xml"
	locationType = "application/vnd.3gpp.mcptt-location-info+xml"
	mixedType    = "multipart/mixed;boundary=b"

	alertTrue = `<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>`
	point     = `<CurrentCoordinate><longitude><threebytes>106931</threebytes></longitude>` +
		`<latitude><threebytes>4553932</threebytes></latitude></CurrentCoordinate>`
)

func infoDoc(params string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + params + `</mcptt-Params></mcpttinfo>`
}

func reportDoc(current string) string {
	return `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation>` +
		current + `</CurrentLocation></Report></location-info>`
}

func entity(contentType, content string) string {
	return "Content-Type: " + contentType + "\r\n\r\n" + content
}

func multipart(boundary string, entities ...string) string {
	return "--" + boundary + "\r\n" + strings.Join(entities, "\r\n--"+boundary+"\r\n") + "\r\n--" + boundary + "--\r\n"
}

func swap(s string, oldNew ...string) string { return strings.NewReplacer(oldNew...).Replace(s) }

// checkNote wants a note that contains want, or no note if want is empty.
func checkNote(t *testing.T, b Body, want string) {
	t.Helper()
	if all := strings.Join(b.Notes, "\n"); !strings.Contains(all, want) || (want == "" && all != "") {
		t.Errorf("notes %q, want %q", b.Notes, want)
	}
}

func utf16LE(s string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

func TestVariantsOfAPartEqualTheCleanOne(t *testing.T) {
	tag, value := regexp.MustCompile(`<(/?)(\w)`), regexp.MustCompile(`>([^<>&]+)</`)
	latin1 := func(s string) string { return swap(s, "é", "\xe9") }
	variants := []struct {
		name, parameters, note string
		change                 func(string) string
	}{
		{"UTF-8 mark", "", "byte order mark", func(s string) string { return "\ufeff" + s }},
		{"blank lines", "", "white space", func(s string) string { return "\r\n\n" + s }},
		{"UTF-16", "", "other than UTF-8", func(s string) string { return utf16LE("\ufeff" + swap(s, "UTF-8", "UTF-16")) }},
		{"UTF-16 unmarked", "", "other than UTF-8", utf16LE},
		{"declared Latin-1", "", "other than UTF-8", func(s string) string { return latin1(swap(s, "UTF-8", "ISO-8859-1")) }},
		{"charset parameter", `; Charset="latin1"`, "other than UTF-8", func(s string) string { return latin1(swap(s, "UTF-8", "x")) }},
		{"NUL at the end", "", "NUL", func(s string) string { return s + "\x00" }},
		{"no declaration", "", "", func(s string) string { return strings.TrimPrefix(s, declaration) }},
		{"prefixes", "", "prefix", func(s string) string {
			return swap(tag.ReplaceAllString(s, "<${1}p:$2"), "xmlns=", "xmlns:p=", "p:mc:", "mc:")
		}},
		{"no namespace", "", "no namespace", func(s string) string { return regexp.MustCompile(` xmlns="[^"]*"`).ReplaceAllString(s, "") }},
		{"comments", "", "", func(s string) string { return swap(s, "</", "<!-- c --></", "tru", "tr<!-- c -->u") }},
		{"CDATA", "", "", func(s string) string { return value.ReplaceAllString(s, "><![CDATA[$1]]></") }},
		{"indented", "", "", func(s string) string { return swap(s, "><", ">\r\n\t\n<") }},
		{"single quotes", "", "", func(s string) string { return swap(s, `"`, `'`, `'`, "&apos;") }},
	}
	for _, service := range mc.Services {
		for name, b := range everyPart(service, "é") {
			contentType, data := b.Marshal()
			clean := mustParse(t, contentType, string(data))
			for _, v := range variants {
				t.Run(fmt.Sprint(service, "/", name, "/", v.name), func(t *testing.T) {
					changed := v.change(string(data))
					for _, got := range []Body{
						mustParse(t, contentType+v.parameters, changed),
						mustParse(t, mixedType, multipart("b", entity(contentType+v.parameters, changed))),
					} {
						checkSame(t, got, clean)
						checkNote(t, got, v.note)
					}
				})
			}
			checkSame(t, mustParse(t, contentType, value.ReplaceAllString(string(data), ">\n $1\t</")), clean)
		}
	}
}

func TestFraming(t *testing.T) {
	info, location := entity(infoType, infoDoc(alertTrue)), entity(locationType, reportDoc(point))
	clean := multipart("b", info, location)
	want := mustParse(t, mixedType, clean)
	if want.Info == nil || want.Location == nil {
		t.Fatalf("a part is missing from %+v", want)
	}
	with := func(extra string) string { return multipart("b", extra, info, location) }
	for _, c := range []struct{ name, contentType, body, note string }{
		{"other order", mixedType, multipart("b", location, info), ""},
		{"LF", mixedType, swap(clean, "\r\n", "\n"), "line ends"},
		{"one LF", mixedType, strings.Replace(clean, "\r\n--b\r\n", "\n--b\r\n", 1), "line ends"},
		{"preamble, padding, epilogue", mixedType, "hello\r\n--bb\r\n" + swap(clean, "--b\r", "--b \t\r") + "bye", ""},
		{"no closing delimiter", mixedType, strings.TrimSuffix(clean, "\r\n--b--\r\n"), "no closing delimiter"},
		{"closed without dashes", mixedType, swap(clean, "--b--", "--b"), "no closing delimiter"},
		{"unquoted boundary", "multipart/mixed; boundary=--=_a:1", multipart("--=_a:1", info, location), "need quotes"},
		{"quoted boundary", `Multipart/Related; x="a;boundary=c"; flag; BOUNDARY = "a b=" `, multipart("a b=", info, location), ""},
		{"nested", mixedType, multipart("b", entity("multipart/mixed;boundary=b2", multipart("b2", info)), location), ""},
		{"folded header", mixedType, swap(clean, "Content-Type: ", "Content-ID: <a>\r\ncontent-type :\r\n\t"), ""},
		{"no empty line", mixedType, swap(clean, "\r\n\r\n", "\r\n"), "no empty line"},
		{"no media type", mixedType, multipart("b", "\r\n"+infoDoc(alertTrue), location), "lacks its media type"},
		{"base64", mixedType, multipart("b", location, "Content-Transfer-Encoding: BASE64\r\n"+
			entity(infoType, swap(base64.StdEncoding.EncodeToString([]byte(infoDoc(alertTrue))), "G", "G\r\n "))), "base64"},
		{"repeated part", mixedType, with(entity(infoType, infoDoc("<mc-org>x</mc-org>"))), "more than one info part"},
		{"optional part", mixedType, with("Content-Disposition: render; handling=optional\r\n" + entity("text/plain", "x")), "optional part"},
		{"signature", mixedType, with(entity("application/vnd.3gpp.mcptt-signed+xml", "x")), "ignored"},
		{"key", mixedType, with(entity("application/mikey", "\x01")), "ignored"},
		{"service information", mixedType, with(entity("application/3gpp-ims+xml", "x")), "ignored"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := mustParse(t, c.contentType, c.body)
			checkSame(t, got, want)
			checkNote(t, got, c.note)
		})
	}
}

func TestAnEmergencyIsNotRefusedOverForm(t *testing.T) {
	for name, faulty := range map[string]string{
		"unknown part":       entity("text/plain", "help"),
		"malformed location": entity(locationType, "<location-info>"),
		"out of range":       entity(locationType, reportDoc(swap(point, "106931", "16777216"))),
		"half a coordinate":  entity(locationType, reportDoc(swap(point, "106931", ""))),
	} {
		t.Run(name, func(t *testing.T) {
			for _, indicator := range []string{alertTrue, "<emergency-ind>0</emergency-ind>", "<adhoc-alert-ind>false</adhoc-alert-ind>"} {
				b := mustParse(t, mixedType, multipart("b", faulty, entity(infoType, infoDoc(indicator))))
				checkSame(t, b, mustParse(t, infoType, infoDoc(indicator)))
				checkNote(t, b, "dropped")
			}
			for _, body := range []string{multipart("b", faulty), multipart("b", faulty, entity(infoType, infoDoc("")))} {
				if _, err := Parse(mixedType, []byte(body)); err == nil {
					t.Errorf("accepted without an indicator:\n%s", body)
				}
			}
		})
	}
}

func nest(body string, depth int) string {
	for i := range depth {
		boundary := fmt.Sprint("n", i)
		body = entity("multipart/mixed;boundary="+boundary, multipart(boundary, body))
	}
	return body
}

func TestRefusals(t *testing.T) {
	alert := entity(infoType, infoDoc(alertTrue))
	beside := func(other string) string { return multipart("b", other, alert) }
	deep := func(n int) string { return infoDoc(strings.Repeat("<a>", n-2) + strings.Repeat("</a>", n-2)) }
	many := func(n int) string { return multipart("b", slices.Repeat([]string{alert}, n)...) }
	mustParse(t, infoType, deep(32))
	mustParse(t, mixedType, many(16))
	mustParse(t, mixedType, multipart("b", nest(alert, 3)))

	attributes := ""
	for i := range 33 {
		attributes += fmt.Sprintf(` a%d=""`, i)
	}
	for _, c := range []struct {
		contentType, body string
		is                error
		text              string
	}{
		{"text/SECRET", "x", ErrUnsupportedType, ""},
		{mixedType, beside("Content-Disposition: render;handling=required\r\n" + entity("a/SECRET", "x")), ErrUnsupportedType, ""},
		{mixedType, multipart("b", "Content-Transfer-Encoding: SECRET\r\n"+alert), ErrUnsupportedType, "info part"},
		{infoType, infoDoc(`<alert-ind type="Encrypted"/>`), ErrEncrypted, "info part"},
		{infoType, infoDoc(`<x><e:CipherData xmlns:e="http://www.w3.org/2001/04/xmlenc#"/></x>`), ErrEncrypted, ""},
		{mixedType, beside(entity(locationType, reportDoc("<EncryptedData/>"))), ErrEncrypted, "location part"},
		{listType, `<resource-lists><list><entry uri="sip:x;iv=1;key-id=2;alg=128-aes-gcm@h"/></list></resource-lists>`, ErrEncrypted, ""},
		{infoType, deep(33), ErrTooLarge, "deeper"},
		{infoType, infoDoc("<a" + attributes + "/>"), ErrTooLarge, "attributes"},
		{mixedType, many(17), ErrTooLarge, "parts"},
		{mixedType, multipart("b", nest(alert, 4)), ErrTooLarge, "nested"},
		{"multipart/mixed", many(1), nil, "no boundary"},
		{"multipart/mixed;boundary=SECRET", many(1), nil, "does not contain its boundary"},
		{mixedType, "--b--", nil, "no parts"},
		{mixedType, multipart("b", "Content-Transfer-Encoding: base64\r\n"+alert), nil, "base64"},
		{infoType, "SECRET", nil, "one root"},
		{infoType, declaration, nil, "one root"},
		{infoType, infoDoc("") + infoDoc(""), nil, "one root"},
		{infoType, "<SECRET/>", nil, "not mcpttinfo"},
		{infoType, `<mcpttinfo xmlns="SECRET"/>`, nil, "namespace"},
		{infoType, infoDoc("\n&SECRET;"), nil, "line 2"},
		{infoType, infoDoc("<SECRET>"), nil, "well-formed"},
		{infoType, `<?xml version="SECRET"?>` + infoDoc(""), nil, "well-formed"},
		{infoType, "<!DOCTYPE a>" + infoDoc(""), nil, "DOCTYPE"},
		{infoType, `<!DOCTYPE a [<!ENTITY SECRET "x">]>` + infoDoc("&SECRET;"), nil, "DOCTYPE"},
		{infoType, infoDoc("<mc-org>\xe9</mc-org>"), nil, "UTF-8"},
		{infoType + ";charset=SECRET", infoDoc(""), nil, "encoding"},
		{infoType, infoDoc("<alert-ind>SECRET</alert-ind>"), nil, "alert-ind is neither"},
		{infoType, infoDoc(`<alert-ind><SECRET xmlns="v">true</SECRET></alert-ind>`), nil, "alert-ind holds no value"},
		{locationType, reportDoc(swap(point, "4553932", "-1")), nil, "latitude"},
		{locationType, "<location-info/>", nil, "no Report"},
		{locationType, "<location-info><Request/></location-info>", nil, "RequestId"},
		{presenceType, `<presence><affiliation group="a"/><functionalAlias/></presence>`, nil, "mixed"},
		{listeningType, "<mcptt-mbms-usage-info/>", nil, "neither listening"},
	} {
		b, err := Parse(c.contentType, []byte(c.body))
		if err == nil || !strings.Contains(err.Error(), c.text) || strings.Contains(strings.ToUpper(err.Error()), "SECRET") || b.Info != nil {
			t.Errorf("got %v, want %q, for\n%s", err, c.text, c.body)
		}
		for _, sentinel := range []error{ErrEncrypted, ErrTooLarge, ErrUnsupportedType} {
			if errors.Is(err, sentinel) != errors.Is(c.is, sentinel) {
				t.Errorf("got %v, want %v, for\n%s", err, c.is, c.body)
			}
		}
	}
}

func TestService(t *testing.T) {
	video, data := dialects[mc.MCVideo], dialects[mc.MCData]
	for _, c := range []struct {
		name, contentType, body string
		want                    mc.Service
		named                   bool
	}{
		{"empty", video.infoType, "", mc.MCPTT, false},
		{"list", listType, "<resource-lists/>", mc.MCPTT, false},
		{"malformed", data.infoType, "<", mc.MCData, true},
		{"after a fault", mixedType, multipart("b", entity(listType, "<"), entity(data.infoType, "<mcdatainfo/>")), mc.MCData, true},
		{"namespace", anyLocationType, swap(reportDoc(point), "mcptt", "mcvideo"), mc.MCVideo, true},
		{"info outranks", mixedType, multipart("b", entity(locationType, reportDoc(point)), entity(video.infoType, "<mcvideoinfo/>")), mc.MCVideo, true},
	} {
		if b, _ := Parse(c.contentType, []byte(c.body)); b.Service != c.want || b.Named != c.named {
			t.Errorf("%s: got %v, named %v", c.name, b.Service, b.Named)
		}
	}
}

func TestParseKeepsNoReference(t *testing.T) {
	body := multipart("b", entity(sdpType, "v=0\r\n"), entity(sipType, "one"), entity(sipType, "two"),
		entity(infoType, infoDoc("<mc-org>x</mc-org>")), entity(locationType, reportDoc(point)))
	data := []byte(body)
	got, err := Parse(mixedType, data)
	clear(data)
	if err != nil || string(got.SDP) != "v=0\r\n" || fmt.Sprintf("%s", got.SIP) != "[one two]" ||
		!reflect.DeepEqual(got, mustParse(t, mixedType, body)) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestNotesAreBounded(t *testing.T) {
	var unknown strings.Builder
	for i := range 100 {
		fmt.Fprintf(&unknown, "<a%d%s/>", i, strings.Repeat("a", 1000))
	}
	if notes := mustParse(t, infoType, infoDoc(unknown.String())).Notes; len(notes) != maxNotes || len(notes[0]) > 120 {
		t.Errorf("%d notes: %q", len(notes), notes)
	}
}

// FuzzParse checks that whatever is read can be written, and then reads the same.
func FuzzParse(f *testing.F) {
	for _, name := range exampleNames(f) {
		contentType, body := example(f, name)
		f.Add(contentType, []byte(body))
	}
	for _, b := range everyPart(mc.MCData, "x") {
		contentType, data := b.Marshal()
		f.Add(contentType, data)
	}
	f.Fuzz(func(t *testing.T, contentType string, data []byte) {
		Sniff(data)
		b, err := Parse(contentType, data)
		if err != nil {
			return
		}
		// Writing drops what the service's schema lacks, so compare the next two generations.
		b.SDP = bytes.TrimSpace(b.SDP)
		once := reparse(t, b)
		checkSame(t, reparse(t, once), once)
		if b.Info.urgent() && b.Service == mc.MCPTT && !once.Info.urgent() {
			t.Error("an indicator was lost")
		}
	})
}

func BenchmarkParse(b *testing.B) {
	contentType, body := example(b, alertExample)
	data := []byte(body)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Parse(contentType, data); err != nil {
			b.Fatal(err)
		}
	}
}
