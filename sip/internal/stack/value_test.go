package stack

import (
	"strings"
	"testing"
)

// handled returns the request as Handle gets it, or nil, and the response.
func handled(t *testing.T, w wire) (in *Incoming, response wire) {
	s := serve(t, Options{Listen: []Listen{}, Handle: func(got *Incoming) { in = got; accept(got) }})
	return in, offline(s, []byte(w))[0]
}

func TestNeedlessHeadersCannotRefuseAnAlert(t *testing.T) {
	for _, lines := range []string{
		"Max-Forwards: 0", "Max-Forwards: 99999999999999999999", "Max-Forwards: -1", "Max-Forwards: many", "Max-Forwards:",
		"Max-Forwards: 70\r\nMax-Forwards: 69", "Max-Forwards: 70, 69",
		"Contact: <sip:radio", "Contact: radio", "Contact: <>", "Contact: *", "Contact: <sip:a@[::1>", "m: ,;=", `Contact: "`,
		"Contact: <sip:radio@mc.invalid:port>", "Route: <sip:", "Route: ;lr", "Record-Route: core", "Record-Route: <sip:core.invalid:x;lr>",
		"Via: nonsense", "Via: SIP/2.0/UDP", "Via: ,", "Date: yesterday", "Expires: never\r\nExpires: -1", "Timestamp: \xff",
		`P-Preferred-Identity: "<`, "P-Access-Network-Info: ;;", "User-Agent: a\r\nUser-Agent: b",
		"no colon", "Two Words: x", ": no name", "Größe: 1",
	} {
		for _, method := range []string{"MESSAGE", "INVITE"} {
			t.Run(method+" "+lines, func(t *testing.T) {
				in, response := handled(t, request(method, "a").with("CSeq:", lines+"\r\nCSeq:").withBody("alert"))
				equal(t, "response "+response.get("Warning"), response.firstLine(), "SIP/2.0 200 OK")
				equal(t, "body", string(in.Body()), "alert")
				equal(t, "top Via", in.Via().Host, "radio.invalid")
			})
		}
	}
}

func TestDisplayNamesDoNotHideTheAddress(t *testing.T) {
	for _, name := range []string{
		`"Engine 7`, `Engine 7"`, `"Engine "7"`, `"Engine "7""`, `"Engine 7\"`, `Engine 7, cab`, `Engine;7`, `Engine: 7`, `bob@station`,
		`Zoë`, "\"\xff\"", `""`, `"a <b> c"`, `I <3 it`, `a > b`, `*`, `"sip:other@mc.invalid"`, `"<sip:other@mc.invalid>"`,
	} {
		t.Run(name, func(t *testing.T) {
			w := request("MESSAGE", "a").with("From: ", "From: "+name+" ", "To: <sip:server@mc.invalid>", "To: "+name+" <sip:server@mc.invalid>;tag=far")
			in, response := handled(t, w)
			equal(t, "response "+response.get("Warning"), response.firstLine(), "SIP/2.0 200 OK")
			equal(t, "From", in.From().Address.String(), "sip:radio@mc.invalid")
			equal(t, "From tag", in.From().Params.GetOr("tag", ""), "near")
			equal(t, "To", in.To().Address.String(), "sip:server@mc.invalid")
			equal(t, "To tag", in.ToTag(), "far")
			equal(t, "tags in the response's To", strings.Count(response.get("To"), "tag="), 1)
		})
	}
}

func TestContactKeepsItsAddressAndInstance(t *testing.T) {
	for _, name := range []string{"", `"Engine 7" `, `"Engine 7 `} {
		contact := "Contact: " + name + `<sip:radio@10.0.0.7>;+sip.instance="<urn:uuid:7>"`
		in, response := handled(t, request("REGISTER", "a").with("CSeq:", contact+"\r\nCSeq:"))
		equal(t, contact, response.firstLine(), "SIP/2.0 200 OK")
		equal(t, "address", in.Contact().Address.String(), "sip:radio@10.0.0.7")
		contains(t, in.Contact().Params.GetOr("+sip.instance", ""), "urn:uuid:7")
	}
}

func TestAnyWholeNumberIsACSeq(t *testing.T) {
	for number, want := range map[string]uint32{
		"0": 0, "007": 7, "2200000001": 2200000001, "4294967295": 1<<32 - 1, "4294967298": 2, "-2147483648": 1 << 31,
	} {
		in, response := handled(t, request("MESSAGE", "a").with("CSeq: 1", "CSeq: "+number))
		equal(t, "echo", response.get("CSeq"), number+" MESSAGE")
		equal(t, number, in.CSeq().SeqNo, want)
	}
}

// Without its Contact, a REGISTER would be taken for a query and get 200.
func TestMalformedHeaderRefusesARequestThatNeedsIt(t *testing.T) {
	for _, c := range []struct{ method, header string }{
		{"REGISTER", "Contact"}, {"SUBSCRIBE", "Contact"}, {"SUBSCRIBE", "Record-Route"},
	} {
		_, response := handled(t, request(c.method, "a").with("CSeq:", c.header+": <sip:radio.invalid:port>\r\nCSeq:"))
		contains(t, response.get("Warning"), "malformed "+c.header)
	}
}
