//go:build unix

package network

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func partnerAt(domain string, s *rig.Server) string {
	return "partners: [{domain: " + domain + ", address: 'tcp://" + s.Host + ":5060', trusted: [" + s.Host + "]}]\n"
}

// homeWithOperator has a dispatcher whom the partner does not know.
var homeWithOperator = strings.Replace(homeSite, "users:\n", "users:\n  - {id: sip:dana@example.org, role: dispatcher}\n", 1)

// A screen is what a radio shows of Alice's alert.
type screen struct {
	radio
	raised bool
	heard  map[int]time.Time // when each press was first seen, by its number
}

// look takes in what the radio has received. A press is known by its latitude.
func (s *screen) look() {
	for _, m := range s.Take(rig.IsNotification) {
		b := m.Parsed()
		if b.Info.AlertInd == nil {
			continue
		}
		s.raised = *b.Info.AlertInd
		if b.Location != nil && b.Location.Report.Position != nil {
			if press := int(b.Location.Report.Position.Lat + 0.5); s.heard[press].IsZero() {
				s.heard[press] = time.Now()
			}
		}
	}
}

// An outage is two systems, with Alice and Bob of one and Frank of the other affiliated to Frank's group.
type outage struct {
	testing.TB
	home, away       *rig.Server
	alice, bob, peer *screen
}

func newOutage(t testing.TB) *outage {
	o := &outage{TB: t, home: rig.New(t), away: rig.New(t)}
	o.home.Configure(homeWithOperator + partnerAt("partner.example.org", o.away))
	o.away.Configure(awaySite + partnerAt("example.org", o.home))
	o.home.Launch()
	o.away.Start()
	o.home.AwaitReady()
	join := func(s *rig.Server, id string) *screen {
		r := register(t, s, id)
		r.affiliate(medics)
		return &screen{radio: r, heard: map[int]time.Time{}}
	}
	o.alice, o.bob, o.peer = join(o.home, alice), join(o.home, bob), join(o.away, frank)

	// An alert that has crossed shows that the partner has the affiliations.
	for _, raised := range []*bool{yes, no} {
		o.peer.send(200, groupAlert(medics, raised))
		o.peer.Await("the receipt", isReceipt)
		o.alice.Await("Frank's alert", alertBy(frank, raised))
		o.bob.Await("Frank's alert", alertBy(frank, raised))
	}
	return o
}

// A fault makes the partner fail, and returns what mends it.
type fault func(*rig.Server) (mend func())

var faults = map[string]fault{
	"killed": func(s *rig.Server) func() {
		s.Kill()
		return s.Start
	},
	"stopped": func(s *rig.Server) func() {
		s.Signal(syscall.SIGSTOP)
		// Until all its threads have stopped, it might still accept a press.
		_, _ = syscall.Wait4(s.PID(), nil, syscall.WUNTRACED, nil)
		return func() { s.Signal(syscall.SIGCONT) }
	},
}

// press has Alice press every 200 ms, with a cancel after every third press but the
// last. It returns, once Bob has heard them all, the longest that one took.
func (o *outage) press(presses int) (worst time.Duration) {
	pressed := make([]time.Time, presses+1)
	var pressing sync.WaitGroup
	pressing.Go(func() {
		for n := 1; n <= presses; n++ {
			alert := groupAlert(medics, yes)
			alert.Location = position(float64(n))
			pressed[n] = time.Now()
			o.alice.Write(o.alice.Request("MESSAGE", alice, alert))
			time.Sleep(100 * time.Millisecond)
			if n%3 == 0 && n < presses {
				o.alice.Write(o.alice.Request("MESSAGE", alice, groupAlert(medics, no)))
			}
			time.Sleep(100 * time.Millisecond)
		}
	})
	defer pressing.Wait()
	defer func() {
		if o.Failed() {
			o.Log("Bob has heard the presses", slices.Sorted(maps.Keys(o.bob.heard)))
		}
	}()
	rig.Eventually(o, "Bob has heard every press", func() bool {
		o.bob.look()
		return len(o.bob.heard) == presses
	})
	pressing.Wait()
	for n, heard := range o.bob.heard {
		worst = max(worst, heard.Sub(pressed[n]))
	}
	return worst
}

func (o *outage) items(path string) []map[string]any {
	var page struct{ Items []map[string]any }
	if _, text := o.home.HTTP("GET", path, ""); json.Unmarshal([]byte(text), &page) != nil {
		o.Fatalf("%s gives %s", path, text)
	}
	return page.Items
}

// awaitHistory waits for an entry of a user's request to the group.
func (o *outage) awaitHistory(user, procedure string, statuses ...float64) {
	rig.Eventually(o, fmt.Sprint("the history has ", procedure, statuses), func() bool {
		return slices.ContainsFunc(o.items("/v1/history?kind=request&user="+user), func(e map[string]any) bool {
			status, _ := e["status"].(float64)
			return e["procedure"] == procedure && e["group"] == medics && slices.Contains(statuses, status)
		})
	})
}

