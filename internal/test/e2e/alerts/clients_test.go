package alerts

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"strconv"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestCimsAlertsAreDeliveredByteForByte(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade)
	alice, bob := s.Member(rig.TrustedUDP, "alice"), s.Join(rig.TrustedUDP, "bob")
	for _, name := range []string{"cims-app-alert", "cims-sdk-alert"} {
		alice.Must(200, readSample(t, "clients/"+name))
		got := bob.Gets(raised)
		if info := got.Parsed().Info; info.CallingUserID != alice.ID || info.CallingGroupID != fire || !strings.Contains(got.Body(), "<mcpttinfo") {
			t.Errorf("after %s, bob got\n%s", name, got)
		}
	}
}

// serveTLS starts brigade with a TLS listener, and returns what a client needs to trust it.
func serveTLS(t *testing.T) (*rig.Server, *tls.Config) {
	t.Helper()
	s, authority := rig.New(t), rig.NewAuthority(t)
	authority.Certify(s, "example.org")
	s.Configure(brigade + "sip: {listen: ['tls://{host}:5061'], trusted: [127.0.0.1], tls: {cert: cert.pem, key: key.pem}}")
	s.Start()
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(authority.PEM))
	return s, &tls.Config{RootCAs: roots}
}

func TestOpenMCXIsServedOnItsOneTLSConnection(t *testing.T) {
	t.Parallel()
	s, trust := serveTLS(t)
	join := func(name, from string) *rig.Member {
		conn, err := tls.DialWithDialer(&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}, "tcp", s.Host+":5061", trust)
		if err != nil {
			t.Fatal(err)
		}
		m := rig.NewMember(t, rig.On(t, conn, "tls"), name)
		m.Register("Via: SIP/2.0/TLS ce75a0a52e.invalid;rport;branch=z9hG4bK"+name, "Contact: <sip:"+name+"@ce75a0a52e.invalid;transport=tls>")
		return m
	}
	alice, bob := join("alice", "127.0.0.1"), join("bob", "127.0.0.9")
	sample := readSample(t, "clients/openmcx-alert")
	alice.Must(200, sample)

	got := bob.Gets(raised)
	if !strings.HasPrefix(string(got), "MESSAGE sip:bob@ce75a0a52e.invalid") || !strings.Contains(got.Body(), sample.Parsed().Location.Report.Document) ||
		!strings.Contains(got.Body(), "<threebytes>16771409<") {
		t.Errorf("bob got\n%s", got)
	}
	if receipt := alice.Gets("MESSAGE receipt"); receipt.Parsed().Info.CallingGroupID != fire {
		t.Errorf("alice got\n%s", receipt)
	}
}

// mcop returns a request as MCOP frames it: Content-Length first, and an unquoted UUID as the boundary.
func mcop(m *rig.Member, method string, parts []string, headers ...string) rig.Message {
	const boundary = "3f2b8c1e-5d47-4a09-9c55-0e1f6a7b8c9d"
	body := "--" + boundary + "\r\n" + strings.Join(parts, "\r\n--"+boundary+"\r\n") + "\r\n--" + boundary + "--\r\n"
	request := m.Phone.Request(method, m.ID, nil, append(headers, "Content-Type: multipart/mixed;boundary="+boundary,
		"Contact: <sip:phone@"+m.Phone.Addr()+">",
		`Accept-Contact: *;+g.3gpp.mcptt;require;explicit+g.3gpp.icsi-ref="urn:urn-7:3gpp-service.ims.icsi.mcptt"`)...)
	start, rest, _ := strings.Cut(strings.Replace(string(request), "Content-Length: 0\r\n", "", 1), "\r\n")
	return rig.Message(start + "\r\nContent-Length: 0\r\n" + rest).WithBody(body)
}

// mcopInfo returns an info part without a namespace, and with an empty client ID.
func mcopInfo(uri, before, after string) string {
	return "Content-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n<mcpttinfo><mcptt-Params>" +
		`<mcptt-request-uri type="Normal"><mcpttURI>` + uri + "</mcpttURI></mcptt-request-uri>" + before +
		`<mcptt-client-id type="Normal"><mcpttString/></mcptt-client-id>` + after + "</mcptt-Params></mcpttinfo>"
}

func indicator(name string, value bool) string {
	return "<" + name + ` type="Normal"><mcpttBoolean>` + strconv.FormatBool(value) + "</mcpttBoolean></" + name + ">"
}

func TestMCOPsQuirks(t *testing.T) {
	t.Parallel()
	const rescue, forever, session = "sip:rescue@example.org", "Expires: 4294967295", "<session-type>prearranged</session-type>"
	s := rig.Serve(t, brigade)
	alice, bob := s.Join(rig.DigestUDP, "alice"), s.Join(rig.DigestUDP, "bob")

	// It reads the full Expires as -1, and the subscription's as milliseconds in 32 bits.
	atMost := func(limit uint64, text string) {
		t.Helper()
		if n, err := strconv.ParseUint(text, 10, 64); err != nil || n == 0 || n > limit {
			t.Errorf("%q seconds were granted, want 1 to %d", text, limit)
		}
	}
	atMost(2147483647, bob.Must(200, mcop(bob, "SUBSCRIBE", []string{mcopInfo(bob.ID, "", "")}, "Event: presence", forever)).Header("Expires"))
	atMost(2147483, strings.TrimPrefix(bob.Gets("NOTIFY").Header("Subscription-State"), "active;expires="))
	_, pidf := xmlbody.Body{Presence: wanting(bob, false, rescue)}.Marshal()
	parts := []string{"Content-Type: application/pidf+xml\r\n\r\n" + string(pidf), mcopInfo(bob.ID, "", "")}
	atMost(2147483647, bob.Must(200, mcop(bob, "PUBLISH", parts, "Event: presence", forever)).Header("Expires"))

	sdp := "Content-Type: application/sdp\r\n\r\n" + string(alice.Voice().SDP())
	twice := indicator("alert-ind", false) + indicator("imminentperil-ind", true) + indicator("alert-ind", false)
	leg := alice.Place(mcop(alice, "INVITE", []string{sdp, mcopInfo(rescue, session+twice, "")}))
	bob.Called("INVITE peril=true mcpttp.10")
	leg.HangUp()
	bob.Gets("BYE")

	moveTo(alice, 0)
	alice.Place(mcop(alice, "INVITE", []string{sdp, mcopInfo(fire, session+indicator("alert-ind", true), indicator("emergency-ind", true))}))
	bob.Gets("INVITE emergency=true alert=true mcpttp.15")
	if alert := bob.Gets(raised); alert.Parsed().Location == nil {
		t.Errorf("the alert lacks the reported position:\n%s", alert)
	}

	cancel := mcopInfo(fire, indicator("alert-ind", false), "")
	alice.Must(400, mcop(alice, "MESSAGE", []string{strings.Replace(cancel, "<mcpttinfo>", `<mcpttinfo xmlns="urn:example:other">`, 1)}))
	alice.Must(200, mcop(alice, "MESSAGE", []string{cancel}))
	bob.Gets(cancelled)
}
