package stack

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/test/testkit"
)

// malformed are edits that break a request, with the refusals that they earn.
var malformed = []struct{ old, new, status, cause string }{
	{"Call-ID: a\r\n", "", "400", "missing Call-ID"},
	{"From: <sip:radio@mc.invalid>;tag=near\r\n", "", "400", "missing From"},
	{"To: <sip:server@mc.invalid>\r\n", "", "400", "missing To"},
	{"CSeq: 1 MESSAGE\r\n", "", "400", "missing CSeq"},
	{"1 MESSAGE", "1 INVITE", "400", "the method in CSeq differs from the request's"},
	{"1 MESSAGE", "one MESSAGE", "400", "malformed CSeq"},
	{"To: <sip:server@mc.invalid>", "To: <sip:server", "400", "malformed To"},
	{"CSeq:", "To: <sip:other@mc.invalid>\r\nCSeq:", "400", "more than one To"},
	{"From: ", `From: "<sip:other@mc.invalid> `, "400", "malformed From"},
	{"CSeq:", strings.Repeat("X: y\r\n", maxHeaders) + "CSeq:", "513", "too many headers"},
	{"MESSAGE sip:server@mc.invalid", "MESSAGE server", "400", "malformed Request-URI"},
	{" SIP/2.0\r\n", "\r\n", "400", "malformed request line"},
	{" SIP/2.0\r\n", " SIP/7.0\r\n", "505", "only SIP/2.0 is supported"},
}

func TestMalformedRequestIsRefusedAndConnectionKept(t *testing.T) {
	overBoth(t, func(t *testing.T, transport string) {
		p := dial(t, serve(t, Options{Handle: accept}), transport)
		for i, c := range malformed {
			p.write(request("MESSAGE", "a").with(c.old, c.new).withBody("some text"))
			equal(t, "Warning", p.expect(" "+c.status+" ").get("Warning"), `399 127.0.0.1 "`+c.cause+`"`)
			p.write(request("MESSAGE", fmt.Sprint(i)))
			p.expect(" 200 ")
		}
	})
}

func TestSloppyDatagrams(t *testing.T) {
	s, requests := collecting(t, Options{})
	p := dial(t, s, "udp")
	for id, edit := range map[string]func(wire) wire{
		"leading-line-ends": func(w wire) wire { return "\r\n\r\n" + w },
		"excess":            func(w wire) wire { return w + "excess" },
		"no-length":         func(w wire) wire { return w.with("Content-Length: 4\r\n", "") },
		"padded-length":     func(w wire) wire { return w.with("Length: 4", "Length :     4 ") },
		"empty-type":        func(w wire) wire { return w.with("CSeq", "Content-Type: \r\nCSeq") },
		"bare-lf":           func(w wire) wire { return w.with("\r\n", "\n") },
	} {
		p.write(edit(request("MESSAGE", id).withBody("body")))
		equal(t, id, string(await(t, requests).Body()), "body")
	}
	p.write(request("MESSAGE", "short").with("Length: 0", "Length: 5") + "body")
	contains(t, p.expect(" 400 "), "shorter than Content-Length")
}

func TestUnanswerableIsCounted(t *testing.T) {
	dropped := make(chan string, 10)
	p := dial(t, serve(t, Options{Dropped: func(reason string) { dropped <- reason }}), "udp")
	p.write("\r\n\r\n") // a keep-alive, which is no fault
	for w, reason := range map[wire]string{
		"\x00\x01\x00\x00\x21\x12\xa4\x42":         dropMalformed,
		request("ACK", "a").with("1 ACK", "x"):     dropMalformed,
		request("BYE", "a").with("Via:", "Trail:"): dropMalformed,
		request("BYE", "a").answer(200):            dropUnmatched,
	} {
		p.write(w)
		equal(t, w.firstLine(), await(t, dropped), reason)
	}
	p.write(request("CANCEL", "a"))
	p.expect(" 481 ")
	equal(t, "further drops", len(dropped), 0)
}

// offline feeds a datagram to a stack that has no sockets, and returns its responses.
func offline(s *Stack, data []byte) []wire {
	k := new(socket)
	flow := Flow{Transport: "udp", Local: netip.MustParseAddrPort("127.0.0.1:5060"), Remote: netip.MustParseAddrPort("127.0.0.1:5070")}
	s.receiveDatagram(data, origin{flow: flow, socket: k}, new([]callback))
	s.lock()
	defer s.unlock()
	var responses []wire
	for k.replies.size > 0 {
		responses = append(responses, wire(k.replies.pop().data))
	}
	return responses
}

