package calls

import (
	"bytes"
	"net"
	"regexp"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// The floor control messages of TS 24.380, 8.2.2.
const floorRequest, floorGranted, floorTaken, floorDeny, floorRevoke = 0, 1, 2, 3, 6

// A handset is a member's sockets, and the server's ends of them.
type handset struct {
	t *testing.T
	*rig.Voice
	rtp, floor net.Addr
}

func newHandset(t *testing.T, m *rig.Member, leg *rig.Leg) handset {
	t.Helper()
	field := func(prefix string) string {
		return string(regexp.MustCompile(prefix + ` (\S+)`).FindSubmatch(leg.Setup.Parsed().SDP)[1])
	}
	address := func(media string) net.Addr {
		addr, err := net.ResolveUDPAddr("udp", net.JoinHostPort(field("c=IN IP[46]"), field(media)))
		if err != nil {
			t.Fatal(err)
		}
		return addr
	}
	return handset{t, m.Voice(), address("m=audio"), address("m=application")}
}

func (h handset) write(conn *net.UDPConn, packet []byte, to net.Addr) {
	if _, err := conn.WriteTo(packet, to); err != nil {
		h.t.Fatal(err)
	}
}

func (h handset) read(conn *net.UDPConn) []byte {
	h.t.Helper()
	packet := make([]byte, 1500)
	_ = conn.SetReadDeadline(time.Now().Add(rig.Timeout))
	n, err := conn.Read(packet)
	if err != nil {
		h.t.Fatal(err)
	}
	return packet[:n]
}

func (h handset) press() {
	h.write(h.Floor, []byte{0x80 | floorRequest, 204, 0, 2, 0, 0, 0, 1, 'M', 'C', 'P', 'T'}, h.floor)
}

// awaitFloorMessage waits for a floor control message of that kind, and returns its fields.
func (h handset) awaitFloorMessage(kind byte) []byte {
	h.t.Helper()
	for {
		if packet := h.read(h.Floor); packet[1] == 204 && packet[0]&0x0f == kind {
			return packet[12:]
		}
	}
}

func speech(payload string) []byte {
	return append([]byte{0x80, 96, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1}, payload...)
}

func (h handset) say(payload string) { h.write(h.RTP, speech(payload), h.rtp) }

// hears requires the next packet to carry that payload, unchanged.
func (h handset) hears(payload string) {
	h.t.Helper()
	if packet := h.read(h.RTP); !bytes.Equal(packet, speech(payload)) {
		h.t.Errorf("heard %q, want %q", packet, payload)
	}
}

func TestTheTalkerIsHeardUntilAUserInEmergencyPreEmpts(t *testing.T) {
	everyWay(t, func(t *testing.T, c crew) {
		leg := c.alice.Call(inFire(xmlbody.Info{}))
		alice := newHandset(t, c.alice, leg)
		bob, carol := newHandset(t, c.bob, c.bob.Called("INVITE mcpttp.0")), newHandset(t, c.carol, c.carol.Called("INVITE mcpttp.0"))
		bob.press()
		bob.awaitFloorMessage(floorGranted)
		alice.press()
		alice.awaitFloorMessage(floorDeny)
		bob.say("all quiet")
		alice.hears("all quiet")
		carol.hears("all quiet")

		leg.Change(200, inFire(xmlbody.Info{EmergencyInd: yes}))
		alice.press()
		if cause := bob.awaitFloorMessage(floorRevoke); !bytes.HasPrefix(cause, []byte{2, 2, 0, 4}) {
			t.Errorf("bob's floor was revoked with % x, want cause 4", cause)
		}
		alice.awaitFloorMessage(floorGranted)
		for !bytes.Contains(carol.awaitFloorMessage(floorTaken), []byte(c.alice.ID)) {
			continue // skip the Floor Taken from bob's earlier grant
		}
		bob.say("as I was saying")
		alice.say("mayday")
		bob.hears("mayday")
		carol.hears("mayday")
	})
}
