package access

import (
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/tokentest"
	"mcserver/xmlbody"
)

// opened returns a connection from a host that has sent some text.
func opened(t testing.TB, host, server, text string) net.Conn {
	t.Helper()
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(host)}}).Dial("tcp", server)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(rig.Timeout))
	_, _ = io.WriteString(conn, text) // it may be closed meanwhile
	return conn
}

func awaitClosed(t *testing.T, conn net.Conn) {
	t.Helper()
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the connection stays open")
	}
}

// signedIn returns a phone on a connection on which the user has given the password.
func signedIn(t *testing.T, s *rig.Server, host, name string) *rig.Phone {
	t.Helper()
	p := rig.Dial(t, "tcp", host, s.SIP())
	p.Must(200, signed(t, p, p.Request("REGISTER", "sip:"+name+"@example.org", nil), 0, name, "secret"))
	return p
}

func TestUnauthenticatedConnectionsLockNobodyOut(t *testing.T) {
	t.Parallel()
	issuer := tokentest.New(t)
	s, nat := capped(t, crew+"limits: {connections: 10}\nauthorisation: {key_file: '"+issuer.KeyFile+"'}\n"), rig.Host(t)
	byToken := rig.Dial(t, "tcp", nat, s.SIP())
	byToken.Must(200, byToken.Request("REGISTER", bob, body(xmlbody.Info{AccessToken: issuer.Sign(issuer.Claims(bob))})))
	core, early := registered(t, s, bob), signedIn(t, s, nat, "alice")
	for range 30 {
		p := rig.Dial(t, "tcp", nat, s.SIP())
		p.Must(200, p.Request("OPTIONS", alice, nil))
	}
	for range 8 {
		signedIn(t, s, nat, "mallory")
	}

	// Now authenticated users occupy every connection slot.
	awaitClosed(t, opened(t, rig.Host(t), s.SIP(), ""))
	registered(t, s, bob)
	early.Must(200, signed(t, early, early.Request("MESSAGE", alice, alert(true)), 0, "alice", "secret"))
	core.Notification()
	byToken.Notification()
}

func TestUnauthenticatedPeersCannotTakeEveryFileDescriptor(t *testing.T) {
	t.Parallel()
	s, host := rig.New(t), rig.Host(t)
	s.Prefix = []string{"sh", "-c", `ulimit -n 400 && exec "$@"`, "sh"}
	s.Configure(crew)
	s.Start()
	for _, server := range []string{s.SIP(), s.Host + ":8080"} {
		first := opened(t, host, server, "")
		for range 400 {
			opened(t, host, server, "")
		}
		awaitClosed(t, first)
	}
	core, p := registered(t, s, bob), signedIn(t, s, rig.Host(t), "alice")
	p.Must(200, signed(t, p, p.Request("MESSAGE", alice, alert(true)), 0, "alice", "secret"))
	core.Notification()
	if log := s.Log(); strings.Contains(log, "cannot accept") {
		t.Errorf("the descriptors ran out:\n%s", log)
	}
}

func TestUnfinishedMessagesStayUnderTheCap(t *testing.T) {
	t.Parallel()
	s, host := capped(t, crew), rig.Host(t)
	unfinished := "MESSAGE sip:a SIP/2.0\r\nContent-Length: 250000\r\n\r\n" + strings.Repeat("x", 240_000)
	for range 900 {
		opened(t, host, s.SIP(), unfinished)
	}
	signedIn(t, s, host, "alice")
}

func TestSilentConnectionsAreClosed(t *testing.T) {
	t.Parallel()
	s, host := capped(t, crew+"limits: {idle_timeout: 1s}\n"), rig.Host(t)
	stalled := opened(t, host, s.SIP(), "MESSAGE sip:")
	awaitClosed(t, opened(t, host, s.SIP(), string(rig.Dial(t, "udp", host, s.SIP()).Request("OPTIONS", alice, nil))))
	awaitClosed(t, stalled)
}
