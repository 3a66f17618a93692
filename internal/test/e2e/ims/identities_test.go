//go:build linux

package ims

import (
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/tools/imslab"
	"mcserver/xmlbody"
)

func TestAnIMSISubscriberAlertsUnderEitherIdentity(t *testing.T) {
	inLab(t, func(l *lab) {
		bob, erin := l.online("bob", "udp"), l.online(erinsIMSI, "udp")
		erin.send(groupAlert(true))
		bob.hears(raised, "erin")
		erin.send(groupAlert(false), "P-Asserted-Identity: <tel:+15550101>")
		bob.hears(cancelled, "erin")
	})
}

func TestAnIMSISubscriberIsReached(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, erin, tess := l.online("alice", "udp"), l.online(erinsIMSI, "udp"), l.online(tessIMSI, "udp")
		l.awaitRegistered("erin")
		erin.Gets("MESSAGE configure")

		alice.send(groupAlert(true))
		erin.hears(raised, "alice")
		tess.hears(raised, "alice") // the site knows only her tel identity
	})
}

// The S-CSCF goes on using a contact for a moment after it has logged off.
func TestAnIMSISubscriberLogsOffAndOnAgain(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, erin := l.online("alice", "udp"), l.online(erinsIMSI, "udp")
		alice.send(groupAlert(true))
		erin.hears(raised, "alice")
		l.awaitDelivery("erin", "acknowledged", delivery.acknowledged)
		erin.logOff()
		l.online(erinsIMSI, "udp").hears(raised, "alice")
	})
}

func TestAnIMSISubscriberIsInvited(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, _, erin := l.online("alice", "udp"), l.online("bob", "udp"), l.online(erinsIMSI, "udp")
		emergencyCall(alice)
		erin.Called(emergencyInvitation)
	})
}

// asCarol returns a device that has registered with Carol's access token.
func (l *lab) asCarol(subscriber string) *handset {
	l.t.Helper()
	h := l.handset(subscriber, "udp")
	h.register(&xmlbody.Body{Info: &xmlbody.Info{AccessToken: l.issuer.Sign(l.issuer.Claims(mcID("carol")))}})
	l.awaitRegistered("carol")
	return h
}

func tokenLinksUser(l *lab, subscriber string) {
	alice, carol := l.online("alice", "udp"), l.asCarol(subscriber)
	alice.send(groupAlert(true))
	carol.hears(raised, "alice")
	carol.send(groupAlert(true))
	alice.hears(raised, "carol")
}

func TestATokenLinksAPublicIdentity(t *testing.T) {
	inLab(t, func(l *lab) { tokenLinksUser(l, "handset-17") })
}

func TestATokenLinksAnImplicitSet(t *testing.T) {
	inLab(t, func(l *lab) { tokenLinksUser(l, unlistedIMSI) })
}

func TestATokenOutlastsAnotherDevicesLogOff(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, radio := l.online("alice", "udp"), l.asCarol("handset-17")
		l.asCarol("handset-17").logOff()
		alice.send(groupAlert(true))
		radio.hears(raised, "alice")
	})
}

// This shows what the S-CSCF offers an application server. A socket at mcserver's address subscribes.
func TestTheRegEventListsAnImplicitSet(t *testing.T) {
	inLab(t, func(l *lab) {
		erin := l.online(erinsIMSI, "udp")
		watcher := rig.Dial(t, "udp", imslab.ServerHost, imslab.SCSCF)
		watcher.Must(200, watcher.Request("SUBSCRIBE", service, nil,
			"To: <"+erin.ID+">", "P-Asserted-Identity: <"+erin.ID+">", "Event: reg", "Expires: 600").Aimed(erin.ID))
		notify := watcher.Await("a NOTIFY", rig.HasMethod("NOTIFY"))
		for _, want := range []string{publicID("erin"), "tel:+15550101", erin.Phone.Addr()} {
			if !strings.Contains(notify.Body(), want) {
				t.Errorf("%s is not in\n%s", want, notify)
			}
		}
	})
}
