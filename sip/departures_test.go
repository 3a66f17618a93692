package sip

import (
	"strings"
	"testing"
)

func TestToleratedFaultsInHeadersAreNamed(t *testing.T) {
	const standard = "MESSAGE sip:mcptt@example.org SIP/2.0\r\n" +
		"Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1\r\nMax-Forwards: 70\r\n" +
		"From: \"Bob\" <sip:bob@example.org>;tag=1\r\nTo: <sip:mcptt@example.org>\r\nCall-ID: 1\r\nCSeq: 1 MESSAGE\r\n" +
		`Authorization: Digest username="bob", realm="example.org", nonce="n", uri="sip:mcptt@example.org", ` +
		`response="0123456789abcdef0123456789abcdef", algorithm=MD5, cnonce="c", qop=auth, nc=00000001` + "\r\n" +
		"Content-Length: 0\r\n\r\n"
	if found := Departures([]byte(standard)); len(found) > 0 {
		t.Errorf("the standard form has %q", found)
	}
	for _, c := range []struct{ old, replacement, want string }{
		{"70\r\n", "70\n", "line ends of LF"},
		{"Call-ID", "no colon\r\nCall-ID", "is not a header"},
		{"Call-ID", "Contact: <sip:bob@host:port>\r\nCall-ID", "malformed Contact"},
		{"Call-ID", "Require: teleport\r\nCall-ID", "Only an alert or a cancel"},
		{`"Bob"`, `"Bob`, "display name in From"},
		{";tag=1", "", "From has no tag"},
		{"z9hG4bK", "", "z9hG4bK"},
		{"Max-Forwards: 70\r\n", "", "Max-Forwards"},
		{"\r\n\r\n", "\r\n\r\nmore", "longer than Content-Length"},
		{"qop=auth", `qop="auth"`, "qop should not be in quotes"},
		{`nonce="n"`, "nonce=n", "nonce should be in quotes"},
		{"abcdef", "ABCDEF", "response should be in lower case"},
		{"=MD5", "=SHA-256", "was made with MD5"},
		{", qop=auth, nc=00000001", "", "no qop"},
		{"nc=00000001", "nc=1", "eight hexadecimal digits"},
	} {
		found := Departures([]byte(strings.Replace(standard, c.old, c.replacement, 1)))
		if len(found) != 1 || !strings.Contains(found[0], c.want) {
			t.Errorf("with %q for %q: got %q, want %q", c.replacement, c.old, found, c.want)
		}
	}
}
