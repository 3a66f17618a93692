package cluster

import "testing"

func TestAnyNodeServesAnyStepOfASignIn(t *testing.T) {
	t.Parallel()
	c := startCluster(t, `
domain: example.org
clients: {listen: '{host}:8443'}
users: [{id: "sip:alice@example.org", password: radio-check}]
`)
	code := c.nodes[0].SignIn("alice", "radio-check")
	tokens := c.nodes[1].Redeem(200, code)
	c.nodes[2].Redeem(400, code)
	c.nodes[2].Refresh(200, tokens.Refresh)
}
