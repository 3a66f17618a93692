package media

import (
	"net/netip"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"mcserver/internal/mc"
)

// behindNAT returns the radio's SDP with a private address, and its ports as they are.
func (r *radio) behindNAT() Peer {
	peer := r.peer()
	peer.Audio, peer.Floor = netip.AddrPortFrom(elsewhere, peer.Audio.Port()), netip.AddrPortFrom(elsewhere, peer.Floor.Port())
	return peer
}

func (r *radio) awaitPaths(audio, floor mc.MediaPath) {
	r.t.Helper()
	for deadline := time.Now().Add(waitTimeout); ; time.Sleep(time.Millisecond) {
		gotAudio, gotFloor := r.Paths()
		if gotAudio == audio && gotFloor == floor {
			return
		}
		if time.Now().After(deadline) {
			r.t.Fatalf("the paths are %s and %s, want %s and %s", gotAudio, gotFloor, audio, floor)
		}
	}
}

func (r *radio) awaitAudio() {
	r.t.Helper()
	for deadline := time.Now().Add(waitTimeout); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if audio, _ := r.Paths(); audio == mc.PathInferred || audio == mc.PathLearned {
			return
		}
	}
	r.t.Fatal("the audio was not found")
}

func report(t *testing.T) []byte { return marshal(t, &rtcp.ReceiverReport{SSRC: 42}) }

func TestAnyPacketFindsAListenerWhoseNATKeepsPorts(t *testing.T) {
	for name, send := range map[string]func(r *radio, rtcpSocket port){
		"a report from the RTCP port":  func(_ *radio, rtcpSocket port) { rtcpSocket.write(report(t)) },
		"a report from the floor port": func(r *radio, _ port) { r.floor.write(report(t)) },
		"a report from the audio port": func(r *radio, _ port) { r.audio.write(report(t)) },
		"a floor message":              func(r *radio, _ port) { r.send(FloorPacket{Type: FloorAck}) },
		"an empty datagram":            func(r *radio, _ port) { r.audio.write(nil) },
	} {
		for _, vouched := range []bool{false, true} {
			t.Run(name, func(t *testing.T) {
				c := newCall(t, true, Options{})
				ann, bob := c.join("ann"), c.radio("bob", loopback)
				rtcpSocket, peer := c.port(loopback, bob.FloorPort()), bob.behindNAT()
				peer.RTCPPort, peer.Vouched = rtcpSocket.address().Port(), vouched
				bob.Connect(peer)
				ann.take()
				send(bob, rtcpSocket)
				bob.expectTaken(ann)
				bob.awaitAudio()
				ann.say("hello", bob)
			})
		}
	}
}

func TestAReportAloneFindsTheAudio(t *testing.T) {
	c := newCall(t, true, Options{})
	ann, bob := c.join("ann"), c.radio("bob", loopback)
	bob.floor.write(report(t)) // before its answer has been read
	c.expectDrop(DropStranger)
	bob.Connect(bob.behindNAT())
	bob.expect(FloorIdle)
	bob.awaitPaths(mc.PathInferred, mc.PathInferred)
	ann.take(bob)
	ann.say("hello", bob)
}

func TestANATThatChangesPortsShowsOnlyTheSocketThatSent(t *testing.T) {
	c := newCall(t, true, Options{})
	ann, bob := c.join("ann"), c.radio("bob", loopback)
	bob.Connect(Peer{Audio: netip.AddrPortFrom(elsewhere, 2), Floor: netip.AddrPortFrom(elsewhere, 4), Signalling: loopback, Payload: 96})
	bob.awaitPaths(mc.PathNone, mc.PathNone)
	c.port(loopback, bob.FloorPort()).write(report(t))
	bob.floor.write(report(t))
	bob.expect(FloorIdle)
	bob.awaitPaths(mc.PathNone, mc.PathInferred)
	ann.take(bob)

	bob.audio.write([]byte("\r\n"))
	bob.awaitPaths(mc.PathInferred, mc.PathInferred)
	ann.say("hello", bob)
	bob.say("it is me")
	bob.awaitPaths(mc.PathLearned, mc.PathInferred)
}

func TestAThirdPartysPacketsShowNoPath(t *testing.T) {
	c := newCall(t, true, Options{})
	ann, third := c.join("ann"), c.radio("third", elsewhere)
	third.floor.write(report(t))
	c.expectDrop(DropStranger)
	peer := third.peer()
	peer.Signalling = loopback
	third.Connect(peer)
	third.floor.write(report(t))
	c.expectDrop(DropStranger)
	third.audio.write(nil)
	c.expectDrop(DropMalformed)
	third.awaitPaths(mc.PathNone, mc.PathNone)
	ann.take()
	ann.say("secret")
	third.audio.expectNothing()
	third.floor.expectNothing()
}
