package calls

import (
	"context"
	"strings"
	"testing"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/internal/media"
	"mcserver/procedures"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

var (
	ordinary  = xmlbody.Info{SessionType: "prearranged"}
	peril     = xmlbody.Info{ImminentPerilInd: yes}
	emergency = xmlbody.Info{EmergencyInd: yes, AlertInd: no}
	withAlert = xmlbody.Info{EmergencyInd: yes, AlertInd: yes}
)

func TestGroupCallFromInvitationToEnd(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob, carol := s.radio("alice"), s.radio("bob"), s.radio("carol")

	a := alice.dial(peril, header("Resource-Priority", "mcpttp.10"))
	invitation := bob.picksUp().Request
	for name, want := range map[string]string{
		"Resource-Priority": "mcpttp.10", "Answer-Mode": "Auto", "Contact": ";isfocus", "Session-Expires": "1800",
		"P-Asserted-Identity": "<sip:mcptt@example.org>", "Accept-Contact": "+g.3gpp.mcptt;",
	} {
		has(t, invitation, name, want)
	}
	info := infoOf(t, invitation)
	says(t, "imminentperil-ind", info.ImminentPerilInd, true)
	if info.RequestURI != string(bob.user) || info.CallingUserID != string(alice.user) || info.CallingGroupID != fire {
		t.Errorf("the invitation has %+v", info)
	}
	has(t, a.gets(200), "Contact", ";isfocus")
	carol.picksUp()
	s.awaitReport("bob", 1, true)
	s.awaitReport("carol", 1, true)
	s.awaitReport("novice", 0, false)

	alice.requestsFloor()
	if granted := alice.awaitFloor(media.FloorGranted); granted.Indicator != media.IndicatorPeril {
		t.Errorf("the floor indicator is %#x", granted.Indicator)
	}
	alice.isHeardBy(bob, carol)

	alice.sends(sipgo.BYE, 200)
	bob.isLeftAlone()
	if s.Count() != 1 {
		t.Error("the call has ended with two still in it")
	}
	bob.sends(sipgo.BYE, 200)
	carol.isReleased()
	s.awaitIdle()
	if s.incident(fireKey).Peril == nil {
		t.Error("the peril state has gone with the call")
	}
}

func TestCallerWaitsForAListener(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob, carol := s.radio("alice"), s.radio("bob"), s.radio("carol")
	a := alice.dial(ordinary)
	bob.refuses(486)
	ringing := carol.expect(sipgo.INVITE)
	alice.isLeftAlone()
	if len(a.results) > 0 {
		t.Fatal("the caller was answered with nobody there")
	}
	ringing.Respond(603, "Decline", nil, "", nil)
	a.gets(480)
	s.awaitIdle()
}

func TestEmergencyCallerIsNotKeptWaiting(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.dial(emergency).gets(200)
	bob.refuses(480)
	s.awaitReport("bob", 1, false)
	alice.isReleased()
	s.awaitIdle()
}

func TestDevicesThatAreNotOursToInvite(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob := s.radio("alice"), s.radio("bob")
	s.locked(func() {
		s.devices[bob.user][0].Elsewhere = true
		s.devices[userID("carol")] = []mc.Device{{ID: 1}}
	})
	alice.dial(withAlert).gets(480)
	s.awaitReport("bob", 0, false)
	s.awaitReport("carol", 0, false)
	s.awaitIdle()
	bob.isLeftAlone()
}

func TestCancelReachesTheMembers(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob := s.radio("alice"), s.radio("bob")
	a := alice.dial(ordinary)
	ringing := bob.expect(sipgo.INVITE)
	a.cancel()
	a.gets(487)
	awaitCancel(t, ringing)
	s.awaitIdle()
}

func TestJoiningAndRejoining(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob, carol := s.radio("alice"), s.radio("bob"), s.radio("carol")
	startCall(peril, alice, bob)

	ringing := carol.expect(sipgo.INVITE)
	joined := carol.dial(ordinary).gets(200)
	has(t, joined, "Warning", "123 MCPTT session already exists")
	has(t, joined, "Resource-Priority", "mcpttp.10")
	awaitCancel(t, ringing)

	carol.dial(ordinary).gets(200) // as after a restart
	carol.isReleased()
	eventually(t, "the old leg's ports", func() bool { return s.opts.Media.InUse() == 6 })
	carol.requestsFloor()
	carol.awaitFloor(media.FloorGranted)
	carol.isHeardBy(alice, bob)
}

func TestLateJoining(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob := s.radio("alice"), s.radio("bob")
	startCall(emergency, alice, bob)

	carol := s.radio("carol")
	s.Returned(carol.user)
	says(t, "emergency-ind", infoOf(t, carol.picksUp().Request).EmergencyInd, true)

	tablet := s.unregistered("alice")
	s.register(alice.user, 2, tablet.stack)
	s.Returned(alice.user)
	tablet.picksUp()
	alice.isLeftAlone()

	restarted := s.radio("bob")
	s.Returned(bob.user)
	restarted.picksUp()
	bob.isReleased()
}

func TestOneUsersDevicesAreNoCall(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob, tablet := s.radio("alice"), s.radio("bob"), s.unregistered("bob")
	s.register(bob.user, 2, tablet.stack)
	startCall(ordinary, alice, bob, tablet)
	alice.sends(sipgo.BYE, 200)
	bob.isReleased()
	tablet.isReleased()
	s.awaitIdle()
}

func TestInviteeListIsFollowed(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob, carol, novice := s.radio("alice"), s.radio("bob"), s.radio("carol"), s.radio("novice")
	startCall(ordinary, alice, bob, carol, novice)
	novice.sends(sipgo.BYE, 200)
	setGuests := func(users ...mc.UserID) {
		s.locked(func() {
			in := s.incidents[fireKey]
			in.Call = new(*in.Call)
			in.Call.Guests = mc.SetOf(users...)
			s.store(in)
		})
	}

	setGuests(alice.user, bob.user, novice.user)
	carol.isReleased()
	setGuests(alice.user, bob.user, carol.user, novice.user)
	carol.picksUp()
	novice.isLeftAlone()

	s.Sync(fireKey, nil, nil)
	for _, r := range []*radio{alice, bob, carol} {
		r.isReleased()
	}
}

func TestEmergencyPreemptsTheTalker(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob := s.radio("alice"), s.radio("bob")
	alice.sdp = strings.Replace(alice.sdp, "mc_queueing", "mc_queueing;mc_granted;mc_implicit_request", 1)
	startCall(ordinary, alice, bob)
	if got := alice.server.floorParams; got != (floorParams{priority: 5, implicit: true, granted: true}) {
		t.Errorf("the caller's floor parameters are %q", got)
	}
	alice.isHeardBy(bob)

	bob.sdp = strings.Replace(bob.sdp, "mc_queueing", "mc_implicit_request", 1)
	bob.reinvite(&emergency).gets(200)
	if revoked := alice.awaitFloor(media.FloorRevoke); revoked.Cause != media.RevokePreempted {
		t.Errorf("the floor was revoked with cause %d", revoked.Cause)
	}
	bob.awaitFloor(media.FloorGranted)
	bob.isHeardBy(alice)
	if bob.server.floorParams.granted {
		t.Error("mc_granted was answered without being offered")
	}

	alice.picksUp()
	refused := alice.reinvite(&xmlbody.Info{EmergencyInd: no}).gets(403) // since Bob is talking
	says(t, "emergency-ind", infoOf(t, refused).EmergencyInd, true)
}

func TestPrivateCall(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob, tablet := s.radio("alice"), s.radio("bob"), s.unregistered("bob")
	s.register(bob.user, 2, tablet.stack)
	alice.sdp, _, _ = strings.Cut(alice.sdp, "m=application")
	toBob := xmlbody.Info{SessionType: "private", RequestURI: string(bob.user), EmergencyInd: yes, AlertInd: yes}

	a := alice.dial(toBob, header("Answer-Mode", "Manual"))
	has(t, bob.refuses(486, header("Warning", `399 radio "110 user declined the call invitation"`)).Request, "Answer-Mode", "Manual")
	tablet.refuses(503)
	has(t, a.gets(486), "Warning", `399 example.org "110 user declined the call invitation"`)
	s.awaitIdle()

	a = alice.dial(toBob)
	ringing := tablet.expect(sipgo.INVITE)
	invitation := bob.picksUp().Request
	a.gets(200)
	awaitCancel(t, ringing)
	says(t, "alert-ind", infoOf(t, invitation).AlertInd, true)
	if bob.server.floor >= 0 || len(stack.Values(invitation, "Answer-Mode")) > 0 {
		t.Errorf("the callee is offered what the caller did not ask for:\n%s", invitation)
	}
	alice.isHeardBy(bob)
	bob.isHeardBy(alice)
	bob.sends(sipgo.BYE, 200)
	alice.isReleased()
	s.awaitIdle()
}

func TestAdHocCallIsEndedForAllByItsCallerAlone(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob, carol, novice := s.radio("alice"), s.radio("bob"), s.radio("carol"), s.radio("novice")
	var group string
	s.decide(procedures.Request{ID: "1", From: alice.user, Body: xmlbody.Body{Info: &xmlbody.Info{AdHocAlertInd: yes, Criteria: "member:" + fire}}},
		func(a procedures.Answer) { group = a.Body.Info.CallingGroupID })
	release := header("Reason", `SIP;cause=200;text="User requested release"`)

	a := alice.dial(xmlbody.Info{SessionType: "adhoc", RequestURI: group})
	for _, r := range []*radio{bob, carol, novice} {
		r.picksUp()
	}
	if got := infoOf(t, a.gets(200)).CallingGroupID; got != group {
		t.Errorf("the 200 names the group %q, want %q", got, group)
	}
	novice.sends(sipgo.BYE, 200, release)
	bob.isLeftAlone()
	alice.sends(sipgo.BYE, 200, release)
	bob.isReleased()
	carol.isReleased()
	s.awaitIdle()

	startCall(ordinary, alice, bob, carol, novice)
	alice.sends(sipgo.BYE, 200, release)
	bob.isLeftAlone()
}

func TestCloseReleasesEveryone(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob, carol := s.radio("alice"), s.radio("bob"), s.radio("carol")
	startCall(ordinary, alice, bob)
	ringing := carol.expect(sipgo.INVITE)

	s.Close(context.Background())
	alice.isReleased()
	bob.isReleased()
	awaitCancel(t, ringing)
	if s.incident(fireKey).Call != nil {
		t.Error("the call is still on record")
	}
	alice.dial(withAlert).gets(503)
	if len(s.incident(fireKey).Alerts) != 1 {
		t.Error("the alert was lost with the call")
	}
}
