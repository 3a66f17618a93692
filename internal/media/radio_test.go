package media

import (
	"bytes"
	"cmp"
	"errors"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/pion/rtp"
	"go.uber.org/goleak"

	"mcserver/internal/mc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var loopback = netip.MustParseAddr("127.0.0.1")

// waitTimeout is how long a packet that should come is waited for.
const waitTimeout = 10 * time.Second

// A call is a session on loopback, and the reasons for which it drops packets.
type call struct {
	*Session
	t     testing.TB
	drops chan string
}

// newCall sets timers that no test reaches, unless the options give others.
func newCall(t testing.TB, floorControl bool, options Options) *call {
	c := &call{t: t, drops: make(chan string, 4096)}
	options.Address = cmp.Or(options.Address, loopback)
	if options.FirstPort == 0 { // away from other test processes, and below the ports that the system hands out
		options.FirstPort, options.LastPort = 10000+os.Getpid()%80*100, 19999
	}
	options.MaxTalk, options.MaxSilence = cmp.Or(options.MaxTalk, time.Hour), cmp.Or(options.MaxSilence, time.Hour)
	options.Dropped = func(reason string) {
		select {
		case c.drops <- reason:
		default:
		}
	}
	c.Session = NewPool(options).NewSession(floorControl)
	t.Cleanup(c.Close)
	return c
}

func (c *call) expectDrop(want string) {
	c.t.Helper()
	select {
	case got := <-c.drops:
		if got != want {
			c.t.Fatalf("a packet was dropped as %q, want %q", got, want)
		}
	case <-time.After(waitTimeout):
		c.t.Fatalf("no packet was dropped as %q", want)
	}
}

func (c *call) expectTalker(want mc.UserID) {
	c.t.Helper()
	if got, ok := c.Talker(); got != want || ok != (want != "") {
		c.t.Fatalf("the talker is %q, want %q", got, want)
	}
}

// A port is one of a radio's sockets, and the server's port that it talks to.
type port struct {
	t      testing.TB
	conn   *net.UDPConn
	server netip.AddrPort
}

func (c *call) port(ip netip.Addr, serverPort int) port {
	c.t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	if err != nil && ip != loopback {
		c.t.Skipf("skipped: this machine has no loopback address %v: %v", ip, err)
	} else if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() { conn.Close() })
	return port{c.t, conn, netip.AddrPortFrom(c.pool.options.Address, uint16(serverPort))}
}

func (p port) address() netip.AddrPort { return p.conn.LocalAddr().(*net.UDPAddr).AddrPort() }

func (p port) write(packet []byte) {
	p.t.Helper()
	if _, err := p.conn.WriteToUDPAddrPort(packet, p.server); err != nil {
		p.t.Fatal(err)
	}
}

// read returns nil if nothing comes in time.
func (p port) read(wait time.Duration) []byte {
	p.t.Helper()
	if err := p.conn.SetReadDeadline(time.Now().Add(wait)); err != nil {
		p.t.Fatal(err)
	}
	buffer := make([]byte, maxPacket)
	n, from, err := p.conn.ReadFromUDPAddrPort(buffer)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	if err != nil || from != p.server {
		p.t.Fatalf("read from %v, want %v: %v", from, p.server, err)
	}
	return buffer[:n]
}

func (p port) expectNothing() {
	p.t.Helper()
	if packet := p.read(30 * time.Millisecond); packet != nil {
		p.t.Fatalf("unexpected packet %q", packet)
	}
}

// A radio is a participant. It keeps the floor packets that it has got.
type radio struct {
	*Leg
	t            testing.TB
	audio, floor port
	sequence     uint16
	received     [][]byte
}

// radio joins without connecting.
func (c *call) radio(user mc.UserID, ip netip.Addr) *radio {
	c.t.Helper()
	leg, err := c.Join(user, loopback)
	if err != nil {
		c.t.Fatal(err)
	}
	return &radio{Leg: leg, t: c.t, audio: c.port(ip, leg.AudioPort()), floor: c.port(ip, leg.FloorPort())}
}

// join connects a radio while the floor is idle.
func (c *call) join(user mc.UserID) *radio {
	c.t.Helper()
	r := c.radio(user, c.pool.options.Address)
	r.Connect(r.peer())
	if c.floorControl {
		r.expect(FloorIdle)
	}
	return r
}

func (r *radio) peer() Peer {
	return Peer{Audio: r.audio.address(), Floor: r.floor.address(), Signalling: r.audio.address().Addr(), Priority: 5,
		Payload: 96, OwnPayload: 96}
}

func marshal(t testing.TB, p interface{ Marshal() ([]byte, error) }) []byte {
	t.Helper()
	packet, err := p.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	return packet
}

func (r *radio) send(p FloorPacket) { r.floor.write(marshal(r.t, p)) }

// expect reads the next floor message, and checks that sequence numbers rise.
func (r *radio) expect(want FloorType) FloorPacket {
	r.t.Helper()
	packet := r.floor.read(waitTimeout)
	messages, err := ParseFloor(packet)
	if err != nil || len(messages) != 1 || messages[0].Type != want {
		r.t.Fatalf("%s got %+v (%v), want %v", r.user, messages, err, want)
	}
	if want == FloorTaken || want == FloorIdle {
		if messages[0].Sequence <= r.sequence {
			r.t.Fatalf("%s got sequence number %d after %d", r.user, messages[0].Sequence, r.sequence)
		}
		r.sequence = messages[0].Sequence
	}
	r.received = append(r.received, packet)
	return messages[0]
}

func (r *radio) expectCause(kind FloorType, want Cause) {
	r.t.Helper()
	if got := r.expect(kind).Cause; got != want {
		r.t.Fatalf("%s got %v with cause %d, want %d", r.user, kind, got, want)
	}
}

// take asks for the floor and gets it, and checks that the listeners get Floor Taken.
func (r *radio) take(listeners ...*radio) {
	r.t.Helper()
	r.send(FloorPacket{Type: FloorRequest, Priority: 3})
	r.expect(FloorGranted)
	for _, listener := range listeners {
		listener.expectTaken(r)
	}
}

func (r *radio) expectTaken(by *radio) {
	r.t.Helper()
	if got := r.expect(FloorTaken).Talker; got != by.user {
		r.t.Fatalf("%s was told that %s talks, want %s", r.user, got, by.user)
	}
}

func voiceOf(t testing.TB, words string) []byte {
	header := rtp.Header{Version: 2, Marker: true, PayloadType: 96, SequenceNumber: 7, Timestamp: 320, SSRC: 42}
	return marshal(t, rtp.Packet{Header: header, Payload: []byte(words)})
}

// say sends RTP, which must be the next thing that each listener hears, byte for byte.
func (r *radio) say(words string, listeners ...*radio) {
	r.t.Helper()
	packet := voiceOf(r.t, words)
	r.audio.write(packet)
	for _, listener := range listeners {
		if got := listener.audio.read(waitTimeout); !bytes.Equal(got, packet) {
			r.t.Fatalf("%s heard %q, want %q", listener.user, got, packet)
		}
	}
}
