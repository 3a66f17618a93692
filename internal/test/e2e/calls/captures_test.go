package calls

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/xmlbody"
)

func captured(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(testkit.Shared(t, "examples/captures/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

var (
	mediaAddress = regexp.MustCompile(`IN IP4 \S+`)
	audioPort    = regexp.MustCompile(`m=audio \d+`)
	floorPort    = regexp.MustCompile(`m=application [1-9]\d*`)
)

// sentBy returns what a real client sent, with the member's identity and sockets in place of its own.
func sentBy(t *testing.T, m *rig.Member, name string) rig.Message {
	t.Helper()
	sample := rig.Message(captured(t, name))
	rtp, floor := m.Voice().RTP.LocalAddr().(*net.UDPAddr), m.Voice().Floor.LocalAddr().(*net.UDPAddr)
	body := mediaAddress.ReplaceAllString(sample.Body(), "IN IP4 "+rtp.IP.String())
	body = audioPort.ReplaceAllString(body, fmt.Sprint("m=audio ", rtp.Port))
	body = floorPort.ReplaceAllString(body, fmt.Sprint("m=application ", floor.Port))
	sample = sample.WithBody(body)
	if sample.Status() != 0 {
		return sample
	}
	return m.Phone.Adopt(sample).With("From: <"+m.ID+">;tag=captured", "Contact: <sip:phone@"+m.Phone.Addr()+">",
		"Route:", "Authorization:", "P-Preferred-Identity:")
}

// offering returns an INVITE to the group whose SDP has this codec in place of AMR-WB as 96.
func offering(m *rig.Member, info xmlbody.Info, payload int, rtpmap, fmtp string) rig.Message {
	format := fmt.Sprintf("RTP/AVP %[1]d\r\na=rtpmap:%[1]d %s\r\n", payload, rtpmap)
	if fmtp != "" {
		format += fmt.Sprintf("a=fmtp:%d %s\r\n", payload, fmtp)
	}
	return m.Invite(xmlbody.Body{Info: &info}).Replacing("RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\n", format)
}

func TestRealClientsJoinACallWithOtherPayloadTypes(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		capture, rtpmap, fmtp string
		payload               byte // the client's own number for that codec
	}{
		{"mcop/invite-emergency-group.sip", "AMR-WB/16000", "", 114},
		{"mcop/invite-group.sip", "AMR-WB/16000", "octet-align=1", 115},
		{"mcop/invite-chat.sip", "AMR-WB/16000", "", 114},
		{"pjsua/invite-group.sip", "AMR-WB/16000", "", 97},
		{"baresip/invite-group.sip", "AMR-WB/16000", "octet-align=1", 96},
		{"linphone/invite-group.sip", "PCMU/8000", "", 0},
	} {
		t.Run(test.capture, func(t *testing.T) {
			c := newCrew(t, brigade, rig.TrustedUDP)
			invite := sentBy(t, c.alice, test.capture)
			c.alice.Answers("INVITE", 486)
			c.carol.AnswersInvitesLike(rig.Message("SIP/2.0 200 OK\r\n\r\n").Carrying("application/sdp",
				string(offering(c.carol, xmlbody.Info{}, 120, test.rtpmap, test.fmtp).Parsed().SDP)))
			bob := newHandset(t, c.bob, c.bob.Place(offering(c.bob, inFire(xmlbody.Info{}), 120, test.rtpmap, test.fmtp)))
			leg := c.alice.Place(invite)
			answer := string(leg.Setup.Parsed().SDP)
			if !strings.Contains(answer, fmt.Sprintf("RTP/AVP %d\r\n", test.payload)) || strings.Contains(answer, "mc_granted") {
				t.Errorf("want payload type %d and no floor, got:\n%s", test.payload, answer)
			}
			bob.press()
			bob.awaitFloorMessage(floorGranted)
			bob.write(bob.RTP, numbered(120, "hello"), bob.rtp)
			if got := bob.read(c.alice.Voice().RTP); !bytes.Equal(got, numbered(test.payload, "hello")) {
				t.Errorf("the client heard % x", got)
			}
			c.alice.Must(200, leg.Within(sentBy(t, c.alice, "mcop/bye.sip")))
		})
	}
}

func numbered(payload byte, words string) []byte {
	packet := speech(words)
	packet[1] = payload
	return packet
}

func TestWhatMCOPsInvitesBringAbout(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		capture string
		status  int
		bobGets string
		talks   bool // its implicit floor request is granted
	}{
		{"invite-group.sip", 200, "INVITE mcpttp.0", true},
		{"invite-emergency-group.sip", 200, "INVITE emergency=true alert=false mcpttp.15", true},
		{"invite-emergency-private.sip", 200, "INVITE emergency=true alert=false mcpttp.15", true},
		{"invite-chat.sip", 200, "", false},
		{"invite-emergency-chat.sip", 200, "MESSAGE emergency=true", false},
		{"invite-alert-only.sip", 403, "MESSAGE alert=true", false},
	} {
		t.Run(test.capture, func(t *testing.T) {
			c := newCrew(t, brigade, rig.TrustedUDP)
			c.bob.AnswersInvitesLike(sentBy(t, c.bob, "mcop/200-invite.sip"))
			answer := c.alice.Must(test.status, sentBy(t, c.alice, "mcop/"+test.capture))
			if talks := strings.Contains(answer.Body(), "mc_granted"); talks != test.talks {
				t.Errorf("the floor is granted: %v", talks)
			}
			if test.status != 200 {
				c.alice.Gets("MESSAGE receipt")
			}
			if test.bobGets != "" {
				info := c.bob.Gets(test.bobGets).Parsed().Info
				if info.SessionType == "private" && info.CalledPartyID != c.bob.ID {
					t.Errorf("the called party is %q", info.CalledPartyID)
				}
			}
			if !strings.HasPrefix(test.bobGets, "INVITE") {
				rig.NoMoreNotifications(quietPeriod, c.bob)
			}
		})
	}
}

func TestRealClientsAnswers(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		capture, rtpmap string
		status          int // that the caller gets
	}{
		{"mcop/200-invite.sip", "AMR-WB/16000", 200},
		{"mcop/200-reinvite.sip", "AMR-WB/16000", 200},
		{"pjsua/200-invite.sip", "PCMU/8000", 200}, // it declines floor control
		{"linphone/200-invite-without-sdp.sip", "PCMU/8000", 488},
		{"baresip/500-invite.sip", "PCMU/8000", 480},
	} {
		t.Run(test.capture, func(t *testing.T) {
			c := newCrew(t, brigade, rig.TrustedUDP)
			c.bob.AnswersInvitesLike(sentBy(t, c.bob, test.capture))
			c.alice.Must(test.status, offering(c.alice, xmlbody.Info{SessionType: "private", RequestURI: c.bob.ID}, 120, test.rtpmap, ""))
		})
	}
}

