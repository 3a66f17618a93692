//go:build linux

package ims

import (
	"testing"

	"mcserver/internal/test/rig"
)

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
