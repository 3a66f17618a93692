package xmlbody

import (
	"bytes"
	"fmt"
	"io"
	"mime"
	stdmultipart "mime/multipart"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/test/testkit"
)

const awkward = "<a b=\"c\">&amp; ]]> 'é' 🚒\r\n--mcx--\r\n\tend"

// everyPart returns a body of each kind of XML part, with all its fields set and text in its free ones.
func everyPart(service mc.Service, text string) map[string]Body {
	const uri = "sip:o'neil&é@example.org"
	yes, no := new(true), new(false)
	bodies := map[string]Body{
		"info": {Info: &Info{
			AccessToken: text, SessionType: "private", RequestURI: uri + "1", CallingUserID: uri + "2", CalledPartyID: uri + "3",
			CallingGroupID: uri + "4", OriginatedBy: uri + "5", ClientID: text + "6", Organization: text + "7", Alias: uri + "8",
			EmergencyInd: yes, AlertInd: no, ImminentPerilInd: yes, AlertIndRcvd: no, EmergencyIndRcvd: yes, MultipleDevices: no,
			AdHocAlertInd: yes, AdHocAlertIndRcvd: no, AdHocEmergencyInd: yes, AdHocEmergencyIndRcvd: no, AdHocAlertGroupInd: yes,
			Criteria: text + "9", AdditionalInformation: text + "10", ReqType: text + "11", RespType: text + "12",
			RequestType: "fa-group-binding-req", Participants: []string{uri, "tel:1"}, NotAcknowledged: []string{uri},
			DeniedAtHome: text + "13",
		}},
		"empty info": {Info: &Info{}},
		"report": {Location: &Location{Report: &Report{ID: text, Emergency: true, Position: &mc.Position{
			Lat: decodeLatitude(11613906), Lon: decodeLongitude(14056436), Heading: new(271.0),
			At: time.Date(2026, 1, 15, 10, 0, 0, 5e8, time.UTC),
		}}}},
		"empty report":  {Location: &Location{Report: &Report{}}},
		"request":       {Location: &Location{RequestID: text}},
		"configuration": {Location: &Location{Configuration: &Configuration{60, 100, 10, 1}}},
		"no triggers":   {Location: &Location{Configuration: &Configuration{0, 0, 1, 1}}},
	}
	for name, b := range bodies {
		b.Service = service
		bodies[name] = b
	}
	presence := func(p Presence) Body { return Body{Service: service, Presence: &p} }
	bodies["affiliations"] = presence(Presence{Entity: uri, PID: text, Tuples: []Tuple{{text, []Entry{{uri, "affiliated"}, {URI: uri}}}, {ClientID: "c"}}})
	bodies["aliases"] = presence(Presence{Entity: uri, PID: text, Aliases: true, Tuples: []Tuple{{text, []Entry{{uri, "activated"}}}}})
	bodies["no affiliations"] = presence(Presence{Entity: uri})
	bodies["no aliases"] = presence(Presence{Entity: uri, Aliases: true})
	if service == mc.MCPTT {
		bodies["list"] = Body{List: &ResourceList{URIs: []string{uri, "tel:1"}}}
		bodies["empty list"] = Body{List: &ResourceList{}}
		bodies["settings"] = Body{Settings: &Settings{ClientID: text}}
		bodies["listening"] = Body{Listening: &Listening{Listening: true, TMGIs: []string{"0000A1", "0000B2"}}}
		bodies["not listening"] = Body{Listening: &Listening{TMGIs: []string{"0000A1"}}}
	}
	return bodies
}

