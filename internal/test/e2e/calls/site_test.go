// Package calls tests calls and multicast over the wire against the real binary.
package calls

import (
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const (
	// quietPeriod is how long a message that must not come is waited for.
	quietPeriod = 300 * time.Millisecond
	// pastUnicastDelay outlasts the time for which a MESSAGE waits for a call or a bearer to carry its notification.
	pastUnicastDelay = 2500 * time.Millisecond

	fire = "sip:fire@example.org"
)

func TestMain(m *testing.M) { rig.RunSideBySide(m, 6) }

var yes, no = new(true), new(false)

// brigade ends inside the group fire, so that a test can add to it.
const brigade = `
domain: example.org
roles:
  responder: [alert, emergency-call, imminent-peril, adhoc-alert, adhoc-cancel, adhoc-modify]
  dispatcher: [cancel-others, cancel-emergency, cancel-imminent-peril]
users:
  - {id: sip:alice@example.org, role: responder, password: ` + rig.MemberPassword + `, emergency_contact: sip:dispatch@example.org}
  - {id: sip:bob@example.org, role: responder, password: ` + rig.MemberPassword + `}
  - {id: sip:carol@example.org, role: responder, password: ` + rig.MemberPassword + `}
  - {id: sip:dispatch@example.org, role: dispatcher, password: ` + rig.MemberPassword + `}
groups:
  - id: sip:fire@example.org
    auto_affiliate: true
    members: [sip:alice@example.org, sip:bob@example.org, sip:carol@example.org, sip:dispatch@example.org]
`

// A crew is a server and its four users, registered.
type crew struct {
	*rig.Server
	t                           *testing.T
	alice, bob, carol, dispatch *rig.Member
}

func newCrew(t *testing.T, site string, way rig.Way) crew {
	t.Helper()
	t.Parallel()
	s := rig.Serve(t, site)
	return crew{s, t, s.Join(way, "alice"), s.Join(way, "bob"), s.Join(way, "carol"), s.Join(way, "dispatch")}
}

// everyWay runs a test over UDP and TCP, with digest and from a trusted address.
func everyWay(t *testing.T, test func(*testing.T, crew)) {
	t.Parallel()
	for _, way := range []rig.Way{rig.DigestUDP, rig.DigestTCP, rig.TrustedUDP, rig.TrustedTCP} {
		t.Run(way.Transport+" from "+way.From, func(t *testing.T) { test(t, newCrew(t, brigade, way)) })
	}
}

func (c crew) noMoreNotifications(wait time.Duration) {
	c.t.Helper()
	rig.NoMoreNotifications(wait, c.alice, c.bob, c.carol, c.dispatch)
}

func (c crew) awaitNoCall() {
	c.t.Helper()
	rig.Eventually(c.t, "no call is going on", func() bool { return c.Sample("mcserver_calls") == 0 })
}

// inFire addresses an info body to the group's call.
func inFire(info xmlbody.Info) xmlbody.Info {
	info.SessionType, info.RequestURI = "prearranged", fire
	return info
}
