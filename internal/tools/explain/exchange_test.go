package explain

import (
	"bytes"
	"fmt"
	"net/netip"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/pcap"
	"mcserver/internal/test/testkit"
)

// event explains a capture in which alice's alert is challenged, sent twice and
// accepted, her cancel is not answered, and bob's alert meets an overload.
func event(t *testing.T) []Explanation {
	t.Helper()
	t.Setenv("ALICE_PASSWORD", "a-test-password")
	cfg, err := config.Load(filepath.Join(testkit.Root(), "examples", "site.yaml"))
	must(t, err)
	var file bytes.Buffer
	capture, server := pcap.NewWriter(&file), netip.MustParseAddrPort("127.0.0.1:5060")
	send := func(user, address, callID string, alert bool, cseq, status int) {
		client := netip.MustParseAddrPort(address)
		headers := fmt.Sprintf("Via: SIP/2.0/UDP %s;branch=z9hG4bK%s%d\r\nFrom: <sip:%s@example.org>;tag=1\r\n"+
			"To: <sip:mcptt@example.org>\r\nCall-ID: %[2]s\r\nCSeq: %[3]d MESSAGE\r\n", client, callID, cseq, user)
		body := fmt.Sprintf(`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mcptt-request-uri>sip:fire@example.org`+
			`</mcptt-request-uri><alert-ind>%t</alert-ind></mcptt-Params></mcpttinfo>`, alert)
		must(t, capture.Write(time.Unix(1, 0), "udp", client, server, fmt.Appendf(nil, "MESSAGE sip:mcptt@example.org SIP/2.0\r\n%s"+
			"Content-Type: application/vnd.3gpp.mcptt-info+xml\r\nContent-Length: %d\r\n\r\n%s", headers, len(body), body)))
		if status != 0 {
			must(t, capture.Write(time.Unix(1, 0), "udp", server, client, fmt.Appendf(nil, "SIP/2.0 %d X\r\n%sContent-Length: 0\r\n\r\n", status, headers)))
		}
	}
	send("alice", "127.0.0.9:5071", "a", true, 1, 401)
	send("alice", "127.0.0.9:5071", "a", true, 2, 0)
	send("alice", "127.0.0.9:5071", "a", true, 2, 200)
	send("alice", "127.0.0.9:5071", "c", false, 1, 0)
	send("bob", "127.0.0.8:5072", "b", true, 1, 503)
	all, err := File(file.Bytes(), Options{Config: cfg})
	must(t, err)
	return all
}

func TestAVerdictSaysWhenTheRealAnswerDiffersOrMay(t *testing.T) {
	all := event(t)
	for i, want := range map[int]string{0: "is 401: that is a challenge", 2: "^$", 3: "^$", 5: "may answer otherwise", 6: "is 503: .*condition"} {
		if got := all[i].Verdict.Caveat; !regexp.MustCompile(want).MatchString(got) || !strings.Contains(all[i].String(), got) {
			t.Errorf("packet %d: got %q, want %q", i+1, got, want)
		}
	}
}

func TestFiltersKeepRequestsWithTheirResponses(t *testing.T) {
	all := event(t)
	address := func(text string) netip.AddrPort {
		parsed, err := ParseAddress(text)
		must(t, err)
		return parsed
	}
	bob, err := ParseUser("bob@example.org", nil)
	must(t, err)
	for f, want := range map[Filter]string{
		{}: "12345678", {User: "alice"}: "123456", {User: bob}: "78", {CallID: "c"}: "6", {Refused: true}: "78",
		{Address: address("127.0.0.8")}: "78", {Address: address("127.0.0.9:5072")}: "", {Procedure: "message"}: "12345678",
		{Procedure: "group-alert", User: "alice"}: "12345", {Departures: true, CallID: "b"}: "78",
	} {
		got := ""
		for _, e := range f.Apply(all) {
			got += fmt.Sprint(e.Packet.Number)
		}
		if got != want {
			t.Errorf("%+v keeps packets %s, want %s", f, got, want)
		}
	}
	if kept := (Filter{Departures: true}).Apply([]Explanation{explainOne(t, example(t, alertRequest), Options{})}); len(kept) > 0 {
		t.Errorf("a standard alert has departures: %v", kept)
	}
}

func TestASummaryCountsARetransmissionApart(t *testing.T) {
	var s Summary
	for _, e := range event(t) {
		s.Add(e)
	}
	for _, want := range []string{"Messages: 8; requests: 4; retransmissions: 1\n", "1  group-alert, answered 200\n      1  group-alert, answered 401",
		"2  departure: The alert has no position.", "sip:bob@example.org\n      1  group-alert, answered 503", ", no answer in the file"} {
		if !strings.Contains(s.String(), want) {
			t.Errorf("%q is not in:\n%s", want, &s)
		}
	}
	if alice, bob := s.Senders["sip:alice@example.org"], s.Senders["sip:bob@example.org"]; alice.Differing != 0 || bob.Differing != 1 {
		t.Errorf("%d of alice's answers differ, and %d of bob's", alice.Differing, bob.Differing)
	}
}