func readShared(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(testkit.Shared(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// validate checks documents against the published schemas.
func validate(t *testing.T, documents []string) {
	t.Helper()
	args := []string{"--nonet", "--noout", "--schema", testkit.Shared(t, "xsd/all.xsd")}
	dir := t.TempDir()
	for i, document := range documents {
		path := filepath.Join(dir, fmt.Sprint(i, ".xml"))
		if err := os.WriteFile(path, []byte(document), 0o600); err != nil {
			t.Fatal(err)
		}
		args = append(args, path)
	}
	if out, err := exec.CommandContext(t.Context(), testkit.Tool(t, "xmllint"), args...).CombinedOutput(); err != nil {
		for line := range strings.Lines(string(out)) {
			if !strings.HasSuffix(line, " validates\n") {
				t.Log(line)
			}
		}
		t.Errorf("xmllint: %v", err)
	}
}

func TestWhatIsWrittenIsValid(t *testing.T) {
	bodies := []Body{
		{Location: &Location{Configuration: &Configuration{}}},
		{Location: &Location{Report: &Report{Position: &mc.Position{Lat: -90, Lon: 180, Heading: new(360.0)}}}},
		everyPart(mc.MCVideo, awkward)["info"],
		everyPart(mc.MCVideo, awkward)["empty info"],
	}
	for _, b := range everyPart(mc.MCPTT, awkward+"\x00\x1b\xff\uffff") {
		if b.Settings == nil && b.Listening == nil { // these have no schema there
			bodies = append(bodies, b)
		}
	}
	var documents []string
	for _, b := range bodies {
		_, data := b.Marshal()
		documents = append(documents, string(data))
	}
	validate(t, documents)
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	for _, service := range mc.Services {
		for name, b := range everyPart(service, awkward) {
			t.Run(fmt.Sprint(service, "/", name), func(t *testing.T) {
				got := reparse(t, b)
				switch i := b.Info; { // what the schemas lack
				case i != nil && service == mc.MCVideo:
					i.EmergencyIndRcvd, i.AdHocEmergencyIndRcvd = nil, nil
				case i != nil && service == mc.MCData:
					i.SessionType, i.AdHocEmergencyIndRcvd, i.RequestType = "", nil, i.ReqType
				}
				checkSame(t, got, b)
				checkNote(t, got, "")

				contentType, data := b.Marshal()
				if sniffed, ok := Sniff(data); !ok || sniffed != contentType || !strings.Contains(Accept, contentType) {
					t.Errorf("%s is sniffed as %q, or is not in Accept", contentType, sniffed)
				}
			})
		}
	}
}

func TestSniffKnowsNoOtherDocument(t *testing.T) {
	for _, document := range []string{"", "v=0", "<html/>", "<"} {
		if contentType, ok := Sniff([]byte(document)); ok {
			t.Errorf("%q is taken for %s", document, contentType)
		}
	}
}

func TestEmptyBody(t *testing.T) {
	if contentType, data := (Body{SIP: [][]byte{{'x'}}}).Marshal(); contentType != "" || data != nil {
		t.Errorf("got %q, %q", contentType, data)
	}
}

func TestBoundaryIsInNoPart(t *testing.T) {
	for _, sdp := range []string{"v=0\r\n", "v=0\r\n--mcx\r\n--mcx--\r\n"} {
		contentType, data := Body{SDP: []byte(sdp), Info: &Info{Organization: awkward + "---mcx"}}.Marshal()
		_, parameters, err := mime.ParseMediaType(contentType)
		if err != nil || bytes.Count(data, []byte("--"+parameters["boundary"])) != 3 {
			t.Fatalf("%v in %s\n%s", err, contentType, data)
		}
		first, err := stdmultipart.NewReader(bytes.NewReader(data), parameters["boundary"]).NextPart()
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(first); err != nil || string(got) != sdp {
			t.Errorf("the first part is %q, %v", got, err)
		}
	}
}

func FuzzTemplateEqualsMarshal(f *testing.F) {
	for _, recipient := range []string{"", "sip:bob@example.org", awkward, "\x00\xff\ufffd"} {
		f.Add(recipient, awkward)
	}
	f.Fuzz(func(t *testing.T, recipient, text string) {
		for _, service := range mc.Services {
			b := Body{Service: service, SDP: []byte(text), Info: &Info{AccessToken: text, ReqType: text, AlertInd: new(true)}}
			template := b.Template()
			b.Info.RequestURI = recipient
			contentType, want := b.Marshal()
			got := template.Append([]byte("head"), recipient)
			if string(got) != "head"+string(want) || template.Len(recipient) != len(want) || template.ContentType != contentType {
				t.Fatalf("got %d bytes %q, want %q", template.Len(recipient), got, want)
			}
			if !reparse(t, b).Info.urgent() {
				t.Errorf("text displaced the indicator in %q", want)
			}
		}
	})
}

func TestTemplateWithoutGap(t *testing.T) {
	for _, b := range []Body{{}, {Info: &Info{RequestURI: "sip:a"}}, {List: &ResourceList{}}} {
		_, want := b.Marshal()
		if got := b.Template().Append(nil, "sip:b"); !bytes.Equal(got, want) || b.Template().Len("sip:b") != len(want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAppendDoesNotAllocate(t *testing.T) {
	template := Body{Info: &Info{}}.Template()
	buf := make([]byte, 0, template.Len(awkward))
	if n := testing.AllocsPerRun(10, func() { template.Append(buf, awkward) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func notification(b *testing.B) Body {
	contentType, data := example(b, "mcptt/01-group-alert.to-member.sip")
	body := mustParse(b, contentType, data)
	body.Info.RequestURI = ""
	b.ReportAllocs()
	return body
}

func BenchmarkTemplate(b *testing.B) {
	body := notification(b)
	for b.Loop() {
		body.Template()
	}
}

func BenchmarkAppend(b *testing.B) {
	template := notification(b).Template()
	var buf []byte
	for b.Loop() {
		buf = template.Append(buf[:0], "sip:bob@example.org")
	}
}
