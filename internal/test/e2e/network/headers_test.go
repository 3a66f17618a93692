package network

import (
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const offer = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n"

func hasMethod(method string) func(rig.Message) bool {
	return func(m rig.Message) bool { return strings.HasPrefix(string(m), method+" ") }
}

func emergencyCall() *xmlbody.Body {
	b := body(xmlbody.Info{SessionType: "prearranged", RequestURI: fire, EmergencyInd: yes, AlertInd: yes})
	b.SDP = []byte(offer)
	return b
}

func TestNoHeaderRefusesAnAlert(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	sender, listener := register(t, s, alice), register(t, s, bob)
	for _, c := range []struct {
		target       string
		headers      []string
		call         int // the status of an INVITE; 0 if it is not refused
		header, text string
	}{
		{fire, []string{"Require: sec-agree, timer"}, 420, "Unsupported", "sec-agree"},
		{fire, []string{"Require: resource-priority", "Resource-Priority: wps.1"}, 417, "", ""},
		{"im:mcptt@example.org", nil, 416, "", ""},
		{fire, []string{"To: <" + fire + ">;tag=gone"}, 481, "", ""},
		{fire, []string{"Content-Encoding: UTF-8"}, 0, "", ""},
	} {
		send := func(raised *bool) {
			t.Helper()
			sender.Must(200, sender.Request("MESSAGE", alice, groupAlert(fire, raised), c.headers...).Aimed(c.target))
			listener.Await("the notification", alertBy(alice, raised))
		}
		send(yes)
		send(no)
		if c.call != 0 {
			refusal := sender.Must(c.call, sender.Request("INVITE", alice, emergencyCall(), c.headers...).Aimed(c.target))
			equal(t, c.header, refusal.Header(c.header), c.text)
			listener.Await("the alert in the refused call", alertBy(alice, yes))
			send(no)
		}
	}
}

func TestADialogThroughACore(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew+sipSection("require_asserted_identity: true"))
	core := rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
	core.Must(200, thirdParty(core, bobIMS, 600))
	core.Must(403, core.Request("MESSAGE", alice, groupAlert(fire, yes)))
	core.Must(403, core.Request("PUBLISH", alice, nil, "Event: poc-settings", "Expires: 0"))

	made := core.Must(200, asserted(core, "SUBSCRIBE", aliceIMS, nil, "Event: presence", `P-Charging-Vector: ICID-Value="a;b"; x=1;orig-ioi=ims.example.org`))
	equal(t, "the response's vector", made.Header("P-Charging-Vector"), `icid-value="a;b";orig-ioi=ims.example.org;term-ioi=example.org`)
	equal(t, "the NOTIFY's vector", core.Await("a NOTIFY", hasMethod("NOTIFY")).Header("P-Charging-Vector"), `icid-value="a;b";orig-ioi=example.org`)

	within := func(method, cseq string, headers ...string) rig.Message {
		return core.Request(method, alice, nil, "From: "+made.Header("From"), "To: "+made.Header("To"), "Call-ID: "+made.Header("Call-ID"),
			"CSeq: "+cseq+" "+method, "Event: presence").With(headers...)
	}
	core.Must(200, within("SUBSCRIBE", "2"))
	core.Must(200, within("OPTIONS", "3"))
	core.Must(403, within("SUBSCRIBE", "4", "P-Asserted-Identity: <"+bobIMS+">"))
	core.Must(403, within("SUBSCRIBE", "5", "From: "+strings.Replace(made.Header("From"), "anonymous", "bob", 1)))
	core.Must(200, within("SUBSCRIBE", "6", "Expires: 0"))
	for _, method := range []string{"OPTIONS", "MESSAGE", "NOTIFY", "REFER", "SUBSCRIBE", "INVITE", "UPDATE", "INFO", "BYE"} {
		core.Must(481, within(method, "7"))
	}
}

func TestOnlyRequestsTowardsACoreHaveAChargingVector(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	core := rig.Dial(t, "udp", "127.0.0.1", s.SIP())
	core.Must(200, thirdParty(core, bobIMS, 600))
	sender, direct := register(t, s, alice), register(t, s, carol)
	sender.Write(sender.Request("INVITE", alice, emergencyCall()))
	for _, method := range []string{"INVITE", "MESSAGE"} {
		if method == "MESSAGE" {
			sender.send(200, groupAlert(fire, no))
		}
		request := core.Await(method, hasMethod(method))
		equal(t, method+" to the core", request.Header("P-Charging-Vector"), "icid-value="+request.Header("Call-ID")+";orig-ioi=example.org")
		equal(t, method+" to a radio", direct.Await(method, hasMethod(method)).Header("P-Charging-Vector"), "")
	}
}

func TestAnUntrustedCoreIsNamedInTheLog(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	for sign, request := range map[string]func(*rig.Phone) rig.Message{
		"a third-party REGISTER":             func(p *rig.Phone) rig.Message { return thirdParty(p, bobIMS, 600) },
		"a request with P-Asserted-Identity": func(p *rig.Phone) rig.Message { return asserted(p, "MESSAGE", bobIMS, groupAlert(fire, yes)) },
	} {
		host := rig.Host(t)
		core := rig.Dial(t, "udp", host, s.SIP())
		core.Must(401, request(core))
		rig.Eventually(t, sign+" is logged", func() bool {
			return strings.Contains(s.Log(), sign+" was challenged, because its source address is not in sip.trusted") && strings.Contains(s.Log(), host)
		})
	}
}

func TestWhoIsOfferedMD5Alone(t *testing.T) {
	t.Parallel()
	for setting, fallback := range map[string]int{"": 1, "digest: [MD5, SHA-256]": 2} {
		s := rig.Serve(t, crew+sipSection(setting))
		p := rig.Dial(t, "udp", rig.Host(t), s.SIP())
		challenges := func(headers ...string) int {
			return len(p.Must(401, p.Request("REGISTER", alice, nil, headers...)).Headers("WWW-Authenticate"))
		}
		equal(t, setting+": challenges to baresip", challenges("User-Agent: baresip v1.0.0 (x86_64/linux)"), fallback)
		equal(t, setting+": challenges at first", challenges("Call-ID: boot"), 2)
		equal(t, setting+": challenges to a repeat", challenges("Call-ID: boot", "CSeq: 2 REGISTER"), fallback)
	}
}
