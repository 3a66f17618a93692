package console

import (
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/rig"
)

type reach struct {
	Reachable, Doubtful bool
	Why                 string
	Heard               time.Time
}

func (s site) reachOf(user string) reach {
	s.t.Helper()
	return decode[struct{ Services map[string]reach }](s.t, s.must(200, "GET /v1/users/"+user, "").body).Services["mcptt"]
}

func TestADeadRadioIsNotShownAsReachable(t *testing.T) {
	s := newSite(t, fullAdmin)
	s.Configure(strings.Replace(configuration(fullAdmin), "{id: sip:dave@example.org}", "{id: sip:dave@example.org, contact: 'sip:dave@"+s.Host+":5999'}", 1))
	s.Reload()
	await := func(user string, reachable bool, why string) {
		t.Helper()
		rig.Eventually(t, user+" is shown with: "+why, func() bool {
			r := s.reachOf(user)
			return r.Reachable == reachable && r.Why == why
		})
	}
	await("bob", true, "")
	await("dave", true, "it has not been heard in the last 5 minutes")
	s.says(200, "GET /v1/users?doubtful=true", "", `"total":1`, "sip:dave@example.org")
	s.says(200, "GET /v1/groups/fire", "", `"reachable":3,"doubtful":1`)

	s.bob.Phone.Close()
	await("bob", false, "its connection has closed")

	carol := s.Join(rig.TrustedUDP, "carol")
	s.Stop()
	s.Start()
	before := s.reachOf("carol").Heard
	carol.Phone.Write("\r\n\r\n")
	rig.Eventually(t, "a keep-alive is heard", func() bool { return s.reachOf("carol").Heard.After(before) })

	carol.Answers("MESSAGE", 480) // as a core does for a radio that it cannot find
	s.alice.Say(groupAlert())
	await("carol", false, "its last notification ended with 480")
	carol.Answers("MESSAGE", 200)
	await("carol", true, "")
}
