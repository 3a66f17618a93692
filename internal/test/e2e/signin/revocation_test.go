package signin

import (
	"net/http"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const profilePath = "/org.3gpp.mcptt.user-profile/users/" + alice + "/user-profile"

var newKeys = brigade + strings.Replace(plain, "{listen", "{key_version: 2, listen", 1)

func TestReplacedKeysDoNotComeBack(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade+plain)
	old := s.Redeem(200, s.SignIn("alice", password))
	for _, site := range []string{newKeys, brigade + plain} {
		s.Configure(site)
		s.Reload()
	}
	s.Refresh(400, old.Refresh)
}

func TestRevokingEndsTokensAndTheLogOnsMadeWithThem(t *testing.T) {
	t.Parallel()
	newPassword := strings.Replace(brigade, password, "changed", 1) + plain
	restart := func(s *rig.Server) {
		s.Kill()
		s.Start()
	}
	for name, c := range map[string]struct {
		site, password string
		apply          func(*rig.Server)
	}{
		"a new password":              {newPassword, "changed", func(s *rig.Server) { s.Reload() }},
		"a new password at a restart": {newPassword, "changed", restart},
		"new keys":                    {newKeys, password, func(s *rig.Server) { s.Reload() }},
		"new keys at a restart":       {newKeys, password, restart},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := rig.Serve(t, brigade+plain)
			old := s.Redeem(200, s.SignIn("alice", password))
			direct := radio{rig.Dial(t, "udp", rig.DigestTCP.From, s.SIP()), alice}
			behindCore := radio{rig.Dial(t, "udp", "127.0.0.1", s.SIP()), "sip:handset-1@ims.example.org"}
			direct.logOn(200, old.Access)
			behindCore.logOn(200, old.Access)
			c.apply(s) // with no change, which must end nothing
			direct.alert(200)
			behindCore.alert(200)
			get(t, s, 200, profilePath, old.Access)

			s.Configure(c.site)
			c.apply(s)
			direct.alert(401)
			behindCore.alert(404)
			direct.logOn(403, old.Access)
			direct.Must(401, direct.Request("SUBSCRIBE", alice, &xmlbody.Body{Info: &xmlbody.Info{AccessToken: old.Access},
				List: &xmlbody.ResourceList{URIs: []string{profilePath}}}, "Event: xcap-diff"))
			get(t, s, http.StatusUnauthorized, profilePath, old.Access)
			s.Refresh(400, old.Refresh)

			fresh := s.Redeem(200, s.SignIn("alice", c.password))
			get(t, s, 200, profilePath, fresh.Access)
			for _, r := range []radio{direct, behindCore} {
				r.logOn(200, fresh.Access)
				r.alert(200)
			}
		})
	}
}
