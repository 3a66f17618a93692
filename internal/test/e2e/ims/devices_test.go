//go:build linux

package ims

import (
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestASecondDeviceComesDuringAnAlert(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, first := l.online("alice", "udp"), l.online("bob", "udp")
		alice.send(groupAlert(true))
		first.hears(raised, "alice")
		l.awaitDelivery("bob", "acknowledged", delivery.acknowledged)
		l.online("bob", "udp").hears(raised, "alice")
	})
}

func TestARefreshByOneOfTwoDevicesRepeatsNothing(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, first, second := l.online("alice", "udp"), l.online("bob", "udp"), l.online("bob", "udp")
		alice.send(groupAlert(true))
		first.hears(raised, "alice")
		second.hears(raised, "alice")
		l.awaitDelivery("bob", "acknowledged", delivery.acknowledged)
		first.register(nil)
		second.hearsNoAlert()
	})
}

func TestOneOfTwoDevicesLogsOff(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, first, second := l.online("alice", "udp"), l.online("bob", "udp"), l.online("bob", "udp")
		second.logOff()
		if !l.registered("bob") {
			t.Error("Bob is no longer registered")
		}
		alice.send(groupAlert(true))
		first.hears(raised, "alice")
		second.hearsNoAlert()
	})
}

func TestEachDeviceBehindTheCoreHasItsOwnPosition(t *testing.T) {
	inLab(t, func(l *lab) {
		at := func(lat float64) xmlbody.Body {
			return xmlbody.Body{Location: &xmlbody.Location{Report: &xmlbody.Report{Position: &xmlbody.Position{Lat: lat, Lon: 4}}}}
		}
		dana, cab, spare := l.online("dana", "udp"), l.online("bob", "udp"), l.online("bob", "udp")
		cab.send(at(50))
		spare.send(at(51))
		dana.send(xmlbody.Body{Info: &xmlbody.Info{AdHocAlertInd: new(true), Criteria: "circle:50/4/500"}})
		spare.hears("MESSAGE adhoc=true", "dana")
		cab.logOff()
		spare.hears("MESSAGE adhoc=false", "dana")
	})
}

func TestARegisterThatOnlyAsks(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, bob := l.online("alice", "udp"), l.online("bob", "udp")
		bob.register(nil, "Contact:", "Expires:")
		if !l.registered("bob") {
			t.Error("Bob is no longer registered")
		}
		alice.send(groupAlert(true))
		bob.hears(raised, "alice")
	})
}

// The S-CSCF sends no REGISTER when a registration expires.
func TestARegistrationExpiresAtTheCore(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, bob := l.online("alice", "udp"), l.handset("bob", "udp")
		bob.register(nil, "Expires: 2")
		rig.Eventually(t, "the S-CSCF has dropped Bob's registration", func() bool { return l.probe("bob") == 404 })
		alice.send(groupAlert(true))
		bob.hearsNoAlert()
		bob.register(nil)
		bob.hears(raised, "alice")
	})
}

func TestARadioReconnectsAfterItsConnectionDropped(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, before := l.online("alice", "udp"), l.online("bob", "tcp")
		before.Gets("MESSAGE configure")
		before.Phone.Close()
		alice.send(groupAlert(true))
		// The S-CSCF answers 477, or 408 if it had not yet seen the connection close.
		l.awaitDelivery("bob", "refused by the S-CSCF", func(d delivery) bool { return d.Status >= 400 })

		// The same client on a new connection keeps its Call-ID (RFC 3261, 10.2).
		after := l.handset("bob", "tcp")
		after.callID, after.cseq = before.callID, before.cseq
		after.register(nil)
		after.hears(raised, "alice")
	})
}

func TestARadioRestartsWithoutLoggingOff(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, before := l.online("alice", "udp"), l.online("bob", "tcp")
		alice.send(groupAlert(true))
		before.hears(raised, "alice")
		l.awaitDelivery("bob", "acknowledged", delivery.acknowledged)
		before.Phone.Close()
		l.online("bob", "tcp").hears(raised, "alice")
	})
}
