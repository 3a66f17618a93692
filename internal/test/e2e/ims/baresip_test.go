//go:build linux

package ims

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/internal/tools/imslab"
)

// startBaresip runs baresip with one account and the settings that it writes for itself, until it has registered.
func startBaresip(t *testing.T, identity, username, proxy string) {
	t.Helper()
	dir := t.TempDir()
	account := fmt.Sprintf("<%s>;auth_user=%s;auth_pass=%s;outbound=sip:%s\n", identity, username, rig.MemberPassword, proxy)
	must(t, os.WriteFile(filepath.Join(dir, "accounts"), []byte(account), 0o600))
	// Left to itself, baresip does not use a loopback address. -s logs its SIP.
	background(t, testkit.Tool(t, "baresip"), "-f", dir, "-n", accessHost, "-s").await(`200 OK .*\[1 binding\]`)
}

// awaitOwedWith415 checks what the API shows of baresip, which takes only plain text in a MESSAGE.
func (s site) awaitOwedWith415(name string) {
	s.t.Helper()
	s.awaitDelivery(name, "owed, with status 415", func(d delivery) bool { return d.Status == 415 && !d.acknowledged() })
}

func TestBaresipDirectly(t *testing.T) {
	testkit.Tool(t, "baresip")
	isolated(t, func() {
		s := serve(t, `
domain: example.org
roles: {responder: [alert]}
users:
  - {id: sip:alice@example.org, role: responder}
  - {id: sip:bob@example.org, role: responder, password: `+rig.MemberPassword+`}
groups: [{id: sip:fire@example.org, auto_affiliate: true, members: [sip:alice@example.org, sip:bob@example.org]}]
`)
		startBaresip(t, mcID("bob"), "bob", s.SIP())
		s.awaitRegistered("bob")
		s.Join(rig.TrustedUDP, "alice").Send(200, groupAlert(true))
		s.awaitOwedWith415("bob")
		rig.Eventually(t, "one notification counts as undelivered", func() bool {
			var status struct{ Undelivered int }
			s.get("/v1/status", &status)
			return status.Undelivered == 1
		})
	})
}

func TestBaresipThroughTheCore(t *testing.T) {
	testkit.Tool(t, "baresip")
	inLab(t, func(l *lab) {
		alice := l.online("alice", "udp")
		startBaresip(t, publicID("bob"), "bob@"+imslab.Realm, imslab.SCSCF)
		l.awaitRegistered("bob")
		alice.send(groupAlert(true))
		l.awaitOwedWith415("bob")
	})
}
