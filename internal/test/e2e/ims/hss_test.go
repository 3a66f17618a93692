//go:build linux

package ims

import "testing"

func TestTheCoreRefusesWhatTheHSSDoesNotKnow(t *testing.T) {
	inLab(t, func(l *lab) {
		unknown := l.handset("nobody", "udp")
		unknown.Must(403, unknown.Phone.Request("REGISTER", unknown.ID, nil))
	})
}
