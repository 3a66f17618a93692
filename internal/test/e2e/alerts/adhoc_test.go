package alerts

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// north returns the position that many metres north of where alerts are raised.
func north(metres float64) *mc.Position {
	return &mc.Position{Lat: 48.8412 + metres/111_200, Lon: 2.3512}
}

func at(metres float64) *xmlbody.Location {
	return &xmlbody.Location{Report: &xmlbody.Report{Position: north(metres)}}
}

func moveTo(m *rig.Member, metres float64) { m.Send(200, xmlbody.Body{Location: at(metres)}) }

// raise raises an ad hoc alert, and returns its group.
func raise(m *rig.Member, criteria string) string {
	return m.Send(200, xmlbody.Body{Info: &xmlbody.Info{AdHocAlertInd: yes, Criteria: criteria}, Location: at(0)}).Parsed().Info.CallingGroupID
}

func TestPositionsTakeARadioInAndOut(t *testing.T) {
	t.Parallel()
	for name, move := range map[string]func(*testing.T, *rig.Server, *rig.Member, *mc.Position){
		"by SIP": func(_ *testing.T, _ *rig.Server, m *rig.Member, p *mc.Position) {
			m.Send(200, xmlbody.Body{Location: &xmlbody.Location{Report: &xmlbody.Report{Position: p}}})
		},
		"by HTTP": func(t *testing.T, s *rig.Server, m *rig.Member, p *mc.Position) {
			body := fmt.Sprintf(`{"lat": %f, "lon": %f, "at": %q}`, p.Lat, p.Lon, p.At.Format(time.RFC3339))
			if status, answer := s.HTTP("PUT", "/v1/users/"+m.ID+"/location", body); status/100 != 2 {
				t.Fatalf("PUT gave %d: %s", status, answer)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := rig.Serve(t, brigade)
			alice, bob, start := s.Join(rig.DigestUDP, "alice"), s.Join(rig.DigestUDP, "bob"), time.Now().Add(-time.Minute)
			report := func(second time.Duration, metres float64) {
				p := north(metres)
				p.At = start.Add(second * time.Second)
				move(t, s, bob, p)
			}
			report(1, 3000)
			raise(alice, "near:1000")
			rig.NoMoreNotifications(quietPeriod, bob)
			report(3, 900)
			bob.Gets(entered)

			report(2, 3000) // older than the last
			report(4, 1015) // within the leave margin
			rig.NoMoreNotifications(quietPeriod, bob)
			report(5, 1100)
			bob.Gets(left)
			report(6, 0)
			bob.Gets(entered)
		})
	}
}

func TestAffiliationsAndAliasesTakeARadioInAndOut(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade)
	alice, bob := s.Join(rig.TrustedUDP, "alice"), s.Join(rig.TrustedUDP, "bob")
	raise(alice, "affiliated:sip:rescue@example.org, alias:sip:driver-*")
	for uri, isAlias := range map[string]bool{"sip:rescue@example.org": false, "sip:driver-1@example.org": true} {
		publish(bob, isAlias, uri)
		bob.Gets(entered)
		publish(bob, isAlias)
		bob.Gets(left)
	}
}

func TestASenderWithoutAPositionIsAskedForOne(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade)
	alice, bob := s.Join(rig.TrustedUDP, "alice"), s.Join(rig.TrustedUDP, "bob")
	rig.AllGet("MESSAGE configure", alice, bob)
	moveTo(bob, 100)
	alice.Say(xmlbody.Info{AdHocAlertInd: yes, Criteria: "near:1000"})
	alice.Gets("MESSAGE locate")
	rig.NoMoreNotifications(quietPeriod, bob)
	moveTo(alice, 0)
	if alert := bob.Gets(entered); alert.Parsed().Location == nil {
		t.Errorf("the alert does not say where:\n%s", alert)
	}
}

// crowd returns the entries of that many more users, who belong to an organisation.
func crowd(n int, organisation string) string {
	var users strings.Builder
	for i := range n {
		fmt.Fprintf(&users, "  - {id: sip:%s%d@example.org, organization: %[1]s}\n", organisation, i)
	}
	return users.String()
}

func TestTheParticipantsListNamesTheSilentAndMergesABurst(t *testing.T) {
	t.Parallel()
	const burst = 20
	s := rig.Serve(t, brigade+crowd(burst, "train"))
	alice, bob, dispatch := s.Join(rig.TrustedUDP, "alice"), s.Join(rig.TrustedUDP, "bob"), s.Join(rig.TrustedTCP, "dispatch")
	bob.Answers("MESSAGE", 480)
	raise(alice, "near:1000, role:dispatcher, user:"+bob.ID)
	everyone := ids(alice, bob, dispatch)
	listWith(dispatch, everyone, ids(bob))
	bob.Answers("MESSAGE", 200)
	bob.Register()
	listWith(dispatch, everyone, nil)

	for i := range burst {
		alice.Must(200, alice.Phone.Request("MESSAGE", fmt.Sprintf("sip:train%d@example.org", i), &xmlbody.Body{Location: at(10)}))
	}
	lists := 1
	for len(dispatch.Gets("MESSAGE list").Parsed().Info.Participants) < len(everyone)+burst {
		lists++
	}
	if lists > burst/2 {
		t.Errorf("%d changes made %d lists", burst, lists)
	}
	if slices.Contains(bob.Unread(), "MESSAGE list") {
		t.Error("bob got a list without the right")
	}
}

func TestAListPast32kBIsLeftOutAndTheCriteriaStillGo(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade+crowd(400, "train"))
	alice, dispatch := s.Join(rig.TrustedUDP, "alice"), s.Join(rig.TrustedUDP, "dispatch")
	raise(alice, "org:train, role:dispatcher")
	list := dispatch.Gets("MESSAGE list")
	if info := list.Parsed().Info; len(list.Body()) > 32_000 || info.Criteria != "org:train, role:dispatcher" || info.NotAcknowledged != nil {
		t.Errorf("dispatch got %d bytes:\n%.1500s", len(list.Body()), list)
	}
}

func TestAnAdHocAlertSurvivesAKillWithNobodyTakenOut(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade)
	alice, bob, carol, dispatch := s.Join(rig.TrustedUDP, "alice"), s.Join(rig.TrustedUDP, "bob"), s.Join(rig.TrustedUDP, "carol"), s.Join(rig.TrustedUDP, "dispatch")
	moveTo(bob, 5000)
	s.Stop() // the disk now has bob far away
	s.Start()
	group := raise(alice, "near:1000, role:dispatcher")
	moveTo(bob, 100)
	bob.Gets(entered)
	s.Kill()
	dispatch.Unread()
	s.Start()

	listWith(dispatch, ids(alice, bob, dispatch), nil)
	s.Reload()
	moveTo(carol, 200)
	carol.Gets(entered)
	listWith(dispatch, ids(alice, bob, carol, dispatch), nil)
	if slices.Contains(bob.Unread(), left) {
		t.Error("the restart took bob out")
	}
	moveTo(bob, 5000)
	bob.Gets(left)
	alice.Say(xmlbody.Info{RequestURI: group, AdHocAlertInd: no})
	rig.AllGet(left, carol, dispatch)
}
