package calls

import (
	"strings"
	"testing"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const entered, left = "MESSAGE adhoc=true", "MESSAGE adhoc=false"

func moveTo(m *rig.Member, latitude float64) {
	m.Send(200, xmlbody.Body{Location: &xmlbody.Location{Report: &xmlbody.Report{Position: &mc.Position{Lat: latitude, Lon: 2}}}})
}

func TestAnAdHocCallFollowsItsAlert(t *testing.T) {
	everyWay(t, func(_ *testing.T, c crew) {
		const invitation = "INVITE mcpttp.0"
		moveTo(c.bob, 48)
		group := c.alice.Say(xmlbody.Info{AdHocAlertInd: yes, Criteria: "circle:48/2/1000, user:" + c.carol.ID}).Parsed().Info.CallingGroupID
		rig.AllGet(entered, c.bob, c.carol)
		call := xmlbody.Info{SessionType: "adhoc", RequestURI: group, AdHocAlertGroupInd: yes}
		c.dispatch.Must(403, c.dispatch.Invite(xmlbody.Body{Info: &call}))
		alice := c.alice.Call(call)
		bob := c.bob.Called(invitation)
		c.carol.Called(invitation)

		// A change of criteria invites and releases.
		c.alice.Say(xmlbody.Info{RequestURI: group, AdHocAlertInd: yes, Criteria: "circle:48/2/1000, role:dispatcher",
			ReqType: "ad-hoc-emergency-alert-participant-criteria-modification"})
		c.dispatch.Gets(entered)
		c.dispatch.Called(invitation)
		c.carol.Gets(left)
		c.carol.Gets("BYE")

		// Whoever drifts out gets the cancel, but stays in the call. Whoever comes in is invited.
		moveTo(c.bob, 49)
		c.bob.Gets(left)
		moveTo(c.carol, 48)
		c.carol.Gets(entered)
		carol := c.carol.Called(invitation)

		// The cancelled group lasts as long as its call.
		c.alice.Say(xmlbody.Info{RequestURI: group, AdHocAlertInd: no})
		rig.AllGet(left, c.carol, c.dispatch)
		c.noMoreNotifications(quietPeriod)
		carol.HangUp()
		carol = c.carol.Call(call)
		for _, leg := range []*rig.Leg{alice, bob, carol} {
			leg.HangUp()
		}
		c.dispatch.Gets("BYE")
		c.awaitNoCall()
		c.alice.Must(403, c.alice.Invite(xmlbody.Body{Info: &call}))
	})
}

func TestAnAdHocEmergencyIsJudgedApartFromItsAlert(t *testing.T) {
	c := newCrew(t, brigade, rig.DigestUDP)
	group := c.alice.Say(xmlbody.Info{AdHocAlertInd: yes, Criteria: "role:dispatcher"}).Parsed().Info.CallingGroupID
	c.dispatch.Gets(entered)
	c.alice.Call(xmlbody.Info{SessionType: "adhoc", RequestURI: group, AdHocEmergencyInd: yes})
	c.dispatch.Called("INVITE adhoc-emergency=true mcpttp.15")

	c.alice.Say(xmlbody.Info{RequestURI: group, AdHocAlertInd: no, AdHocEmergencyInd: no}) // she may cancel only the alert
	c.dispatch.Gets(left)
	c.noMoreNotifications(quietPeriod)
	c.dispatch.Say(xmlbody.Info{RequestURI: group, AdHocEmergencyInd: no})
	rig.AllGet("re-INVITE adhoc-emergency=false mcpttp.0", c.alice, c.dispatch)
}

func TestACancelledGroupWhoseCallDiedWithTheServerIsGone(t *testing.T) {
	c := newCrew(t, brigade, rig.TrustedUDP)
	group := c.alice.Say(xmlbody.Info{AdHocAlertInd: yes, Criteria: "role:dispatcher"}).Parsed().Info.CallingGroupID
	call := xmlbody.Info{SessionType: "adhoc", RequestURI: group}
	c.alice.Call(call)
	c.alice.Say(xmlbody.Info{RequestURI: group, AdHocAlertInd: no})
	c.Kill()
	c.Start()
	c.alice.Must(403, c.alice.Invite(xmlbody.Body{Info: &call}))
}

func TestAnAdHocEmergencyCallNeedsNoAlert(t *testing.T) {
	c := newCrew(t, brigade, rig.DigestUDP)
	const invitation = "INVITE adhoc-emergency=true mcpttp.15"
	moveTo(c.bob, 48)
	alice := c.alice.Call(xmlbody.Info{SessionType: "adhoc", AdHocEmergencyInd: yes, Criteria: "circle:48/2/1000, role:dispatcher"})
	rejoin := xmlbody.Info{SessionType: "adhoc", RequestURI: alice.Setup.Parsed().Info.CallingGroupID}
	bob, dispatch := c.bob.Called(invitation), c.dispatch.Called(invitation)

	// Whoever has hung up and then leaves the area has left the group, and is invited anew on coming back.
	bob.HangUp()
	moveTo(c.bob, 49)
	rig.Eventually(t, "bob has left the group", func() bool {
		_, history := c.HTTP("GET", "/v1/history", "")
		return strings.Contains(history, "call-leave")
	})
	c.bob.Must(403, c.bob.Invite(xmlbody.Body{Info: &rejoin}))
	moveTo(c.bob, 48)
	c.bob.Called(invitation).HangUp()

	dispatch.HangUp()
	c.alice.Gets("BYE")
	rig.Eventually(t, "the group has ended", func() bool {
		_, groups := c.HTTP("GET", "/v1/groups", "")
		return !strings.Contains(groups, rejoin.RequestURI)
	})
}
