package console

import (
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestEachClientsDeparturesAreListedWithTheTraceOff(t *testing.T) {
	s := newSite(t, "token: "+rig.Token)
	for range 2 {
		s.alice.Send(200, xmlbody.Body{Info: new(groupAlert())}) // by digest, and with no position
	}
	const markup = `<img src=x onerror=alert(1)>`
	s.bob.Phone.Must(400, s.bob.Phone.Request("MESSAGE", s.bob.ID, nil, "User-Agent: "+markup, "Contact: <sip:bob@host:port>"))

	ofAlice := s.must(200, "GET /v1/departures?user=alice", "").body
	contains(t, ofAlice, `"text":"The alert has no position.","count":2`, "MESSAGE sip:mcptt@example.org SIP/2.0", "Authorization: Digest ***")
	if strings.Contains(ofAlice, "response=") || strings.Contains(ofAlice, `"user":"`+s.bob.ID) {
		t.Errorf("alice's departures show a digest response, or bob's:\n%s", ofAlice)
	}

	b := s.open()
	b.signIn(rig.Token)
	b.shows("nav", "Departures")
	b.use(`nav [href="#departures"]`)
	b.shows("#departure-rows", "The alert has no position.", markup, "A malformed Contact was passed over.")
	b.use("#departure-rows summary")
	b.shows("#departure-rows", "Call-ID: ")
}