func TestRFC4475ValidMessages(t *testing.T) {
	files := must(filepath.Glob(filepath.Join(testkit.Shared(t, "examples/rfc4475-valid"), "*.dat")))
	equal(t, "messages", len(files), 13)
	for _, file := range files {
		name, data := strings.TrimSuffix(filepath.Base(file), ".dat"), must(os.ReadFile(file))
		t.Run(name, func(t *testing.T) {
			var handled []*Incoming
			var dropped string
			responses := offline(serve(t, Options{
				Listen:  []Listen{},
				Handle:  func(in *Incoming) { handled = append(handled, in); accept(in) },
				Dropped: func(reason string) { dropped = reason },
			}), data)
			f, _ := (&framer{limit: 1 << 16}).next(data)
			equal(t, "frame on a stream", f.kind, frameMessage)
			if bytes.HasPrefix(data, []byte("SIP/")) {
				equal(t, "dropped", dropped, dropUnmatched)
				equal(t, "responses", len(responses), 0)
				equal(t, "has a CSeq", parseResponse(data).CSeq() != nil, true)
				return
			}
			equal(t, "requests handled", len(handled), 1)
			in := handled[0]
			equal(t, "response", responses[0].firstLine(), "SIP/2.0 200 OK")
			equal(t, "Vias echoed", len(responses[0].all("Via")), len(Values(in, "Via")))
			if name == "wsinv" {
				equal(t, "To tag", in.ToTag(), "1918181833n")
				equal(t, "From tag", in.From().Params.GetOr("tag", ""), "98asjd8")
				equal(t, "Vias", strings.Join(Values(in, "Via"), "|"), "SIP/2.0/UDP 192.0.2.2;branch=390skdjuw|"+
					"SIP/2.0/TCP spindle.example.com;branch=z9hG4bK9ikj8|SIP/2.0/UDP 192.168.255.111;branch=z9hG4bK30239")
				equal(t, "body", len(in.Body()), 150)
			}
		})
	}
}

// FuzzReceive checks that whatever arrives, any response is one well-framed
// message, and that a handler can rely on the mandatory headers.
func FuzzReceive(f *testing.F) {
	f.Add([]byte(request("INVITE", "a").withBody("v=0")))
	f.Add([]byte(request("BYE", "a").with("radio.invalid", "[::1]:5070", ";tag", "\r\n ; tag ", "CSeq", "m: \"a\" <sip:b>, *\nCSeq")))
	for _, c := range malformed {
		f.Add([]byte(request("MESSAGE", "a").with(c.old, c.new[:min(len(c.new), 100)])))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if isSTUN(data) {
			return // see FuzzSTUN
		}
		s := serve(t, Options{Listen: []Listen{}, Handle: func(in *Incoming) {
			hasAddresses := in.Via() != nil && in.From() != nil && in.To() != nil
			if !hasAddresses || in.CallID() == nil || in.CSeq() == nil {
				t.Error("a mandatory header is missing")
			}
			accept(in)
		}})
		for _, w := range offline(s, data) {
			got, n := (&framer{limit: 1 << 30}).next([]byte(w))
			lineEnds := strings.Count(string(w), "\r\n")
			if got.kind != frameMessage || n != len(w) || strings.Count(string(w), "\n") != lineEnds || strings.Count(string(w), "\r") != lineEnds {
				t.Fatalf("badly framed response %q", w)
			}
		}
	})
}

// FuzzSkimResponse compares the fast matcher with the full cut of a message.
func FuzzSkimResponse(f *testing.F) {
	ok := request("MESSAGE", "a").answer(200)
	f.Add([]byte(ok))
	f.Add([]byte(ok.with("Via: ", "v :\r\n ", ";branch=", ";x=\"a,;branch=b\" ; BRANCH = ", "\r\nFrom", ", SIP/2.0/UDP b;branch=c\r\nFrom")))
	f.Fuzz(func(t *testing.T, data []byte) {
		head, ok := skimResponse(data)
		if !ok {
			return
		}
		equal(t, "status", parseResponse(data).StatusCode, head.status)
		m := cutMessage(data)
		if m.fault != nil || len(head.branch) == 0 {
			return
		}
		branch, _ := param(m.vias[0], "branch")
		equal(t, "branch", string(unfold(head.branch)), string(branch))
	})
}
