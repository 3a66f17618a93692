package media

import (
	"net/netip"
	"testing"
)

var elsewhere = netip.MustParseAddr("127.0.0.2")

func TestMediaGoesToAnotherAddressOnlyIfVouchedFor(t *testing.T) {
	c := newCall(t, true, Options{})
	ann, bob, third := c.join("ann"), c.join("bob"), c.radio("third", elsewhere)
	peer := third.peer()
	peer.Signalling = loopback
	third.Connect(peer)
	ann.take(bob)
	ann.say("secret", bob)
	third.say("let me in")
	c.expectDrop(DropStranger)
	third.send(FloorPacket{Type: FloorRequest})
	c.expectDrop(DropStranger)
	third.audio.expectNothing()
	third.floor.expectNothing()

	peer.Vouched = true
	third.Connect(peer)
	third.expectTaken(ann)
	ann.say("welcome", bob, third)
	third.send(FloorPacket{Type: FloorRequest})
	third.expectCause(FloorDeny, DenyFloorTaken)
}

func TestBehindANAT(t *testing.T) {
	c := newCall(t, true, Options{})
	ann, bob := c.join("ann"), c.radio("bob", loopback)
	private := c.port(elsewhere, 0).address()
	peer := Peer{Audio: private, Floor: private, Signalling: loopback, Payload: 96}
	bob.Connect(peer)
	ann.take()

	neighbour := c.port(loopback, bob.AudioPort())
	neighbour.write([]byte("not RTP, so it settles nothing"))
	c.expectDrop(DropMalformed)
	bob.say("opening the NAT")
	c.expectDrop(DropNoFloor)
	bob.send(FloorPacket{Type: FloorAck})
	bob.expectTaken(ann)
	neighbour.write(voiceOf(t, "me too"))
	c.expectDrop(DropStranger)
	ann.say("hello", bob)

	bob.Connect(peer)
	ann.say("after a session refresh", bob)
	bob.audio = c.port(loopback, bob.AudioPort())
	bob.say("from a new port")
	c.expectDrop(DropNoFloor)
	ann.say("found you", bob)
	bob.floor.expectNothing()
}

func TestAStrayPacketCannotTakeOverADeclaredAddress(t *testing.T) {
	c := newCall(t, true, Options{})
	ann, bob := c.join("ann"), c.join("bob")
	ann.take(bob)
	stray := c.port(loopback, bob.AudioPort())
	stray.write(voiceOf(t, "first"))
	c.expectDrop(DropNoFloor)
	ann.say("hello", bob)
	bob.say("it is me")
	c.expectDrop(DropNoFloor)
	stray.write(voiceOf(t, "again"))
	c.expectDrop(DropStranger)

	c.port(loopback, ann.FloorPort()).write(marshal(t, FloorPacket{Type: FloorRelease}))
	c.expectDrop(DropStranger)
	c.expectTalker("ann")
}

func TestANewSDPMovesOrStopsTheMedia(t *testing.T) {
	c := newCall(t, true, Options{})
	ann, bob, cat := c.join("ann"), c.join("bob"), c.join("cat")
	ann.take(bob, cat)
	ann.say("one", bob, cat)
	old := bob.audio
	bob.audio, bob.floor = c.port(loopback, bob.AudioPort()), c.port(loopback, bob.FloorPort())
	bob.Connect(bob.peer())
	bob.expectTaken(ann)
	cat.Connect(Peer{Audio: netip.AddrPortFrom(loopback, 0), Signalling: loopback})
	ann.say("two", bob)
	old.expectNothing()
	cat.audio.expectNothing()
	cat.say("three")
	c.expectDrop(DropStranger)
}

func TestSDPThatNamesTheServerMakesNoLoop(t *testing.T) {
	c := newCall(t, false, Options{})
	ann, bob := c.join("ann"), c.radio("bob", loopback)
	bob.Connect(Peer{Audio: bob.audio.server, Signalling: loopback})
	ann.say("echo")
	c.expectDrop(DropStranger)
	ann.audio.expectNothing()
}

func TestAddressesThatAreNeverSentTo(t *testing.T) {
	for _, declared := range []string{"0.0.0.0:4000", "[::]:4000", "239.1.1.1:4000", "127.0.0.1:0"} {
		var r remote
		r.connect(netip.MustParseAddrPort(declared), Peer{Signalling: loopback, Vouched: true})
		if to := r.destinations(); len(to) > 0 {
			t.Errorf("%s: media would go to %v", declared, to)
		}
	}
}

func TestIPv6(t *testing.T) {
	c := newCall(t, true, Options{Address: netip.IPv6Loopback()})
	c.port(netip.IPv6Loopback(), 0) // skips where there is none
	ann, bob := c.join("ann"), c.join("bob")
	ann.take(bob)
	ann.say("hello", bob)
}
