package main

import (
	"fmt"
	"strings"
	"testing"
)

// Nobody is trusted or affiliated by provisioning, so a radio must show its token and know its groups.
const signInSite = `
domain: brigade.example
sip: {listen: ["udp://127.0.0.1:0", "tcp://127.0.0.1:0"]}
admin: {listen: "127.0.0.1:0"}
clients: {listen: "127.0.0.1:0"}
authorisation: {required: true}
roles: {responder: [alert]}
groups: [{id: fire}, {id: rescue}]
users:
  - {id: alice, role: responder, password: secret, groups: [rescue]}
  - {id: bob, role: responder, password: secret, groups: [fire, rescue]}
  - {id: "tel:+15550100", role: responder, password: secret, groups: [fire]}
  - {id: carol, password: secret}
`

func serveSignIn(t *testing.T) {
	t.Setenv("MCSERVER_SIGN_IN", serveSite(t, []byte(signInSite)).ClientsURL())
	t.Setenv("MCSERVER_PASSWORD", "secret")
}

func TestClientLearnsEverythingFromItsDocuments(t *testing.T) {
	for _, service := range []string{"mcptt", "mcvideo", "mcdata"} {
		t.Run(service, func(t *testing.T) {
			serveSignIn(t)
			flag := " --service " + service
			bob := clientListens(t, "-u bob"+flag)
			bob("groups: sip:fire@brigade.example, sip:rescue@brigade.example; emergency group: sip:fire@brigade.example")
			clientSays(t, "alert -u alice"+flag)
			bob("in sip:rescue@brigade.example")
			clientSays(t, "cancel -u alice"+flag)
			bob("in sip:rescue@brigade.example cancelled")

			// A one-shot of bob's own leaves his listener logged on.
			clientSays(t, "move -u bob --at 51.5,-0.12"+flag)
			clientSays(t, "alert -u alice --group rescue"+flag)
			bob("ALERT from sip:alice@brigade.example")
		})
	}
}

func TestClientSignsInWithATelephoneNumber(t *testing.T) {
	serveSignIn(t)
	bob := clientListens(t, "-u bob")
	bob("groups: ")
	clientSays(t, "alert -u tel:+15550100 --group fire")
	bob("ALERT from tel:+15550100")
}

func TestClientSaysWhySigningInFailed(t *testing.T) {
	serveSignIn(t)
	for line, want := range map[string]string{
		"alert -u alice --password wrong":      "sign in: the user name or password is wrong",
		"alert -u alice --password=":           "signing in takes a password",
		"alert -u carol":                       "names no group for emergency alerts",
		"alert -u alice --sign-in localhost:1": "is not a URL",
	} {
		var out strings.Builder
		if err := runClient(t.Context(), &out, line); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}
