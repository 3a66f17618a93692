package console

import (
	"bytes"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/xmlbody"
)

func TestAnAlertsTraceHoldsItsOwnMessagesAndTsharkReadsIt(t *testing.T) {
	s := newSite(t, fullAdmin)
	s.bob.Say(groupAlert()) // another's, in the same group
	s.alice.Gets("MESSAGE alert=true")
	s.alice.Say(groupAlert())
	path := "/v1/trace?alert=" + s.alert(1).ID

	type rung struct{ Direction, Peer, Label, About string }
	want := map[rung]bool{
		{"in", s.alice.ID, "MESSAGE", "alert"}: true, {"out", s.alice.ID, "401 Unauthorized", ""}: true, {"out", s.alice.ID, "200 OK", ""}: true,
		{"out", s.bob.ID, "MESSAGE", "alert"}: true, {"in", s.bob.ID, "200 Answer", ""}: true,
		{"out", s.alice.ID, "MESSAGE", "receipt"}: true, {"in", s.alice.ID, "200 Answer", ""}: true,
	}
	var got []rung
	defer func() { t.Logf("the ladder: %v", got) }()
	rig.Eventually(t, "the ladder has these rungs and no others", func() bool {
		got = list[rung](s, path)
		seen := map[rung]bool{}
		for _, r := range got {
			seen[r] = true
		}
		return len(seen) == len(want) && !slices.ContainsFunc(got, func(r rung) bool { return !want[r] })
	})

	capture := s.must(200, "GET "+path+"&format=pcap", "").body
	for _, text := range []string{capture, s.must(200, "GET /v1/trace", "").body} {
		if contains(t, text, "Authorization: Digest ***"); strings.Contains(text, "response=") {
			t.Error("the trace shows a digest response")
		}
	}
	tshark := exec.Command(testkit.Tool(t, "tshark"), "-n", "-r", "-", "-Y", "sip && !_ws.malformed", "-T", "fields", "-e", "sip.CSeq.method")
	tshark.Stdin = strings.NewReader(capture)
	out, err := tshark.Output()
	if err != nil || bytes.Count(out, []byte("MESSAGE")) < len(got) {
		t.Errorf("of %d messages, tshark read %q (%v)", len(got), out, err)
	}
}

func TestRefusalsOfEveryLayerAreKeptWithTheTraceOff(t *testing.T) {
	s := newSite(t, "token: "+rig.Token)
	dave := s.Member(rig.TrustedUDP, "dave")
	for range 2 {
		dave.Send(403, xmlbody.Body{Info: new(groupAlert())})
	}
	dave.Must(403, dave.Invite(xmlbody.Body{Info: &xmlbody.Info{RequestURI: fire, EmergencyInd: yes}}))
	dave.Phone.Must(400, dave.Phone.Request("OPTIONS", dave.ID, nil, "Content-Length: 99"))

	s.says(200, "GET /v1/refusals", "", `"count":2,"method":"MESSAGE"`,
		`"user":"sip:dave@example.org","status":403,"reason":"no-right","why":"the sender lacks the right 'alert'"`,
		"lacks the right 'emergency-call'", `"status":400,"reason":"bad-message"`, `"status":401`)
	s.says(409, "GET /v1/trace", "", "set admin.trace")
}
