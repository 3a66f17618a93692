package network

import (
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/tokentest"
	"mcserver/xmlbody"
)

const handset = "sip:handset-17@ims.example.org"

// authorisation returns example 17 with a token, from a public identity.
func authorisation(t *testing.T, p *rig.Phone, public, token string) rig.Message {
	return p.Adopt(edited(sample(t, "17-authorisation.publish"), "example-token-for-alice", token)).
		With("From: <"+public+">;tag=1", "P-Asserted-Identity: <"+public+">")
}

func badTokens(t *testing.T, issuer *tokentest.Issuer) map[string]string {
	with := func(claim string, value any) string {
		claims := issuer.Claims(carol)
		claims[claim] = value
		return issuer.Sign(claims)
	}
	payload := strings.Split(issuer.Sign(issuer.Claims(carol)), ".")[1]
	return map[string]string{
		"unsigned":       base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + payload + ".",
		"expired":        with("exp", time.Now().Add(-time.Hour).Unix()),
		"wrongly scoped": with("scope", "openid 3gpp:mc:video_service"),
		"forged":         tokentest.New(t).Sign(issuer.Claims(carol)),
		"for nobody":     with("mcptt_id", "sip:nobody@example.org"),
	}
}

func TestServiceAuthorisation(t *testing.T) {
	t.Parallel()
	for _, keys := range []string{"issuer", "key_file"} {
		t.Run(keys, func(t *testing.T) {
			t.Parallel()
			issuer := tokentest.New(t)
			source := map[string]string{"issuer": issuer.URL, "key_file": issuer.KeyFile}[keys]
			s := rig.Serve(t, crew+"authorisation: {required: true, "+keys+": '"+source+"'}\n")
			core := rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
			nested := func(public, token string) rig.Message {
				return thirdParty(core, public, 600).Carrying("message/sip", string(core.Request("REGISTER", public, body(xmlbody.Info{AccessToken: token}))))
			}

			for name, token := range badTokens(t, issuer) {
				for _, request := range []rig.Message{authorisation(t, core, handset, token), nested(handset, token)} {
					if warning := core.Must(403, request).Header("Warning"); !strings.Contains(warning, `"101 service authorisation failed"`) {
						t.Errorf("a token that is %s got the Warning %s", name, warning)
					}
				}
			}
			core.Must(403, authorisation(t, core, aliceIMS, issuer.Sign(issuer.Claims(carol))))
			for _, public := range []string{handset, aliceIMS} {
				core.Must(404, asserted(core, "MESSAGE", public, groupAlert(fire, yes)))
			}

			tag := core.Must(200, authorisation(t, core, handset, issuer.Sign(issuer.Claims(carol)))).Header("SIP-ETag")
			core.Must(200, nested("sip:handset-18@ims.example.org", issuer.Sign(issuer.Claims(bob))))
			core.Must(200, asserted(core, "MESSAGE", handset, groupAlert(fire, yes)))
			core.Await("the alert", to("sip:handset-18@ims.example.org", alertBy(carol, yes)))
			core.Await("the receipt", to(handset, isReceipt))
			equal(t, "asking the issuer", issuer.Requests() > 0, keys == "issuer")

			s.Stop()
			s.Start()
			core = rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
			core.Must(200, asserted(core, "MESSAGE", handset, groupAlert(fire, no)))
			core.Must(412, asserted(core, "PUBLISH", handset, nil, "Event: poc-settings", "Expires: 0", "SIP-If-Match: other"))
			core.Must(200, asserted(core, "PUBLISH", handset, nil, "Event: poc-settings", "Expires: 0", "SIP-If-Match: "+tag))
			core.Must(404, asserted(core, "MESSAGE", handset, groupAlert(fire, yes)))
		})
	}
}

func TestATokenVouchesForItsOwnFlowOnly(t *testing.T) {
	t.Parallel()
	issuer, host := tokentest.New(t), rig.Host(t)
	s := rig.Serve(t, crew+"authorisation: {key_file: '"+issuer.KeyFile+"'}\n")
	holder, neighbour, bobs := rig.Dial(t, "tcp", host, s.SIP()), rig.Dial(t, "tcp", host, s.SIP()), register(t, s, bob)
	shown := body(xmlbody.Info{AccessToken: issuer.Sign(issuer.Claims(carol))})

	holder.Must(403, holder.Request("REGISTER", bob, shown))
	holder.Must(200, holder.Request("REGISTER", handset, shown))
	neighbour.Must(401, neighbour.Request("MESSAGE", handset, groupAlert(fire, yes)))
	neighbour.Must(403, authorisation(t, neighbour, handset, issuer.Sign(issuer.Claims(alice))))
	holder.Must(401, holder.Request("MESSAGE", bob, groupAlert(fire, yes)))
	holder.Must(200, holder.Request("MESSAGE", handset, groupAlert(fire, yes)))
	bobs.Await("the alert", alertBy(carol, yes))
	holder.Await("the receipt", isReceipt)

	// Carol chose that name herself, so the core's subscriber of the same name is not Carol.
	core := rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
	core.Must(404, asserted(core, "MESSAGE", handset, groupAlert(fire, no)))
	core.Must(200, authorisation(t, core, handset, issuer.Sign(issuer.Claims(alice))))
	core.Must(200, asserted(core, "MESSAGE", handset, groupAlert(fire, yes)))
	bobs.Await("the alert", alertBy(alice, yes))
}

func TestAHandsetChangesHands(t *testing.T) {
	t.Parallel()
	issuer := tokentest.New(t)
	s := rig.Serve(t, crew+"authorisation: {key_file: '"+issuer.KeyFile+"'}\n")
	core, sender := rig.Dial(t, "tcp", "127.0.0.1", s.SIP()), register(t, s, alice)
	logOn := func(user string) {
		shown := body(xmlbody.Info{AccessToken: issuer.Sign(issuer.Claims(user))})
		core.Must(200, thirdParty(core, handset, 600).Carrying("message/sip", string(core.Request("REGISTER", handset, shown))))
	}
	// Had the first alert gone to the handset, it would arrive before the second.
	onlyReaches := func(gone, present string) {
		t.Helper()
		sender.send(200, individualAlert(gone, yes))
		sender.Await("the receipt", isReceipt)
		sender.send(200, individualAlert(present, yes))
		sender.Await("the receipt", isReceipt)
		equal(t, "the addressee", core.Notification().Parsed().Info.RequestURI, present)
	}
	logOn(carol)
	logOn(bob)
	onlyReaches(carol, bob)

	core.Must(200, asserted(core, "PUBLISH", handset, nil, "Event: poc-settings", "Expires: 0"))
	core.Must(200, thirdParty(core, carol, 600))
	core.Await("the alert that Carol missed", to(carol, rig.IsNotification))
	onlyReaches(bob, carol)

	s.Stop()
	s.Start()
	core = rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
	core.Must(404, asserted(core, "MESSAGE", handset, groupAlert(fire, yes)))
}
