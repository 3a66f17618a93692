// Package access tests what the real binary takes in, and from whom: identity, odd input and limits.
package access

import (
	"strings"
	"testing"

	"github.com/icholy/digest"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const (
	alice   = "sip:alice@example.org"
	bob     = "sip:bob@example.org"
	mallory = "sip:mallory@example.org"
	fire    = "sip:fire@example.org"

	trusted  = "127.0.0.1"
	infoType = "application/vnd.3gpp.mcptt-info+xml"
)

const crew = `
domain: example.org
location: {configure: false}
roles: {x: [], responder: [alert, adhoc-alert, adhoc-cancel, adhoc-modify, emergency-call]}
groups:
  - {id: sip:fire@example.org, also_known_as: [tel:fire], auto_affiliate: true, members: [sip:alice@example.org, sip:bob@example.org, sip:mallory@example.org]}
users:
  - {id: sip:alice@example.org, role: responder, password: secret}
  - {id: sip:bob@example.org, role: responder, organization: Genève, password: "${UNSET_PASSWORD}"}
  - {id: sip:mallory@example.org, role: responder, password: secret}
`

func body(info xmlbody.Info) *xmlbody.Body { return &xmlbody.Body{Info: &info} }

func alert(raised bool) *xmlbody.Body { return body(xmlbody.Info{RequestURI: fire, AlertInd: &raised}) }

func adHocAlert(criteria string) *xmlbody.Body {
	return body(xmlbody.Info{AdHocAlertInd: new(true), Criteria: criteria})
}

func affiliation() *xmlbody.Body {
	return &xmlbody.Body{Presence: &xmlbody.Presence{Entity: alice, Tuples: []xmlbody.Tuple{{ClientID: "urn:uuid:1", Entries: []xmlbody.Entry{{URI: fire}}}}}}
}

// registered returns a user's phone at the trusted address.
func registered(t *testing.T, s *rig.Server, user string) *rig.Phone {
	t.Helper()
	p := rig.Dial(t, "tcp", trusted, s.SIP())
	p.Must(200, p.Request("REGISTER", user, nil))
	return p
}

// signed returns a request with the answer to one of the challenges that the phone gets.
func signed(t *testing.T, p *rig.Phone, request rig.Message, nth int, name, password string) rig.Message {
	t.Helper()
	challenge, err := digest.ParseChallenge(p.Must(401, p.Request("MESSAGE", alice, nil, "From: "+request.Header("From"))).Headers("WWW-Authenticate")[nth])
	if err != nil {
		t.Fatal(err)
	}
	method, target := request.StartLine()
	answer, err := digest.Digest(challenge, digest.Options{Method: method, URI: target, Username: name, Password: password})
	if err != nil {
		t.Fatal(err)
	}
	return request.With("Authorization: " + answer.String())
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func wantContains(t *testing.T, what, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%s is %q, without %q", what, got, want)
	}
}

func anything(rig.Message) bool { return true }
