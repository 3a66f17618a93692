//go:build linux

package ims

import (
	"math"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestAlerts(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, dana, bob := l.online("alice", "udp"), l.online("dana", "tcp"), l.handset("bob", "udp")
		// Nothing listens at Bob's Contact, so only his Path leads to him.
		bob.register(nil, "Path: <sip:term@"+bob.Phone.Addr()+";lr>", "Supported: path", "Contact: <sip:bob@127.0.0.5:5060>")
		l.awaitRegistered("alice", "bob", "dana")
		alice.Gets("MESSAGE configure")

		alert, position := groupAlert(true), xmlbody.Position{Lat: 48.8584, Lon: 2.2945}
		alert.Location = &xmlbody.Location{Report: &xmlbody.Report{Emergency: true, Position: &position}}
		alice.send(alert)
		for _, member := range []*handset{bob, dana} {
			got := member.hears(raised, "alice")
			if got.Info.CallingGroupID != fire || got.Location == nil {
				t.Fatalf("%s got %+v, with the location %+v", member.Name, got.Info, got.Location)
			}
			if at := got.Location.Report.Position; math.Hypot(at.Lat-position.Lat, at.Lon-position.Lon) > 1e-4 {
				t.Errorf("%s got the position %+v", member.Name, at)
			}
		}
		alice.Gets("MESSAGE receipt")

		othersCancel := groupAlert(false)
		othersCancel.Info.OriginatedBy = mcID("alice")
		refusal := bob.Must(403, bob.request("MESSAGE", othersCancel))
		if active := refusal.Parsed().Info.AlertInd; active == nil || !*active {
			t.Errorf("the refusal does not say that the alert goes on:\n%s", refusal)
		}
		alice.send(groupAlert(false))
		bob.hears(cancelled, "alice")
		dana.hears(cancelled, "alice")

		individual := func(on bool) xmlbody.Body {
			return xmlbody.Body{Info: &xmlbody.Info{SessionType: "private", AlertInd: &on}, List: &xmlbody.ResourceList{URIs: []string{mcID("dana")}}}
		}
		alice.send(individual(true))
		dana.hears(raised, "alice")
		alice.send(individual(false))
		dana.hears(cancelled, "alice")
	})
}

func TestAffiliation(t *testing.T) {
	inLab(t, func(l *lab) {
		const rescue = "sip:rescue@example.org"
		bob := l.online("bob", "udp")
		notified := func(state, text string) {
			t.Helper()
			rig.Eventually(t, "a NOTIFY is "+state+" and holds "+text, func() bool {
				m := bob.Gets("NOTIFY")
				return strings.HasPrefix(m.Header("Subscription-State"), state) && strings.Contains(m.Body(), text)
			})
		}
		body := xmlbody.Body{Info: &xmlbody.Info{RequestURI: mcID("bob")}}
		subscription := bob.Open(bob.request("SUBSCRIBE", body, "Event: presence", "Expires: 4294967295"))
		notified("active", fire)

		body.Presence = &xmlbody.Presence{Entity: mcID("bob"), Tuples: []xmlbody.Tuple{{ClientID: "urn:uuid:1", Entries: []xmlbody.Entry{{URI: rescue}}}}}
		bob.Must(200, bob.request("PUBLISH", body, "Event: presence", "Expires: 4294967295"))
		notified("active", rescue)

		bob.Must(200, subscription.Within(bob.request("SUBSCRIBE", xmlbody.Body{}, "Event: presence", "Expires: 0")))
		notified("terminated", rescue)
	})
}

const emergencyInvitation = "INVITE emergency=true alert=false mcpttp.15"

func emergencyCall(caller *handset) *rig.Leg {
	info := &xmlbody.Info{SessionType: "prearranged", RequestURI: fire, EmergencyInd: new(true)}
	return caller.Place(caller.request("INVITE", xmlbody.Body{Info: info}))
}

func TestAnEmergencyGroupCall(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, bob, dana := l.online("alice", "udp"), l.online("bob", "udp"), l.online("dana", "tcp")
		call := emergencyCall(alice)
		bob.Called(emergencyInvitation)
		dana.Called(emergencyInvitation)

		dana.send(xmlbody.Body{Info: &xmlbody.Info{RequestURI: fire, EmergencyInd: new(false)}})
		rig.AllGet("re-INVITE emergency=false mcpttp.0", alice.Member, bob.Member)
		call.HangUp()
	})
}

func TestAPrivateCall(t *testing.T) {
	inLab(t, func(l *lab) {
		alice, dana := l.online("alice", "udp"), l.online("dana", "tcp")
		body := xmlbody.Body{Info: &xmlbody.Info{SessionType: "private"}, List: &xmlbody.ResourceList{URIs: []string{mcID("dana")}}}
		call := alice.Place(alice.request("INVITE", body))
		dana.Called("INVITE mcpttp.0")
		call.HangUp()
		dana.Gets("BYE")
	})
}
