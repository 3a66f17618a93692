// Package alerts tests alerts, and what they rest on, over the wire against the real binary.
package alerts

import (
	"slices"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const (
	// quietPeriod is how long a message that must not come is waited for.
	quietPeriod = 300 * time.Millisecond

	fire = "sip:fire@example.org"

	raised, cancelled = "MESSAGE alert=true", "MESSAGE alert=false"
	entered, left     = "MESSAGE adhoc=true", "MESSAGE adhoc=false"
)

func TestMain(m *testing.M) { rig.RunSideBySide(m, 6) }

var yes, no = new(true), new(false)

// brigade has fire, whose members count as affiliated, and rescue, whose members do not.
const brigade = `
domain: example.org
roles:
  responder: [alert, emergency-call, imminent-peril, adhoc-alert, adhoc-cancel, adhoc-modify]
  dispatcher: [adhoc-participants]
groups:
  - {id: sip:fire@example.org, also_known_as: tel:fire, auto_affiliate: true, members: [sip:alice@example.org, sip:bob@example.org]}
  - {id: sip:rescue@example.org, members: [sip:alice@example.org, sip:bob@example.org]}
users:
  - {id: sip:alice@example.org, role: responder, also_known_as: tel:alice, password: ` + rig.MemberPassword + `}
  - {id: sip:bob@example.org, role: responder, functional_aliases: sip:driver-1@example.org, password: ` + rig.MemberPassword + `}
  - {id: sip:carol@example.org, role: responder}
  - {id: sip:dispatch@example.org, role: dispatcher}
`

func alertIn(group string, ind *bool) xmlbody.Info {
	return xmlbody.Info{RequestURI: group, AlertInd: ind}
}

// listWith waits for a participants list with just those entries.
func listWith(m *rig.Member, participants, silent []string) rig.Message {
	for {
		list := m.Gets("MESSAGE list")
		if info := list.Parsed().Info; slices.Equal(info.Participants, participants) && slices.Equal(info.NotAcknowledged, silent) {
			return list
		}
	}
}

func ids(members ...*rig.Member) []string {
	var all []string
	for _, m := range members {
		all = append(all, m.ID)
	}
	return all
}
