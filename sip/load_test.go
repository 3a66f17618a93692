package sip

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

func TestAlertsAreShedLast(t *testing.T) {
	const alice = "sip:alice@example.org"
	s, store := stalledServer(t)
	flood, probe := rig.Dial(t, "tcp", "127.0.0.1", s.Addr("tcp")), rig.Dial(t, "tcp", "127.0.0.1", s.Addr("tcp"))
	alert := flood.Request("MESSAGE", alice, &xmlbody.Body{Info: &xmlbody.Info{AlertInd: new(true)}})
	fillTo := func(waiting int) {
		for store.count() < waiting {
			next := min(store.count()+1000, waiting)
			for i := store.count(); i < next; i++ {
				flood.Write(rig.Message(strings.Replace(string(alert), "CSeq: 1 ", fmt.Sprintf("CSeq: %d ", i+1), 1)))
			}
			rig.Eventually(t, "the alerts are taken in", func() bool { return store.count() == next })
		}
	}
	position := &xmlbody.Body{Location: &xmlbody.Location{Report: &xmlbody.Report{Position: &mc.Position{Lat: 50}}}}
	expect := func(repeated, routine int) {
		t.Helper()
		probe.Must(repeated, probe.Request("MESSAGE", alice, position))
		probe.Must(repeated, probe.Request("REGISTER", alice, nil))
		probe.Must(routine, probe.Request("PUBLISH", alice, nil, "Event: presence", "SIP-If-Match: 1"))
	}
	offer := func() rig.Message {
		return probe.Request("OPTIONS", alice, nil, `Via: SIP/2.0/TCP proxy.invalid;oc;oc-algo="loss,rate";branch=z9hG4bK1`)
	}
	advice := regexp.MustCompile(`;branch=z9hG4bK1;oc=(\d+);oc-algo="loss";oc-validity=(\d+);oc-seq=\d+\.\d{5};received=`)

	fillTo(2000)
	expect(200, 200)
	if via := probe.Must(200, offer()).Header("Via"); !strings.Contains(advice.FindString(via), `oc=0;oc-algo="loss";oc-validity=0;`) {
		t.Errorf("with room to spare, Via is %s", via)
	}
	fillTo(2048)
	expect(503, 200)
	fillTo(4096)
	expect(503, 503)
	probe.Must(503, alert.Next().With("Subject: "+strings.Repeat("x", largeRequest), "Call-ID: bulky"))

	fillTo(16384)
	if refusal := probe.Must(503, alert.Next().With("Call-ID: last")); strings.Contains(refusal.Head(), ";oc") || refusal.Header("Retry-After") != "" {
		t.Errorf("a sender that offers no overload control got\n%s", refusal)
	}
	rig.Eventually(t, "a sender that offers overload control is asked to hold back", func() bool {
		found := advice.FindStringSubmatch(probe.Must(503, offer()).Header("Via"))
		return found != nil && found[1] != "0" && found[2] == "1000"
	})

	store.release()
	expect(200, 200)
	rig.Eventually(t, "nothing weighs any more", func() bool { return s.load.weight.Load() == 0 })
}

func TestLossRisesWithSheddingAndEases(t *testing.T) {
	var l load
	l.add(1 << 30)
	start := time.Now()
	at := func(ms int) time.Time { return start.Add(time.Duration(ms) * time.Millisecond) }
	for _, step := range []struct{ ms, want int }{{0, 10}, {50, 10}, {100, 20}, {200, 30}, {300, 40}, {400, 50}, {500, 50}} {
		if l.admits(urgent, 0, at(step.ms)) || l.loss(at(step.ms)) != step.want {
			t.Errorf("shedding at %d ms gives a loss of %d, want %d", step.ms, l.loss(at(step.ms)), step.want)
		}
	}
	for ms, want := range map[int]int{1400: 50, 1500: 40, 5500: 0, 1e9: 0} {
		if got := l.loss(at(ms)); got != want {
			t.Errorf("at %d ms the loss is %d, want %d", ms, got, want)
		}
	}
}

func TestOnlyPosition(t *testing.T) {
	for body, want := range map[string]bool{
		`<location-info><Report ReportType="NonEmergency"/></location-info>`: true,
		`<l:location-info><l:Report/></l:location-info>`:                     true,
		`<alert-ind>true</alert-ind><Report/>`:                               false,
		`<criteria/><Report/>`:                                               false,
		"<\x00a\x00l\x00<Report/>":                                           false,
		"Content-Transfer-Encoding: base64\r\n\r\nPGFs<Report/>":             false,
		"CONTENT-TRANSFER-ENCODING: base64\r\n\r\nPGFs<Report/>":             false,
		"": false,
	} {
		if onlyPosition([]byte(body)) != want {
			t.Errorf("onlyPosition(%q) is %v", body, !want)
		}
	}
}