// mcopFloorMessage returns the first floor message of a subtype that MCOP sent.
func mcopFloorMessage(t *testing.T, subtype byte) []byte {
	t.Helper()
	line := regexp.MustCompile(`>216\d\d sub=` + strconv.Itoa(int(subtype)) + ` (\w*)`)
	fields, err := hex.DecodeString(line.FindStringSubmatch(captured(t, "mcop/floor-control.txt"))[1])
	if err != nil {
		t.Fatal(err)
	}
	return append([]byte{0x80 | subtype, 204, 0, byte(2 + len(fields)/4), 0, 0, 0, 1, 'M', 'C', 'P', 'T'}, fields...)
}

func TestMCOPCanReadItsDenyAndRevoke(t *testing.T) {
	c := newCrew(t, brigade, rig.TrustedUDP)
	alice := newHandset(t, c.alice, c.alice.Place(sentBy(t, c.alice, "mcop/invite-group.sip")))
	leg := c.bob.Called("INVITE mcpttp.0")
	bob := newHandset(t, c.bob, leg)
	request := mcopFloorMessage(t, floorRequest)
	bob.write(bob.Floor, request, bob.floor)
	if fields := bob.awaitFloorMessage(floorDeny); !bytes.Equal(fields, []byte{2, 2, 0, 1}) {
		t.Errorf("Floor Deny has % x, want the cause alone", fields)
	}
	leg.Change(200, inFire(xmlbody.Info{EmergencyInd: yes}))
	bob.write(bob.Floor, request, bob.floor)
	if fields := alice.awaitFloorMessage(floorRevoke); !bytes.Equal(fields, []byte{2, 2, 0, 4}) {
		t.Errorf("Floor Revoke has % x, want the cause alone", fields)
	}
}
