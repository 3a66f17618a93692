package media

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"mcserver/internal/mc"
)

func TestBadPacketsAreDroppedAndCounted(t *testing.T) {
	c := newCall(t, true, Options{})
	ann, bob := c.join("ann"), c.join("bob")
	ann.take(bob)
	heard := ann.LastHeard()
	voice, release := voiceOf(t, "hello"), marshal(t, FloorPacket{Type: FloorRelease, Indicator: IndicatorNormal})
	for _, p := range []port{ann.audio, ann.floor} {
		for _, packet := range [][]byte{{}, {0x80}, make([]byte, 20), voice[:11], release[:14], voiceOf(t, strings.Repeat("x", 3000))} {
			p.write(packet)
			c.expectDrop(DropMalformed)
		}
	}
	if !ann.LastHeard().Equal(heard) {
		t.Error("a malformed packet counts as a sign of life")
	}
	ann.send(FloorPacket{Type: FloorGranted})
	c.expectDrop(DropUnsupported)
	c.radio("not connected", loopback).say("hello")
	c.expectDrop(DropStranger)
	ann.say("still mine", bob)
}

func TestReportsAreASignOfLife(t *testing.T) {
	c := newCall(t, true, Options{})
	ann, bob := c.join("ann"), c.join("bob")
	if !ann.LastHeard().IsZero() {
		t.Error("heard before sending anything")
	}
	ann.take(bob)
	report := marshal(t, &rtcp.ReceiverReport{SSRC: 42})
	for _, p := range []port{ann.audio, c.port(loopback, ann.AudioPort()+1)} {
		before := ann.LastHeard()
		p.write(report)
		for deadline := time.Now().Add(waitTimeout); ann.LastHeard().Equal(before); time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("a report to %v went unnoticed", p.server)
			}
		}
	}
	ann.say("only voice is passed on", bob)
	c.port(elsewhere, ann.FloorPort()).write(report)
	c.expectDrop(DropStranger)
}

func TestAFloodIsCutOff(t *testing.T) {
	c := newCall(t, true, Options{})
	ann := c.join("ann")
	var flood []byte
	for range maxPacket / 12 {
		flood = append(flood, marshal(t, FloorPacket{Type: FloorRelease})...)
	}
	for range 10 {
		ann.floor.write(flood)
	}
	c.expectDrop(DropRate)
}

func FuzzReceive(f *testing.F) {
	f.Add(voiceOf(f, "hello"))
	f.Add(marshal(f, &rtcp.ReceiverReport{SSRC: 42}))
	for _, p := range everyMessage {
		f.Add(marshal(f, p))
	}
	c := newCall(f, true, Options{})
	ann, bob := c.join("ann"), c.join("bob")
	bob.take(ann)
	f.Fuzz(func(t *testing.T, packet []byte) {
		ann.Leg.floor.limit.SetLimit(1e9)
		ann.receiveAudio(slices.Clone(packet), ann.audio.address())
		ann.receiveFloor(packet, ann.floor.address())
		if talker, _ := c.Talker(); talker != "bob" {
			t.Fatalf("a packet from a listener gave the floor to %q", talker)
		}
	})
}

func TestEachListenerGetsItsOwnPayloadType(t *testing.T) {
	c := newCall(t, false, Options{})
	numbered := func(user mc.UserID, theirs, ours uint8) *radio {
		r := c.radio(user, loopback)
		peer := r.peer()
		peer.Payload, peer.OwnPayload = theirs, ours
		r.Connect(peer)
		return r
	}
	ann, bob, cat := numbered("ann", 97, 96), numbered("bob", 114, 114), numbered("cat", 101, 101)
	as := func(payload byte) []byte {
		packet := voiceOf(t, "hello")
		packet[1] = markerBit | payload
		return packet
	}
	hears := func(r *radio, payload byte) {
		t.Helper()
		if got := r.audio.read(waitTimeout); !slices.Equal(got, as(payload)) {
			t.Fatalf("%s heard % x, want payload type %d", r.user, got, payload)
		}
	}
	ann.audio.write(as(101)) // DTMF, under the number that is voice to cat
	hears(bob, 101)
	for _, payload := range []byte{96, 97} {
		ann.audio.write(as(payload))
		hears(bob, 114)
		hears(cat, 101)
	}
	cat.audio.expectNothing()
	bob.audio.write(as(114))
	hears(ann, 97)
}

func TestDenyAndRevokeHaveNoIndicator(t *testing.T) {
	c := newCall(t, true, Options{})
	ann, bob := c.join("ann"), c.join("bob")
	c.SetState(Emergency)
	ann.take(bob)
	bob.send(FloorPacket{Type: FloorRequest})
	deny := bob.expect(FloorDeny)
	bob.SetEmergency(true)
	bob.send(FloorPacket{Type: FloorRequest})
	revoke, granted := ann.expect(FloorRevoke), bob.expect(FloorGranted)
	if deny.Indicator != 0 || revoke.Indicator != 0 || granted.Indicator != IndicatorEmergency {
		t.Errorf("got %+v, %+v and %+v", deny, revoke, granted)
	}
}
