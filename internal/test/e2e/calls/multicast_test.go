package calls

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const (
	tmgi              = "0000A1"
	raised, cancelled = "MESSAGE alert=true", "MESSAGE alert=false"
)

// A bearer is the ingress of fire's multicast bearer.
type bearer struct {
	t    *testing.T
	conn net.PacketConn
}

func withBearer(t *testing.T, acknowledge bool) (crew, bearer) {
	t.Helper()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	c := newCrew(t, brigade+fmt.Sprintf("    multicast: {address: '%s', tmgi: %s, acknowledge: %t}", conn.LocalAddr(), tmgi, acknowledge), rig.DigestUDP)
	listens(c.bob, true, tmgi)
	listens(c.carol, true, tmgi)
	listens(c.dispatch, true, "0000B2")
	return c, bearer{t, conn}
}

func listens(m *rig.Member, listening bool, tmgi string) {
	m.Send(200, xmlbody.Body{Listening: &xmlbody.Listening{Listening: listening, TMGIs: []string{tmgi}}})
}

// carries waits for a datagram with that gist, addressed to the group.
func (b bearer) carries(gist string) rig.Message {
	b.t.Helper()
	_ = b.conn.SetReadDeadline(time.Now().Add(rig.Timeout))
	for datagram := make([]byte, 1<<16); ; {
		n, _, err := b.conn.ReadFrom(datagram)
		if err != nil {
			b.t.Fatalf("the bearer never carried %q: %v", gist, err)
		}
		if m := rig.Message(datagram[:n]); m.Gist() == gist && strings.HasPrefix(string(m), "MESSAGE "+fire+" ") {
			return m
		}
	}
}

func (c crew) outcomes(outcome string) float64 {
	return c.Sample(`mcserver_notifications_total{outcome="` + outcome + `"}`)
}

func TestListenersGetAlertsFromTheBearerAndTheRestByUnicast(t *testing.T) {
	c, b := withBearer(t, false)
	c.alice.Say(xmlbody.Info{RequestURI: fire, AlertInd: yes})
	if info := b.carries(raised).Parsed().Info; info.CallingUserID != c.alice.ID || info.CallingGroupID != fire {
		t.Errorf("the bearer carried %+v", info)
	}
	c.dispatch.Gets(raised)
	c.noMoreNotifications(pastUnicastDelay)

	listens(c.carol, false, tmgi) // she may have lost the bearer before the alert
	c.carol.Gets(raised)
	c.alice.Say(xmlbody.Info{RequestURI: fire, AlertInd: no})
	b.carries(cancelled)
	rig.AllGet(cancelled, c.carol, c.dispatch)
	c.noMoreNotifications(quietPeriod)
	rig.Eventually(t, "bob's alert and cancel, and carol's alert, count as multicast", func() bool { return c.outcomes("multicast") == 3 })
}

func TestASilentListenerGetsUnicastWhereTheBearerAsksForAnswers(t *testing.T) {
	c, b := withBearer(t, true)
	c.alice.Say(xmlbody.Info{RequestURI: fire, AlertInd: yes})
	c.bob.Phone.Write(b.carries(raised).Response(200))
	rig.AllGet(raised, c.dispatch, c.carol)
	c.noMoreNotifications(quietPeriod)
	rig.Eventually(t, "nothing is undelivered", func() bool { return c.Sample("mcserver_undelivered_notifications") == 0 })
	if c.outcomes("multicast") != 0 || c.outcomes("acknowledged") < 3 {
		t.Errorf("%v count as multicast and %v as acknowledged", c.outcomes("multicast"), c.outcomes("acknowledged"))
	}
}

func TestAListenerThatWasAwayGetsByUnicastWhatItMissed(t *testing.T) {
	c, b := withBearer(t, false)
	c.alice.Say(xmlbody.Info{RequestURI: fire, AlertInd: yes})
	b.carries(raised)
	c.dispatch.Gets(raised)
	c.bob.Register("Expires: 0") // and Carol is in a tunnel, of which the server knows nothing
	c.alice.Say(xmlbody.Info{RequestURI: fire, AlertInd: no})
	b.carries(cancelled)
	c.dispatch.Gets(cancelled)
	c.noMoreNotifications(6 * time.Second) // long enough for what is delivered to be forgotten
	c.bob.Register()
	c.carol.Register()
	rig.AllGet(cancelled, c.bob, c.carol)
}
