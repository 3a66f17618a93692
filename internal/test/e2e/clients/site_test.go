// Package clients tests what real clients ask for at start-up, documents and
// subscriptions, against the real binary.
package clients

import (
	"os"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestMain(m *testing.M) {
	if setting := os.Getenv(playerVariable); setting != "" {
		play(setting)
		return
	}
	rig.RunSideBySide(m, 4)
}

const (
	alice, bob, carol = "sip:alice@example.org", "sip:bob@example.org", "sip:carol@example.org"
	fire, rescue      = "sip:fire@example.org", "sip:rescue@example.org"
)

const brigade = `
domain: example.org
roles:
  responder: [alert, emergency-call, cancel-emergency, imminent-peril]
groups:
  - {id: sip:fire@example.org, auto_affiliate: true, members: [sip:alice@example.org, sip:bob@example.org]}
  - {id: sip:rescue@example.org, members: [sip:bob@example.org, sip:alice@example.org]}
users:
  - {id: sip:alice@example.org, role: responder}
  - {id: sip:bob@example.org, role: responder}
  - {id: sip:carol@example.org, role: responder}
`

// A radio is a phone at a trusted address.
type radio struct {
	*rig.Phone
	t  *testing.T
	id string
}

func newRadio(t *testing.T, s *rig.Server, id string) radio {
	return radio{rig.Dial(t, "udp", "127.0.0.1", s.SIP()), t, id}
}

// A subscription is the 200 that made it.
type subscription struct {
	radio
	accepted rig.Message
}

func (r radio) subscribe(event string, body *xmlbody.Body) subscription {
	r.t.Helper()
	return subscription{r, r.Must(200, r.Request("SUBSCRIBE", r.id, body, "Event: "+event))}
}

// next checks the subscription's next NOTIFY with expect.
func (s subscription) next(texts ...string) rig.Message {
	s.t.Helper()
	notify := s.Await("a NOTIFY", func(m rig.Message) bool {
		return strings.HasPrefix(string(m), "NOTIFY ") && m.Header("Call-ID") == s.accepted.Header("Call-ID")
	})
	expect(s.t, string(notify), texts...)
	return notify
}

// expect checks that a text has each of some others, and none of those that start with "!".
func expect(t *testing.T, got string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if part, unwanted := strings.CutPrefix(text, "!"); strings.Contains(got, part) == unwanted {
			t.Fatalf("want %s in\n%s", text, got)
		}
	}
}

func (r radio) affiliate(client, group string) {
	r.t.Helper()
	tuple := xmlbody.Tuple{ClientID: client, Entries: []xmlbody.Entry{{URI: group}}}
	body := &xmlbody.Body{Presence: &xmlbody.Presence{Entity: r.id, PID: "from-" + client, Tuples: []xmlbody.Tuple{tuple}}}
	r.Must(200, r.Request("PUBLISH", r.id, body, "Event: presence", "Expires: 4294967295"))
}
