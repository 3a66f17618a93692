package calls

import (
	"slices"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestAnEmergencyCallAndItsCancelByReinvite(t *testing.T) {
	everyWay(t, func(t *testing.T, c crew) {
		const invitation = "INVITE emergency=true alert=true mcpttp.15"
		c.carol.Answers("INVITE", 486)
		alice := c.alice.Call(inFire(xmlbody.Info{EmergencyInd: yes, AlertInd: yes}), "Resource-Priority: mcpttp.15")
		bob, dispatch := c.bob.Called(invitation), c.dispatch.Called(invitation)
		c.carol.Gets(invitation)
		c.carol.Gets("MESSAGE emergency=true")
		rig.AllGet("MESSAGE alert=true", c.bob, c.carol, c.dispatch)

		if refusal := bob.Change(403, inFire(xmlbody.Info{EmergencyInd: no})); !strings.HasSuffix(refusal.Gist(), "emergency=true") {
			t.Errorf("bob lacks the right, and got\n%s", refusal)
		}
		dispatch.Change(200, inFire(xmlbody.Info{EmergencyInd: no, AlertInd: no, OriginatedBy: c.alice.ID}))
		rig.AllGet("re-INVITE emergency=false alert=false mcpttp.0", c.alice, c.bob)
		c.carol.Gets("MESSAGE emergency=false alert=false")
		c.noMoreNotifications(pastUnicastDelay) // those in the call are not notified again by MESSAGE

		alice.HangUp()
		bob.HangUp()
		c.dispatch.Gets("BYE")
		c.awaitNoCall()

		_, incidents := c.HTTP("GET", "/v1/incidents", "")
		if !strings.Contains(incidents, `"kind":"emergency"`) || strings.Count(incidents, `"ended_by":"`+c.dispatch.ID) != 2 {
			t.Errorf("the emergency and its alert are recorded as %s", incidents)
		}
	})
}

func TestAPerilCallLateJoinersAndItsCancelByMessage(t *testing.T) {
	everyWay(t, func(t *testing.T, c crew) {
		const invitation = "INVITE peril=true mcpttp.10"
		c.carol.Register("Expires: 0")
		c.dispatch.Answers("INVITE", 486)
		c.alice.Call(inFire(xmlbody.Info{ImminentPerilInd: yes}))
		c.bob.Called(invitation)
		c.dispatch.Gets(invitation)
		c.dispatch.Gets("MESSAGE peril=true")

		c.dispatch.Answers("INVITE", 200)
		if joined := c.dispatch.Call(inFire(xmlbody.Info{})); !strings.Contains(joined.Setup.Header("Warning"), "123 ") {
			t.Errorf("dispatch did not join the call in progress:\n%s", joined.Setup)
		}
		c.carol.Register()
		c.carol.Called(invitation)
		c.carol.Gets("MESSAGE peril=true")

		answer := c.dispatch.Say(inFire(xmlbody.Info{ImminentPerilInd: no})).Parsed().Info
		if answer.CallingUserID != c.dispatch.ID || answer.CallingGroupID != fire {
			t.Errorf("the cancel was answered with %+v", answer)
		}
		rig.AllGet("re-INVITE emergency=false peril=false mcpttp.0", c.alice, c.bob, c.carol, c.dispatch)
		c.noMoreNotifications(pastUnicastDelay)
	})
}

func TestACallIsRaisedToPerilAndThenToEmergency(t *testing.T) {
	c := newCrew(t, brigade, rig.DigestUDP)
	alice := c.alice.Call(inFire(xmlbody.Info{}))
	bob := c.bob.Called("INVITE mcpttp.0")
	c.dispatch.Called("INVITE mcpttp.0")
	c.carol.Called("INVITE mcpttp.0").HangUp()

	alice.Change(200, inFire(xmlbody.Info{ImminentPerilInd: yes}))
	rig.AllGet("re-INVITE peril=true mcpttp.10", c.bob, c.dispatch)
	c.carol.Gets("MESSAGE peril=true")

	bob.Change(200, inFire(xmlbody.Info{EmergencyInd: yes}))
	rig.AllGet("re-INVITE emergency=true alert=false peril=false mcpttp.15", c.alice, c.dispatch)
	c.carol.Gets("MESSAGE emergency=true peril=false")

	c.dispatch.Say(inFire(xmlbody.Info{EmergencyInd: no}))
	rig.AllGet("re-INVITE emergency=false mcpttp.0", c.alice, c.bob, c.dispatch)
	c.carol.Gets("MESSAGE emergency=false")
	c.noMoreNotifications(pastUnicastDelay)
}

func TestPerilOutlivesItsCallAndAKill(t *testing.T) {
	const invitation = "INVITE peril=true mcpttp.10"
	c := newCrew(t, brigade, rig.TrustedUDP)
	c.Stop() // the registrations are now on disk
	c.Start()
	others := []*rig.Member{c.bob, c.carol, c.dispatch}
	c.alice.Call(inFire(xmlbody.Info{ImminentPerilInd: yes}))
	rig.AllGet(invitation, others...)
	c.Kill()
	c.Start()
	for _, m := range others {
		m.Unread()
	}

	for range 2 { // after the kill, and after a hang-up
		alice := c.alice.Call(inFire(xmlbody.Info{}))
		bob, carol := c.bob.Called(invitation), c.carol.Called(invitation)
		c.dispatch.Called(invitation)
		for _, leg := range []*rig.Leg{alice, bob, carol} {
			leg.HangUp()
		}
		c.dispatch.Gets("BYE")
		c.awaitNoCall()
	}
	c.dispatch.Say(inFire(xmlbody.Info{ImminentPerilInd: no}))
	rig.AllGet("MESSAGE peril=false", c.alice, c.bob, c.carol)
	c.alice.Call(inFire(xmlbody.Info{}))
	rig.AllGet("INVITE mcpttp.0", others...)
}

func TestTheTimeLimitEndsAnEmergencyButNotItsAlert(t *testing.T) {
	c := newCrew(t, brigade+"    emergency_time_limit: 3s", rig.DigestTCP)
	c.carol.Answers("INVITE", 486)
	c.alice.Call(inFire(xmlbody.Info{EmergencyInd: yes, AlertInd: yes}))
	c.carol.Gets("MESSAGE emergency=true")
	rig.AllGet("re-INVITE emergency=false mcpttp.0", c.alice, c.bob, c.dispatch)
	c.carol.Gets("MESSAGE emergency=false")
	if n := c.Sample("mcserver_active_alerts"); n != 1 {
		t.Errorf("%v alerts stand", n)
	}
}

func TestCallsThatCannotBeSetUp(t *testing.T) {
	c := newCrew(t, brigade, rig.DigestUDP)
	mix := c.alice.Must(403, c.alice.Invite(xmlbody.Body{Info: new(inFire(xmlbody.Info{EmergencyInd: yes, ImminentPerilInd: yes}))}))
	if !strings.Contains(mix.Header("Warning"), `"150 `) {
		t.Errorf("a forbidden mix got\n%s", mix)
	}
	c.dispatch.Must(403, c.dispatch.Invite(xmlbody.Body{Info: new(inFire(xmlbody.Info{EmergencyInd: yes}))}))
	c.noMoreNotifications(quietPeriod)

	c.alice.Must(488, c.alice.Invite(xmlbody.Body{Info: new(inFire(xmlbody.Info{EmergencyInd: yes, AlertInd: yes})), SDP: []byte("v=0\r\n")}))
	rig.AllGet("MESSAGE alert=true", c.bob, c.carol, c.dispatch)
	c.noMoreNotifications(quietPeriod)
}

func TestAnEmergencyPrivateCall(t *testing.T) {
	everyWay(t, func(_ *testing.T, c crew) {
		alice := c.alice.Place(c.alice.Invite(xmlbody.Body{Info: &xmlbody.Info{SessionType: "private", EmergencyInd: yes, AlertInd: yes},
			List: &xmlbody.ResourceList{URIs: []string{c.dispatch.ID}}}))
		dispatch := c.dispatch.Called("INVITE emergency=true alert=true mcpttp.15")
		c.dispatch.Gets("MESSAGE alert=true")

		alice.Change(200, xmlbody.Info{SessionType: "private", EmergencyInd: no, AlertInd: no})
		c.dispatch.Gets("re-INVITE emergency=false alert=false mcpttp.0")
		c.dispatch.Gets("MESSAGE alert=false")
		dispatch.HangUp()
		c.alice.Gets("BYE")
		c.awaitNoCall()
		c.noMoreNotifications(quietPeriod)
	})
}

func TestASecondForkOfAnInvitationIsAcknowledgedAndReleased(t *testing.T) {
	c := newCrew(t, brigade, rig.TrustedUDP)
	c.alice.Call(inFire(xmlbody.Info{}))
	bob := c.bob.Called("INVITE mcpttp.0")
	second := bob.Setup.Response(200, "Contact: <sip:second@"+c.bob.Phone.Addr()+">").Replacing(";tag=phone", ";tag=second")
	c.bob.Phone.Write(second)
	c.bob.Phone.Write(second)
	for _, method := range []string{"ACK", "BYE"} {
		if got := c.bob.Gets(method); !strings.HasPrefix(string(got), method+" sip:second@") || !strings.HasSuffix(got.Header("To"), ";tag=second") {
			t.Errorf("want the second fork's %s, got\n%s", method, got)
		}
	}
	bob.Change(200, inFire(xmlbody.Info{}))
	if slices.Contains(c.bob.Unread(), "BYE") {
		t.Error("a further BYE came")
	}
}
