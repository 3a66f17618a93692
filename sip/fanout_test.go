package sip

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"unicode"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

const testPSI = "sip:mcptt@example.org"

var testStamp = stack.Stamp{Via: "SIP/2.0/UDP 127.0.0.1:5060;branch=z9hG4bK", Token: []byte("t0ken")}

// asParsed returns what sipgo's own parser makes of a request, without its Via.
func asParsed(t *testing.T, data []byte) string {
	t.Helper()
	message, err := sipgo.ParseMessage(data)
	if err != nil {
		t.Fatalf("%v in\n%s", err, data)
	}
	req := message.(*sipgo.Request)
	req.RemoveHeader("Via")
	return req.String()
}

func TestFanoutIsThePlainRequest(t *testing.T) {
	const awkward = "O'Brien & <Söhne> \"]]>\" --mcx\r\n\r\nVia: 火"
	alert := xmlbody.Info{AlertInd: new(true), CallingUserID: "sip:o'brien&co@example.org", Organization: awkward}
	messages := []xmlbody.Body{
		{Info: &alert},
		{Info: &alert, Location: &xmlbody.Location{Report: &xmlbody.Report{Position: &mc.Position{Lat: -33.9, Lon: 151.2}}}},
		{Info: &xmlbody.Info{RequestURI: "sip:adhoc@example.org", Criteria: awkward}, List: &xmlbody.ResourceList{URIs: []string{"sip:a&b@example.org"}}},
		{Info: &xmlbody.Info{}, Presence: &xmlbody.Presence{Entity: "sip:a&b@example.org"}},
	}
	routes := []mc.Route{
		{Target: "sip:bob@127.0.0.1:5070;transport=tcp", To: "sip:bob@example.org"},
		{Target: "sips:%C3%B6;x=1?/@[::1]:5061;ob", To: "sip:%C3%B6;x=1?/@example.org", Path: `"Edge, west" <sip:t@edge.invalid;lr>, <sip:core.invalid;lr>`},
		{Target: "tel:+15550101", To: "tel:+15550101", Path: "<sip:orig@core.invalid;lr>"},
		{Target: "sip:+15550101;npdi@ims.invalid;user=phone", To: "sip:o'brien&co@example.org"},
	}
	for _, service := range mc.Services {
		for _, message := range messages {
			message.Service = service
			f := newFanout(testPSI, &message)
			for _, route := range routes {
				plain, err := plainRequest(testPSI, &message, &route, route.To, string(testStamp.Token))
				if err != nil {
					t.Fatal(err)
				}
				if got, want := asParsed(t, f.appendTo(nil, testStamp, &route, route.To, "")), asParsed(t, []byte(plain.String())); got != want {
					t.Errorf("the fanout gives\n%s\nand sipgo\n%s", got, want)
				}
			}
		}
	}
}

func TestACopyForACoreAllocatesNothing(t *testing.T) {
	f, buffer := newFanout(testPSI, &xmlbody.Body{Info: &xmlbody.Info{}}), make([]byte, 0, 4096)
	route := &mc.Route{Target: "sip:bob@example.org", To: "sip:bob@example.org", Path: "<sip:core.invalid;lr>"}
	if n := testing.AllocsPerRun(10, func() { f.appendTo(buffer, testStamp, route, route.To, "") }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// FuzzRegister checks that whatever a REGISTER holds, the notifications that
// follow are well framed and go to the address that it came from.
func FuzzRegister(f *testing.F) {
	const head = "REGISTER sip:example.org SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.9:5060;branch=z9hG4bK1\r\n" +
		"From: <tel:+1-555>;tag=1\r\nTo: <sip:%61lice@EXAMPLE.org>\r\nCall-ID: 1\r\nCSeq: 1 REGISTER\r\n"
	for _, seed := range []string{
		"Contact: <sip:a@127.0.0.9:5070;transport=tcp>;+sip.instance=\"<urn:uuid:1>\";reg-id=1;+g.3gpp.mcdata;EXPIRES=4294967296",
		"Contact: <sip:a@127.0.0.8?Route=x>\r\nPath: <sip:127.0.0.8;lr>,\r\n <sip:edge.invalid>\r\nP-Asserted-Identity: \"<\" <sip:a@b>, tel:1",
		"Contact: <sip:a@[::1]>\r\nPath: <sip:edge.invalid>\rSubject: \x00smuggled",
		"m: *\r\nExpires: -1\r\nc: message/sip\r\n\r\n" + head,
	} {
		f.Add([]byte(head + seed + "\r\n\r\n"))
	}
	s, _ := stalledServer(f)
	source, prepared := netip.MustParseAddrPort("127.0.0.9:5060"), newFanout(testPSI, &xmlbody.Body{Info: &xmlbody.Info{}})
	f.Fuzz(func(t *testing.T, data []byte) {
		in := &stack.Incoming{Request: stack.ParseRequest(data), Flow: stack.Flow{Transport: "udp", Remote: source}}
		if in.Request == nil {
			return
		}
		public := identity(in.To().Address)
		for _, id := range append(claimedIdentities(in), public) {
			if again, _ := mc.Normalize(id); again != id {
				t.Errorf("%q is not in normal form", id)
			}
		}
		body, _ := parseBody(in.Request)
		clientRegister(body)
		if expiresOf(in, in.Contact()) == 0 || in.Contact() == nil {
			return
		}
		b, err := s.contactFor(in, in.Contact(), public)
		if err != nil {
			return
		}
		if to, _ := netip.ParseAddrPort(b.Route.Hop.Addr); to.Addr() != source.Addr() {
			t.Errorf("notifications would go to %+v", b.Route.Hop)
		}
		head, _, _ := strings.Cut(string(prepared.appendTo(nil, testStamp, &b.Route, public, "")), "\r\n\r\n")
		lines := strings.Split(head, "\r\n")
		lines = slices.DeleteFunc(lines, func(line string) bool { return line == "P-Charging-Vector: icid-value=t0ken;orig-ioi=example.org" })
		if len(lines) != 13+min(len(b.Route.Path), 1) || slices.ContainsFunc(lines, func(line string) bool {
			return strings.ContainsFunc(line, func(r rune) bool { return r != '\t' && r < 0x80 && unicode.IsControl(r) })
		}) {
			t.Errorf("the notification begins %q", head)
		}
	})
}

func Example_identity() {
	for _, text := range []string{"tel:g101", "sip:+1-555;npdi@IMS.example.org;user=phone", "sips:%61lice@example.org:5061", "mailto:a@b"} {
		var uri sipgo.Uri
		_ = sipgo.ParseUri(text, &uri)
		fmt.Printf("%q\n", identity(uri))
	}
	// Output:
	// "tel:g101"
	// "sip:+1-555@ims.example.org"
	// "sip:alice@example.org"
	// ""
}
