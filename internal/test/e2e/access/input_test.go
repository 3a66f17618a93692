package access

import (
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"unicode/utf16"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func inUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestOddBodiesGiveTheSameDelivery(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	p, bobs := rig.Dial(t, "tcp", trusted, s.SIP()), registered(t, s, bob)
	const (
		group = "sip:adhoc-1@example.org"
		clean = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mcptt-request-uri><mcpttURI>%s</mcpttURI></mcptt-request-uri><anyExt>` +
			`<adhoc-alert-ind>true</adhoc-alert-ind><call-participants-criterias>org:Genève</call-participants-criterias>` + //nolint:misspell // the schema spells it so
			`</anyExt></mcptt-Params></mcpttinfo>`
	)
	declared := func(encoding string) string { return `<?xml version="1.0" encoding="` + encoding + `"?>` }
	edit := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	deliveries := 0
	deliver := func(contentType string, form func(string) string) string {
		t.Helper()
		deliveries++
		own := strings.Replace(group, "1", strconv.Itoa(deliveries), 1)
		p.Must(200, p.Request("MESSAGE", alice, nil).Carrying(contentType, form(fmt.Sprintf(clean, own))))
		return strings.ReplaceAll(bobs.Notification().Body(), own, group)
	}
	want := deliver(infoType, edit())
	wantContains(t, "the clean delivery", want, "Genève")

	for name, form := range map[string]func(string) string{
		"UTF-16LE":        func(x string) string { return inUTF16(binary.LittleEndian, declared("UTF-16")+x) },
		"UTF-16BE":        func(x string) string { return inUTF16(binary.BigEndian, x) },
		"Latin-1":         func(x string) string { return declared("ISO-8859-1") + edit("è", "\xe8")(x) },
		"Windows-1252":    func(x string) string { return declared("windows-1252") + edit("è", "\xe8")(x) },
		"a BOM":           func(x string) string { return "\uFEFF" + declared("utf-8") + x },
		"blank lines":     func(x string) string { return "\r\n\n \r\n" + declared("UTF-8") + x },
		"prefixes":        edit("</", "</m:", "<", "<m:", "xmlns", "xmlns:m"),
		"a prefixed root": edit("<mcpttinfo ", `<m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0" `, "</mcpttinfo", "</m:mcpttinfo"),
		"no namespace":    edit(` xmlns="urn:3gpp:ns:mcpttInfo:1.0"`, ""),
		"comments":        edit("true", "<!-- false -->tr<!---->ue", "<anyExt>", "<!-- <anyExt> --><anyExt>"),
		"CDATA":           edit("true", "<![CDATA[true]]>", "Genève", "<![CDATA[Gen]]>&#232;ve"),
		"padding":         edit("true", "\r\n  true\n\t", "<mcpttURI>", "\r<mcpttURI> ", "><anyExt", ">\n\r\n<anyExt"),
	} {
		equal(t, "the delivery with "+name, deliver(infoType, form), want)
		equal(t, "the delivery in a multipart with "+name, deliver("multipart/mixed; boundary=a=b:c", func(x string) string {
			return "\r\n--a=b:c\ncontent-type: " + infoType + "\r\n\n" + form(x) + "\r\n--a=b:c--"
		}), want)
	}
}

func TestLargeRequestsOverEachTransport(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	for _, transport := range []string{"udp", "tcp"} {
		p := rig.Dial(t, transport, trusted, s.SIP())
		for _, size := range []int{1301, 4 << 10, 40 << 10} {
			request := p.Request("MESSAGE", alice, alert(true))
			p.Must(200, request.Carrying(infoType, request.Body()+strings.Repeat(" ", size-len(request))))
		}
	}
}

func TestAwkwardTextStaysText(t *testing.T) {
	t.Parallel()
	const (
		obrien       = "sip:o'brien&co.*%3E%20%C3%B6@example.org"
		organization = `Fire & <Rescue> "]]>" ö`
		forged       = "x\"\r\nInjected: 1\r\n\r\nlevel=ERROR msg=forged"
	)
	s := rig.Serve(t, crew+fmt.Sprintf("  - {id: %q, role: responder, organization: %q, groups: [%s], emergency_contact: any}\n", obrien, organization, fire))
	p, bobs := registered(t, s, obrien), registered(t, s, bob)
	private := body(xmlbody.Info{RequestURI: bob, AlertInd: new(true)})
	for _, b := range []*xmlbody.Body{alert(true), private} {
		p.Must(200, p.Request("MESSAGE", obrien, b))
		var read struct {
			User         string `xml:"mcptt-Params>mcptt-calling-user-id>mcpttURI"`
			Organization string `xml:"mcptt-Params>mc-org"`
		}
		notification := bobs.Notification().Body()
		if err := xml.Unmarshal([]byte(notification), &read); err != nil || read.User != obrien || read.Organization != organization {
			t.Errorf("encoding/xml reads %+v and %v in\n%s", read, err, notification)
		}
		equal(t, "the receipt's To", p.Notification().Header("To"), "<"+obrien+">")
	}

	for _, b := range []*xmlbody.Body{adHocAlert(forged), adHocAlert(`area:"` + forged[2:] + `"`), body(xmlbody.Info{RequestURI: "sip:" + forged, AlertInd: new(true)})} {
		response := p.Do(p.Request("MESSAGE", obrien, b))
		if response.Status()/100 != 4 || response.Header("Injected") != "" || response.Header("Content-Length") == "" {
			t.Errorf("the answer is\n%s", response)
		}
	}
	s.Stop()
	for line := range strings.Lines(s.Log()) {
		if !strings.HasPrefix(line, "time=") {
			t.Errorf("the log has the line %q", line)
		}
	}
	s.Start()
	equal(t, "the caller after a restart", registered(t, s, alice).Notification().Parsed().Info.CallingUserID, obrien)
}

func TestOneBadMessageCostsNobodyTheTrunk(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	p := rig.Dial(t, "tcp", trusted, s.SIP())
	bad, good := p.Request("MESSAGE", alice, alert(true), "From: <sip:"), p.Request("MESSAGE", alice, alert(true))
	p.Write(bad + good[:100])
	equal(t, "the status", p.Await("a refusal", anything).Status(), 400)
	p.Write(good[100:])
	equal(t, "the status", p.Await("an answer", anything).Status(), 200)
}
