package network

import (
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/internal/test/tokentest"
	"mcserver/xmlbody"
)

// endingSoon returns a token that the leeway for clocks leaves valid for about three seconds, and a function that waits those out.
func endingSoon(issuer *tokentest.Issuer, user string) (token string, awaitExpiry func()) {
	claims, end := issuer.Claims(user), time.Now().Add(4*time.Second).Truncate(time.Second)
	claims["exp"] = end.Add(-30 * time.Second).Unix()
	return issuer.Sign(claims), func() { time.Sleep(time.Until(end.Add(100 * time.Millisecond))) }
}

func withToken(core *rig.Phone, public, token string) rig.Message {
	return thirdParty(core, public, 600).Carrying("message/sip", string(core.Request("REGISTER", public, body(xmlbody.Info{AccessToken: token}))))
}

func TestTheRedButtonOutlastsTheTokenButNotTheRegistration(t *testing.T) {
	t.Parallel()
	issuer := tokentest.New(t)
	s := rig.Serve(t, crew+"authorisation: {required: true, key_file: '"+issuer.KeyFile+"'}\n")
	core := rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
	core.Must(200, withToken(core, aliceIMS, issuer.Sign(issuer.Claims(alice))))
	core.Must(200, thirdParty(core, handset, 600))
	token, awaitExpiry := endingSoon(issuer, carol)
	core.Must(200, authorisation(t, core, handset, token))
	awaitExpiry()
	s.Stop()
	s.Start()

	core = rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
	core.Must(200, withToken(core, handset, token))
	core.Must(200, asserted(core, "MESSAGE", aliceIMS, groupAlert(fire, yes)))
	core.Await("Alice's alert", to(handset, alertBy(alice, yes)))
	core.Must(200, asserted(core, "MESSAGE", handset, groupAlert(fire, yes)))
	core.Must(200, asserted(core, "MESSAGE", handset, groupAlert(fire, no)))
	others := body(xmlbody.Info{RequestURI: fire, AlertInd: no, OriginatedBy: alice})
	for _, request := range []rig.Message{asserted(core, "MESSAGE", handset, others), asserted(core, "SUBSCRIBE", handset, nil, "Event: presence")} {
		equal(t, "naming the token", strings.Contains(core.Must(404, request).Header("Warning"), "token has expired"), true)
	}

	core.Must(200, thirdParty(core, handset, 0))
	core.Must(200, thirdParty(core, handset, 600))
	core.Must(404, asserted(core, "MESSAGE", handset, groupAlert(fire, yes)))
}

func TestAClientReconnectsWithTheTokenOfItsLogOn(t *testing.T) {
	t.Parallel()
	issuer, host := tokentest.New(t), rig.Host(t)
	s := rig.Serve(t, crew+"authorisation: {key_file: '"+issuer.KeyFile+"'}\n")
	token, awaitExpiry := endingSoon(issuer, carol)
	never, _ := endingSoon(issuer, bob)
	logOn := func(status int, public, token string) *rig.Phone {
		p := rig.Dial(t, "tcp", host, s.SIP())
		p.Must(status, p.Request("REGISTER", public, body(xmlbody.Info{AccessToken: token})))
		return p
	}
	first := logOn(200, handset, token)
	awaitExpiry()
	first.Close()
	logOn(403, "sip:other@ims.example.org", never)
	again := logOn(200, handset, token)
	again.Must(200, again.Request("MESSAGE", handset, groupAlert(fire, yes)))
}

func TestALogOnThatMetAnIssuerThatWasDownIsCompletedLater(t *testing.T) {
	t.Parallel()
	issuer := tokentest.New(t)
	issuer.SetDown(true)
	s := rig.Serve(t, crew+"authorisation: {issuer: '"+issuer.URL+"'}\n")
	core := rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
	core.Must(200, withToken(core, bobIMS, issuer.Sign(issuer.Claims(bob))))
	core.Must(200, withToken(core, handset, issuer.Sign(issuer.Claims(carol))))
	register(t, s, alice).send(200, groupAlert(fire, yes))
	core.Await("the alert of a user whose identity is provisioned", to(bobIMS, alertBy(alice, yes)))
	issuer.SetDown(false)
	core.Await("the alert of one who is known only by the token", to(handset, alertBy(alice, yes)))
}

func TestALogOnThatWaitsForTheIssuerEndsWithItsRegistration(t *testing.T) {
	t.Parallel()
	issuer := tokentest.New(t)
	issuer.SetDown(true)
	s := rig.Serve(t, crew+"authorisation: {issuer: '"+issuer.URL+"'}\n")
	core := rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
	const other = "sip:other@ims.example.org"
	core.Must(200, withToken(core, handset, issuer.Sign(issuer.Claims(carol))))
	core.Must(200, withToken(core, other, issuer.Sign(issuer.Claims(bob))))
	core.Must(200, thirdParty(core, handset, 0))
	core.Must(200, thirdParty(core, handset, 600))
	register(t, s, alice).send(200, groupAlert(fire, yes))
	issuer.SetDown(false)
	core.Await("the alert of the one who has stayed", to(other, alertBy(alice, yes)))
	core.Must(404, asserted(core, "MESSAGE", handset, groupAlert(fire, yes)))
}

func TestOneRegisterLogsOnToSeveralServices(t *testing.T) {
	t.Parallel()
	issuer := tokentest.New(t)
	s := rig.Serve(t, crew+"authorisation: {required: true, key_file: '"+issuer.KeyFile+"'}\n")
	claims := issuer.Claims(carol)
	claims["scope"], claims["mcdata_id"] = "3gpp:mc:ptt_service 3gpp:mc:data_service", carol
	p, services := rig.Dial(t, "tcp", rig.Host(t), s.SIP()), []mc.Service{mc.MCPTT, mc.MCData}
	parts := ""
	for _, service := range services {
		single := p.Request("REGISTER", handset, in(service, body(xmlbody.Info{AccessToken: issuer.Sign(claims)})))
		parts += "--b\r\nContent-Type: " + single.Header("Content-Type") + "\r\n\r\n" + single.Body() + "\r\n"
	}
	p.Must(200, p.Request("REGISTER", handset, nil).Carrying("multipart/mixed;boundary=b", parts+"--b--\r\n"))
	for _, service := range services {
		p.Must(200, p.Request("MESSAGE", handset, in(service, groupAlert(fire, yes))))
	}
}
