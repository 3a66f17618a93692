package calls

import (
	"strings"
	"testing"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/media"
	"mcserver/sip/internal/stack"
)

func TestAlertSurvivesAnObstacle(t *testing.T) {
	t.Parallel()
	taken := portOf(socket(t)) &^ 1
	tests := map[string]struct {
		from, to      string // a change to the SDP
		headers       []stack.Header
		media         media.Options
		status        int
		header, value string
	}{
		"malformed SDP": {from: "v=0", to: "hello", status: 488, header: "Warning", value: "malformed"},
		"SRTP only":     {from: "RTP/AVP", to: "RTP/SAVP", status: 488, header: "Warning", value: "SRTP"},
		"unknown codec": {from: "rtpmap", to: "x", status: 488, header: "Warning", value: "codec"},
		"short interval": {headers: []stack.Header{header("Supported", "timer"), header("x", "89")},
			status: 422, header: "Min-SE", value: "90"},
		"no ports": {media: media.Options{FirstPort: taken, LastPort: taken + 1}, status: 503, header: "Warning", value: "port"},
	}
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, setup{media: test.media})
			alice, bob := s.radio("alice"), s.radio("bob")
			alice.sdp = strings.Replace(alice.sdp, test.from, test.to, 1)
			has(t, alice.dial(withAlert, test.headers...).gets(test.status), test.header, test.value)
			if in := s.incident(fireKey); len(in.Alerts) != 1 || in.Call != nil {
				t.Errorf("the incident has %d alerts and the call %v", len(in.Alerts), in.Call)
			}
			bob.isLeftAlone()
		})
	}
}

func TestNothingIsTranscoded(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	alice, bob, carol := s.radio("alice"), s.radio("bob"), s.radio("carol")
	carol.sdp = strings.Replace(carol.sdp, "AMR-WB", "EVS", 1)
	startCall(ordinary, alice, bob, carol)
	carol.isReleased()
	has(t, carol.dial(ordinary).gets(488), "Warning", "codec")

	bob.sdp = carol.sdp
	bob.reinvite(nil).gets(488)
	alice.requestsFloor()
	alice.awaitFloor(media.FloorGranted)
	alice.isHeardBy(bob)
}

func TestPartialSuccessIsExplainedAfterTheAck(t *testing.T) {
	t.Parallel()
	s := newSite(t, setup{})
	novice, bob := s.radio("novice"), s.radio("bob")
	a := novice.dial(withAlert)
	bob.picksUp()
	has(t, a.getsWithoutAck(200), "Warning", "149 SIP INFO request pending")
	novice.isLeftAlone()
	a.ack()
	in := novice.expect(sipgo.INFO)
	has(t, in.Request, "Info-Package", "g.3gpp.mcptt-info")
	says(t, "alert-ind", infoOf(t, in.Request).AlertInd, false)
}
