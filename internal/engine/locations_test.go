package engine_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// A locationDesk is a server whose radios accept everything. It lists the location parts that they get, but not those of alerts.
type locationDesk struct {
	*node
	t    *testing.T
	mu   sync.Mutex
	sent []string
}

func newLocationDesk(t *testing.T) *locationDesk {
	dir := parseSite(t, `{domain: example.org, roles: {staff: [alert, locate]}, location: {period: 10s},
users: [{id: "sip:alice@example.org", role: staff}, {id: "sip:bob@example.org"}, {id: "sip:carol@example.org"}],
groups: [{id: "sip:fire@example.org", auto_affiliate: true, members: ["sip:alice@example.org", "sip:bob@example.org", "sip:carol@example.org"]}]}`)
	d := &locationDesk{t: t}
	d.node = startNode(t, dir, &mount{disk: newDisk(), latency: time.Millisecond}, d.receive)
	t.Cleanup(d.crash)
	for _, u := range dir.Users() {
		b := mc.Binding{Device: 7, Since: time.Now().UnixMicro(), Expires: time.Now().Add(time.Hour).UnixMicro(), Route: mc.Route{Hop: mc.Hop{Addr: "radio"}}}
		d.Bind(u.ID, func(*mc.Presence) []mc.Binding { return []mc.Binding{b} }, func(*mc.Presence) {})
	}
	d.expect(time.Second, "alice configuration", "bob configuration", "carol configuration")
	return d
}

func (d *locationDesk) receive(_ *node, a *delivery.Attempt, message *xmlbody.Body) {
	d.mu.Lock()
	defer d.mu.Unlock()
	defer a.Done(200, true)
	switch l, to := message.Location, mc.UserPart(a.User); {
	case l == nil:
	case l.Configuration != nil:
		d.sent = append(d.sent, to+" configuration")
	case l.Report == nil:
		d.sent = append(d.sent, to+" request")
	case l.Report.ReportingURI != "":
		d.sent = append(d.sent, fmt.Sprint(to, " report ", l.Report.ID, " ", mc.UserPart(l.Report.ReportingURI), " ", l.Report.Position.Lat))
	}
}

// expect lets time pass, and checks what has been sent since the last call.
func (d *locationDesk) expect(wait time.Duration, want ...string) {
	d.t.Helper()
	time.Sleep(wait)
	synctest.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	slices.Sort(d.sent)
	if !slices.Equal(d.sent, want) {
		d.t.Errorf("sent %q, want %q", d.sent, want)
	}
	d.sent = nil
}

func (d *locationDesk) accept(req procedures.Request) {
	d.t.Helper()
	if a, _ := d.Do(context.Background(), req); a.Status != 200 {
		d.t.Fatalf("got %+v", a)
	}
}

func (d *locationDesk) report(name string, lat float64) {
	req := report(userID(name), mc.Position{Lat: lat, Lon: 4})
	req.Reporter = mc.Reporter{Device: 7}
	d.accept(req)
}

func (d *locationDesk) alert() {
	req := message(userID("alice"), xmlbody.Info{RequestURI: "sip:fire@example.org", AlertInd: new(true)})
	req.Body.Location = &xmlbody.Location{Report: &xmlbody.Report{Position: &mc.Position{Lat: 50, Lon: 4}}}
	d.accept(req)
}

func TestOnlyARadioThatStopsReportingAfterAnAlertIsConfiguredAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newLocationDesk(t)
		// Carol reports each period throughout. Bob's reports stop with the alert.
		round := func(want ...string) {
			t.Helper()
			d.report("carol", 50)
			d.alert()
			d.expect(10 * time.Second)
			d.report("carol", 50)
			d.expect(8*time.Second, want...)
		}
		d.report("bob", 50)
		round("bob configuration")
		round("bob configuration")
		round() // it has not helped twice
		d.report("bob", 50)
		round("bob configuration")
		d.expect(time.Hour) // silence that no alert preceded draws nothing
	})
}

func TestALocationRequestIsAnsweredWithTheFreshReportOrElseTheLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newLocationDesk(t)
		d.report("bob", 50)
		d.report("carol", 51)
		d.expect(time.Minute)

		req := message(userID("alice"), xmlbody.Info{})
		req.Body.Location = &xmlbody.Location{RequestID: "q"}
		req.Body.List = &xmlbody.ResourceList{URIs: []string{"sip:bob@example.org", "sip:carol@example.org"}}
		d.accept(req)
		d.expect(time.Second, "bob request", "carol request")
		d.report("bob", 52)
		d.expect(time.Second, "alice report q bob 52")
		d.expect(4*time.Second, "alice report q carol 51")
		d.report("carol", 53)
		d.expect(time.Second)
	})
}
