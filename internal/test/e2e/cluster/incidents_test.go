package cluster

import (
	"regexp"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestAnIncidentIsTheSameOnEveryNodeAndIsEscalatedOnce(t *testing.T) {
	t.Parallel()
	c := startCluster(t, `
domain: example.org
roles: {responder: [alert], dispatcher: []}
users: [{id: alice, role: responder}, {id: bob}, {id: dana, role: dispatcher}]
groups: [{id: fire, auto_affiliate: true, members: [alice, bob]}]
escalation: {after: 1s, to: 'role:dispatcher'}
`)
	alice, dana := c.nodes[0].Join(rig.TrustedUDP, "alice"), c.nodes[1].Join(rig.TrustedUDP, "dana")
	alice.Say(xmlbody.Info{RequestURI: "sip:fire@example.org", AlertInd: new(true)})
	dana.Gets("MESSAGE alert=true")
	alice.Say(xmlbody.Info{RequestURI: "sip:fire@example.org", AlertInd: new(false)})
	dana.Gets("MESSAGE alert=false")

	var path string
	await(t, "another node has the cancel", func() bool {
		_, list := c.nodes[2].HTTP("GET", "/v1/incidents", "")
		if id := regexp.MustCompile(`"id":"(\w+)"`).FindStringSubmatch(list); id != nil {
			path = "/v1/incidents/" + id[1]
		}
		return strings.Contains(list, `"ended_by":"sip:alice@example.org"`) && strings.Contains(list, `"total":1`)
	})
	if status, answer := c.nodes[2].HTTP("POST", path+"/close", `{"outcome": "real"}`); status != 200 {
		t.Fatalf("closing gave %d %s", status, answer)
	}
	var records [3]string
	await(t, "all nodes show the same record, with both of dana's answers", func() bool {
		for i, node := range c.nodes {
			_, records[i] = node.HTTP("GET", path, "")
		}
		same := records[0] == records[1] && records[1] == records[2]
		return same && strings.Contains(records[0], `"told":`) && strings.Contains(records[0], `"told_of_cancel":`)
	})
	for _, event := range []string{"raised", "entered", "escalated", "cancelled", "closed"} {
		if n := strings.Count(records[0], `"type":"`+event+`"`); n != 1 {
			t.Errorf("%s is there %d times:\n%s", event, n, records[0])
		}
	}
}
