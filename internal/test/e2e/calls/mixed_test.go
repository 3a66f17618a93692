package calls

import (
	"encoding/json"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestIPv4AndIPv6LegsMix(t *testing.T) {
	t.Parallel()
	for name, media := range map[string]string{"by the listeners": "", "on all addresses": "media: {address: 0.0.0.0}\n"} {
		t.Run(name, func(t *testing.T) {
			probe, err := net.ListenPacket("udp", "[::1]:0")
			if err != nil {
				t.Skipf("skipped: this machine has no IPv6 loopback address: %v", err)
			}
			listener := probe.LocalAddr().String()
			probe.Close()
			s := rig.Serve(t, brigade+media+"sip: {listen: ['udp://{host}:5060', 'udp://"+listener+"']}\n")
			alice, bob := s.Join(rig.DigestUDP, "alice"), rig.NewMember(t, rig.Dial(t, "udp", "::1", listener), "bob")
			bob.Register()
			leg := alice.Call(inFire(xmlbody.Info{}))
			for _, bobsLeg := range []func() *rig.Leg{
				func() *rig.Leg { return bob.Called("INVITE mcpttp.0") },
				func() *rig.Leg { return bob.Call(inFire(xmlbody.Info{})) },
			} {
				talker, listener := newHandset(t, bob, bobsLeg()), newHandset(t, alice, leg)
				talker.press()
				talker.awaitFloorMessage(floorGranted)
				talker.say("over IPv6")
				listener.hears("over IPv6")
			}
		})
	}
}

// audioPathOf returns what the API says of a user's leg in the only call.
func (c crew) audioPathOf(m *rig.Member) string {
	c.t.Helper()
	type leg struct{ User, Audio string }
	var calls struct{ Items []struct{ Legs []leg } }
	_, answer := c.HTTP("GET", "/v1/calls", "")
	if err := json.Unmarshal([]byte(answer), &calls); err != nil || len(calls.Items) != 1 {
		c.t.Fatalf("the calls are %s (%v)", answer, err)
	}
	legs := calls.Items[0].Legs
	return legs[slices.IndexFunc(legs, func(l leg) bool { return l.User == m.ID })].Audio
}

func TestAListenerBehindNATIsShownUntilItsReportFindsIt(t *testing.T) {
	c := newCrew(t, brigade, rig.DigestUDP)
	alice := newHandset(t, c.alice, c.alice.Call(inFire(xmlbody.Info{})))
	c.bob.Called("INVITE mcpttp.0")
	invite := c.bob.Invite(xmlbody.Body{Info: new(inFire(xmlbody.Info{}))})
	bob := newHandset(t, c.bob, c.bob.Place(invite.WithBody(mediaAddress.ReplaceAllString(invite.Body(), "IN IP4 10.0.0.7"))))
	if path, n := c.audioPathOf(c.bob), c.Sample("mcserver_call_legs_without_media"); path != "none" || n != 1 {
		t.Errorf("bob's path is %q, and %v legs lack media", path, n)
	}

	receiverReport := []byte{0x80, 201, 0, 1, 0, 0, 0, 1}
	bob.write(bob.Floor, receiverReport, bob.floor)
	rig.Eventually(t, "bob is found", func() bool { return c.audioPathOf(c.bob) == "inferred" })
	alice.press()
	alice.awaitFloorMessage(floorGranted)
	alice.say("can you hear me")
	bob.hears("can you hear me")
	if n := c.Sample("mcserver_call_legs_without_media"); n != 0 {
		t.Errorf("%v legs lack media", n)
	}
}

func TestRequestsFollowATrustedPeerThroughItsNAT(t *testing.T) {
	c := newCrew(t, brigade, rig.TrustedUDP)
	// Its Via and Contact have the right IP, but a port that the NAT has changed.
	inside := c.alice.Voice().Floor.LocalAddr().String()
	invite := c.alice.Invite(xmlbody.Body{Info: &xmlbody.Info{SessionType: "private", RequestURI: c.bob.ID}})
	branch := regexp.MustCompile(`;branch=[^;]+`).FindString(invite.Header("Via"))
	c.alice.Place(invite.With("Via: SIP/2.0/UDP "+inside+";rport"+branch, "Contact: <sip:phone@"+inside+">"))
	c.bob.Called("INVITE mcpttp.0").HangUp()
	c.alice.Gets("BYE")
}

func TestACancelIsServedWhateverItRequires(t *testing.T) {
	c := newCrew(t, brigade, rig.DigestUDP)
	leg := c.alice.Call(inFire(xmlbody.Info{}), "Require: recipient-list-invite")
	dispatch := c.dispatch.Called("INVITE mcpttp.0")
	requiring := func(m *rig.Member, info xmlbody.Info) rig.Message {
		return m.Invite(xmlbody.Body{Info: new(inFire(info))}, "Require: nonsense")
	}
	leg.Reinvite(420, requiring(c.alice, xmlbody.Info{EmergencyInd: yes}))
	leg.Change(200, inFire(xmlbody.Info{EmergencyInd: yes}))
	c.dispatch.Gets("re-INVITE emergency=true alert=false mcpttp.15")
	c.dispatch.Gets("ACK")
	dispatch.Reinvite(200, requiring(c.dispatch, xmlbody.Info{EmergencyInd: no}))
	c.alice.Gets("re-INVITE emergency=false mcpttp.0")
}

func TestTheCalleeRaisesAndCancelsAnAlert(t *testing.T) {
	c := newCrew(t, brigade, rig.DigestUDP)
	c.dispatch.Call(xmlbody.Info{SessionType: "private", RequestURI: c.alice.ID})
	leg := c.alice.Called("INVITE mcpttp.0")
	leg.Change(200, xmlbody.Info{SessionType: "private", EmergencyInd: yes, AlertInd: yes})
	c.dispatch.Gets("re-INVITE emergency=true alert=true mcpttp.15")
	c.dispatch.Gets("MESSAGE alert=true")
	c.alice.Gets("MESSAGE receipt")
	leg.Change(200, xmlbody.Info{SessionType: "private", EmergencyInd: no, AlertInd: no})
	c.dispatch.Gets("MESSAGE alert=false")
	c.alice.Gets("MESSAGE receipt")
}

func TestAChatLastsWhileAnyoneIsInIt(t *testing.T) {
	c := newCrew(t, brigade, rig.DigestUDP)
	chat := xmlbody.Info{SessionType: "chat", RequestURI: fire}
	alice := c.alice.Call(chat)
	c.bob.Call(chat).HangUp()
	c.carol.Register()
	c.noMoreNotifications(quietPeriod)
	alice.HangUp()
	c.awaitNoCall()

	// A prearranged call invites the rest, even one who has left the chat.
	c.alice.Call(chat)
	c.bob.Call(chat).HangUp()
	c.carol.Call(inFire(xmlbody.Info{}))
	rig.AllGet("INVITE mcpttp.0", c.bob, c.dispatch)
}

func TestOnlyStartingOrUpgradingACallAsksForTheFloor(t *testing.T) {
	c := newCrew(t, brigade, rig.DigestUDP)
	c.alice.Call(inFire(xmlbody.Info{}))
	c.bob.Called("INVITE mcpttp.0")
	asking := func(info xmlbody.Info) rig.Message {
		return c.bob.Invite(xmlbody.Body{Info: new(inFire(info))}).
			Replacing("udp MCPTT\r\n", "udp MCPTT\r\na=fmtp:MCPTT mc_granted;mc_implicit_request\r\n")
	}
	granted := func(answer rig.Message) bool { return strings.Contains(answer.Body(), "mc_granted") }
	leg := c.bob.Place(asking(xmlbody.Info{}))
	if granted(leg.Setup) || granted(leg.Reinvite(200, asking(xmlbody.Info{}))) {
		t.Error("joining or refreshing took the floor")
	}
	if !granted(leg.Reinvite(200, asking(xmlbody.Info{EmergencyInd: yes}))) {
		t.Error("the upgrade did not take the floor")
	}
}
