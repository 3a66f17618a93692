package alerts

import (
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const crew = `
domain: example.org
roles: {responder: [alert]}
users:
  - {id: sip:alice@example.org, role: responder, organization: North Fire}
  - {id: sip:bob@example.org, role: responder}
  - {id: sip:carol@example.org, role: responder}
groups:
  - {id: sip:fire@example.org, auto_affiliate: true, members: [sip:alice@example.org, sip:bob@example.org, sip:carol@example.org]}
`

func fireAlert(raised bool) *xmlbody.Body {
	return &xmlbody.Body{Info: &xmlbody.Info{RequestURI: "sip:fire@example.org", AlertInd: &raised}}
}

func TestAnAlertOutlivesARestartAndReachesALateRadio(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	alice, bob, carol := rig.Dial(t, "udp", "127.0.0.1", s.SIP()), rig.Dial(t, "udp", "127.0.0.1", s.SIP()), rig.Dial(t, "udp", "127.0.0.1", s.SIP())
	bob.Must(200, bob.Request("REGISTER", "sip:bob@example.org", nil))
	alice.Must(200, alice.Request("MESSAGE", "sip:alice@example.org", fireAlert(true)))
	if info := bob.Notification().Parsed().Info; !*info.AlertInd || info.CallingUserID != "sip:alice@example.org" || info.Organization != "North Fire" {
		t.Errorf("bob got %+v", info)
	}

	s.Stop()
	s.Start()
	carol.Must(200, carol.Request("REGISTER", "sip:carol@example.org", nil))
	if info := carol.Notification().Parsed().Info; !*info.AlertInd || info.RequestURI != "sip:carol@example.org" {
		t.Errorf("carol got %+v", info)
	}
	alice.Must(200, alice.Request("MESSAGE", "sip:alice@example.org", fireAlert(false)))
	for name, phone := range map[string]*rig.Phone{"bob": bob, "carol": carol} {
		if *phone.Notification().Parsed().Info.AlertInd {
			t.Errorf("%s got the alert again, and not the cancel", name)
		}
	}
}
