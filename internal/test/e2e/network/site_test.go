// Package network tests the real binary behind an IMS core, beside partner systems and in all three services.
package network

import (
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/xmlbody"
)

const (
	alice = "sip:alice@example.org"
	bob   = "sip:bob@example.org"
	carol = "sip:carol@example.org"
	fire  = "sip:fire@example.org"

	aliceIMS = "sip:alice@ims.example.org"
	bobIMS   = "sip:bob@ims.example.org"
)

const roles = `
location: {configure: false}
roles:
  responder: [alert, adhoc-alert, adhoc-cancel, adhoc-modify, emergency-call]
  dispatcher: [alert, cancel-others, adhoc-alert, adhoc-cancel, adhoc-cancel-others]
`

const crew = roles + `
domain: example.org
users:
  - {id: sip:alice@example.org, role: responder, emergency_contact: any, also_known_as: [sip:alice@ims.example.org, "tel:+15550101"]}
  - {id: sip:bob@example.org, role: responder, also_known_as: [sip:bob@ims.example.org, "tel:+15550102", "sip:+15550102@ims.example.org"]}
  - {id: sip:carol@example.org, role: responder}
groups:
  - {id: sip:fire@example.org, auto_affiliate: true, members: [sip:alice@example.org, sip:bob@example.org, sip:carol@example.org]}
`

var yes, no = new(true), new(false)

// sipSection returns the usual listeners and trust, with more settings.
func sipSection(settings string) string {
	return "sip: {listen: ['udp://{host}:5060', 'tcp://{host}:5060'], trusted: [127.0.0.1], " + settings + "}\n"
}

func body(info xmlbody.Info) *xmlbody.Body { return &xmlbody.Body{Info: &info} }

func groupAlert(group string, raised *bool) *xmlbody.Body {
	return body(xmlbody.Info{RequestURI: group, AlertInd: raised})
}

func individualAlert(target string, raised *bool) *xmlbody.Body {
	b := body(xmlbody.Info{SessionType: "private", AlertInd: raised})
	b.List = &xmlbody.ResourceList{URIs: []string{target}}
	return b
}

func adHocAlert(criteria string) *xmlbody.Body {
	return body(xmlbody.Info{AdHocAlertInd: yes, Criteria: criteria})
}

func adHocCancel(group, initiator string) *xmlbody.Body {
	return body(xmlbody.Info{RequestURI: group, AdHocAlertInd: no, OriginatedBy: initiator})
}

func in(service mc.Service, b *xmlbody.Body) *xmlbody.Body {
	b.Service = service
	return b
}

// A radio is a user's phone at the trusted address.
type radio struct {
	*rig.Phone
	id string
}

func register(t testing.TB, s *rig.Server, id string, headers ...string) radio {
	t.Helper()
	r := radio{rig.Dial(t, "udp", "127.0.0.1", s.SIP()), id}
	r.Must(200, r.Request("REGISTER", id, nil, headers...))
	return r
}

func (r radio) send(status int, b *xmlbody.Body) rig.Message {
	return r.Must(status, r.Request("MESSAGE", r.id, b))
}

// raise starts an ad hoc alert, and returns its group.
func (r radio) raise(b *xmlbody.Body) string { return r.send(200, b).Parsed().Info.CallingGroupID }

func is(indicator, want *bool) bool { return indicator != nil && *indicator == *want }

// alertBy matches the notification of a user's alert, of any kind, or of its cancel.
func alertBy(user string, raised *bool) func(rig.Message) bool {
	return func(m rig.Message) bool {
		i := m.Parsed().Info
		if !rig.IsNotification(m) || i.CallingUserID != user || isReceipt(m) {
			return false
		}
		return is(i.AlertInd, raised) || is(i.AdHocAlertInd, raised)
	}
}

func isReceipt(m rig.Message) bool {
	i := m.Parsed().Info
	return rig.IsNotification(m) && (i.AlertIndRcvd != nil || i.AdHocAlertIndRcvd != nil)
}

func containing(text string) func(rig.Message) bool {
	return func(m rig.Message) bool { return strings.Contains(m.Body(), text) }
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func sample(t *testing.T, name string) rig.Message {
	t.Helper()
	return rig.Message(read(t, testkit.Testdata("examples/mcptt/"+name+".sip")))
}

// edited returns a message with pairs of old and new text replaced in its body.
func edited(m rig.Message, pairs ...string) rig.Message {
	return m.Carrying(m.Header("Content-Type"), strings.NewReplacer(pairs...).Replace(m.Body()))
}

func listen(t *testing.T, host string) *net.TCPListener {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.ParseIP(host)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l
}

// accept returns the next connection as a phone. It must come from the server's own address.
func accept(t *testing.T, l *net.TCPListener, s *rig.Server) *rig.Phone {
	t.Helper()
	return rig.On(t, acceptConn(t, l, s), "tcp")
}

func acceptConn(t *testing.T, l *net.TCPListener, s *rig.Server) net.Conn {
	t.Helper()
	_ = l.SetDeadline(time.Now().Add(rig.Timeout))
	conn, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "the connection's source", conn.RemoteAddr().(*net.TCPAddr).IP.String(), s.Host)
	return conn
}

// awaitDelivered waits until a server has every acknowledgement that it wants.
func awaitDelivered(t *testing.T, s *rig.Server) {
	t.Helper()
	rig.Eventually(t, "everything is acknowledged", func() bool {
		_, metrics := s.HTTP("GET", "/metrics", "")
		return strings.Contains(metrics, "undelivered_notifications 0\n")
	})
}