// awaitScreens waits until the partner has given its verdict, nothing is undelivered, and the radios show that.
func (o *outage) awaitScreens(raised bool, screens ...*screen) {
	o.awaitHistory(alice, "partner-verdict", 200)
	rightSince := time.Now()
	rig.Eventually(o, "every radio stays at raised="+strconv.FormatBool(raised), func() bool {
		right := o.home.Sample("mcserver_undelivered_notifications")+o.away.Sample("mcserver_undelivered_notifications") == 0
		for _, s := range screens {
			s.look()
			right = right && s.raised == raised
		}
		if !right {
			rightSince = time.Now()
		}
		return time.Since(rightSince) > time.Second
	})
}

func TestEveryPressIsHeardWhileThePartnerFails(t *testing.T) {
	t.Parallel()
	for name, fail := range faults {
		for _, ending := range []string{"it stands", "she cancels", "the console cancels"} {
			t.Run(name+"/"+ending, func(t *testing.T) {
				t.Parallel()
				o := newOutage(t)
				mend := fail(o.away)
				o.press(8)
				listed := o.items("/v1/alerts")
				if len(listed) != 1 || listed[0]["user"] != alice || listed[0]["group"] != medics {
					t.Fatalf("the console shows %v", listed)
				}
				switch ending {
				case "she cancels":
					o.alice.send(200, groupAlert(medics, no))
				case "the console cancels":
					status, text := o.home.HTTP("POST", fmt.Sprint("/v1/alerts/", listed[0]["id"], "/cancel"), `{"as": "sip:dana@example.org"}`)
					equal(t, text, status, 200)
				}
				o.awaitHistory(alice, "forward-to-partner", 408, 480)
				mend()
				o.awaitScreens(ending == "it stands", o.alice, o.bob, o.peer)
				if ending == "it stands" {
					o.alice.send(200, groupAlert(medics, no))
					o.awaitScreens(false, o.alice, o.bob, o.peer)
				}
				equal(t, "the alerts on our console", len(o.items("/v1/alerts")), 0)
				equal(t, "the partner's alerts", o.away.Sample("mcserver_active_alerts"), 0)
			})
		}
	}
}

func TestAKeptAlertOutlivesARestartAndIsTakenBackIfThePartnerRefusesIt(t *testing.T) {
	t.Parallel()
	o := newOutage(t)
	o.away.Kill()
	register(t, o.home, carol).send(480, groupAlert(medics, yes)) // she is no member
	o.bob.Await("the alert", alertBy(carol, yes))
	rig.Eventually(t, "it is stored", func() bool { return len(o.items("/v1/alerts")) == 1 })
	o.home.Stop()
	o.away.Start()
	o.home.Start()
	o.bob.Await("its cancel", alertBy(carol, no))
	o.awaitHistory(carol, "partner-verdict", 403)
	rig.Eventually(t, "her incident shows the refusal", func() bool {
		all := o.items("/v1/incidents?user=" + carol)
		return len(all) == 1 && all[0]["refused"] == "partner.example.org refused it with 403"
	})
	equal(t, "the alerts on our console", len(o.items("/v1/alerts")), 0)
}

func TestAnAlertOnAPartnersGroupIsAnIncidentHere(t *testing.T) {
	t.Parallel()
	o := newOutage(t)
	for _, raised := range []*bool{yes, no} {
		o.alice.send(200, groupAlert(medics, raised))
		rig.Eventually(t, "her incident follows the alert", func() bool {
			all := o.items("/v1/incidents")
			return len(all) == 1 && all[0]["partner"] == "partner.example.org" && all[0]["active"] == *raised
		})
		if *raised {
			o.alice.send(200, &xmlbody.Body{Location: &xmlbody.Location{Report: &xmlbody.Report{Position: &xmlbody.Position{Lat: 50, Lon: 1}}}})
			rig.Eventually(t, "it follows her too", func() bool { return o.items("/v1/incidents")[0]["latest"] != nil })
		}
	}
}

func TestARemovedPartnersAlertsAreTakenBack(t *testing.T) {
	t.Parallel()
	o := newOutage(t)
	o.peer.send(200, groupAlert(medics, yes))
	o.bob.Await("the group alert", alertBy(frank, yes))
	o.peer.send(200, body(xmlbody.Info{AdHocAlertInd: yes, Criteria: "user:" + bob}))
	o.bob.Await("the ad hoc alert", alertBy(frank, yes))

	o.home.Configure(crew)
	o.home.Reload()
	first, second := o.bob.Await("a cancel", alertBy(frank, no)), o.bob.Await("the other cancel", alertBy(frank, no))
	if first.Parsed().Info.CallingGroupID == second.Parsed().Info.CallingGroupID {
		t.Errorf("both cancels are for one group:\n%s", first)
	}
}

// BenchmarkPartnerOutage reports the longest time from a press to our own user's radio.
func BenchmarkPartnerOutage(b *testing.B) {
	for name, fail := range faults {
		b.Run(name, func(b *testing.B) {
			var worst time.Duration
			for b.Loop() {
				o := newOutage(b)
				mend := fail(o.away)
				worst = max(worst, o.press(40))
				mend()
			}
			b.ReportMetric(float64(worst.Milliseconds()), "worst-ms")
		})
	}
}
