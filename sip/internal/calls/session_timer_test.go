package calls

import (
	"testing"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/sip/internal/stack"
)

func TestIntervalIsNegotiated(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob := s.radio("alice"), s.radio("bob")
	startCall(ordinary, alice, bob)
	supported := header("Supported", "100rel, timer")
	for want, headers := range map[string][]stack.Header{
		"1800;refresher=uas": {supported},
		"1800;refresher=uac": {supported, header("Session-Expires", "99999999999 ; Refresher=UAC")},
		"120;refresher=uas":  {header("Session-Expires", "120;refresher=uac")},
		"90;refresher=uas":   {header("Session-Expires", "5")},
		"3600;refresher=uas": {supported, header("Session-Expires", "7200"), header("Min-SE", "3600")},
	} {
		res := alice.sends(sipgo.UPDATE, 200, headers...)
		has(t, res, "Session-Expires", want)
		if required := len(stack.Values(res, "Require")) > 0; required != (headers[0] == supported) {
			t.Errorf("Require does not follow Supported in:\n%s", res)
		}
	}
	has(t, alice.sends(sipgo.UPDATE, 422, supported, header("Session-Expires", "5")), "Min-SE", "90")
}

func TestMemberMayInsistOnALongerInterval(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob := s.radio("alice"), s.radio("bob")
	a := alice.dial(ordinary)
	bob.refuses(422, header("Min-SE", "3600"))
	again := bob.picksUp().Request
	has(t, again, "Session-Expires", "3600")
	has(t, again, "Min-SE", "3600")
	a.gets(200)
}

// keepsAnswering has a radio accept every re-INVITE, and returns when it is released.
func (r *radio) keepsAnswering() (refreshes int) {
	r.t.Helper()
	for {
		in := await(r.t, r.requests)
		if in.Method == sipgo.BYE {
			return refreshes
		}
		if in.IsInvite() {
			refreshes++
			in.Respond(200, "OK", nil, "application/sdp", []byte(r.sdp))
		}
	}
}

func TestVanishedParticipantCannotHoldACall(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{t1: 40 * time.Millisecond, interval: 2 * time.Second})
	alice, bob := s.radio("alice"), s.radio("bob")
	startCall(ordinary, alice, bob)
	bob.stack.Close()
	if alice.keepsAnswering() == 0 {
		t.Error("the caller's leg was never refreshed")
	}
	s.awaitIdle()
}

func TestRefresherThatFallsSilentIsReleased(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{interval: 3 * time.Second})
	alice, bob := s.radio("alice"), s.radio("bob")
	a := alice.dial(ordinary)
	bob.picksUp(header("Session-Expires", "3;refresher=uas"))
	a.gets(200)
	alice.keepsAnswering()
	bob.isReleased()
	s.awaitIdle()
}

func TestRefusedRefreshIsNoSignOfLife(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{interval: 2 * time.Second})
	alice, bob := s.radio("alice"), s.radio("bob")
	startCall(ordinary, alice, bob)
	bob.refuses(480)
	bob.refuses(480)
	bob.isReleased()
	s.awaitIdle()
}
