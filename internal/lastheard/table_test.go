package lastheard

import (
	"testing"
	"time"

	"mcserver/internal/mc"
)

const (
	bob     = mc.UserID("sip:bob@example.org")
	radio   = 7
	address = "192.0.2.1:5060"
)

var hop = mc.Hop{Transport: "udp", Addr: address}

func at(seconds int) time.Time { return time.Date(2026, 3, 1, 0, 0, seconds, 0, time.UTC) }

// registered returns a table, and bob with a radio that has registered at second 0.
func registered() (*Table, *mc.Presence) {
	table, p := &Table{}, &mc.Presence{Bindings: []mc.Binding{{Device: radio, Stamp: at(0).UnixMicro(), Expires: at(3600).UnixMicro(),
		Route: mc.Route{Hop: hop, Target: "sip:bob@" + address, To: string(bob)}}}}
	table.Registered(p.Bindings)
	return table, p
}

func TestKeepAlivesThatStopAreNoticed(t *testing.T) {
	for name, c := range map[string]struct {
		keepAlives, requests []int
		now, heard           int
		stopped              bool
	}{
		"none was ever sent":    {now: 3000},
		"two are no habit":      {keepAlives: []int{30, 60}, now: 3000, heard: 60},
		"nor is a burst":        {keepAlives: []int{30, 31, 32, 33}, now: 3000, heard: 33},
		"two are lost":          {keepAlives: []int{30, 60, 90}, now: 179, heard: 90},
		"three are lost":        {keepAlives: []int{30, 60, 90}, now: 181, heard: 90, stopped: true},
		"they come back":        {keepAlives: []int{30, 60, 90, 500}, now: 501, heard: 500},
		"a request stands in":   {keepAlives: []int{30, 60, 90}, requests: []int{110}, now: 181, heard: 110},
		"but not for ever":      {keepAlives: []int{30, 60, 90}, requests: []int{110}, now: 201, heard: 110, stopped: true},
		"it lives without them": {keepAlives: []int{30, 60, 90}, requests: []int{400}, now: 3000, heard: 400},
	} {
		table, p := registered()
		for _, second := range c.keepAlives {
			table.KeepAlive(address, at(second))
		}
		for _, second := range c.requests {
			table.Request(bob, hop, at(second))
		}
		if got, want := table.Of(bob, p, radio, at(c.now)), (Signs{Heard: at(c.heard), KeepAlivesStopped: c.stopped}); got != want {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestAMissedNotificationCountsUntilTheRadioShowsThatItListens(t *testing.T) {
	table, p := registered()
	users, devices := []mc.UserID{bob}, []uint64{radio}
	expect := func(after string, missed bool) {
		t.Helper()
		if got := table.Of(bob, p, radio, at(100)); got.Missed != missed || got.Status != 480 {
			t.Errorf("after %s the signs are %+v", after, got)
		}
	}
	table.Missed(users, devices, 480, at(1))
	table.Request(bob, hop, at(2))
	expect("a request", true)
	table.Acknowledged(users, devices, at(3))
	expect("an acknowledgement", false)
	table.Missed(users, devices, 480, at(4))
	expect("another failure", true)
	p.Bindings[0].Stamp = at(5).UnixMicro()
	expect("a registration", false)
}

func TestASpareRadioDoesNotSpeakForAnother(t *testing.T) {
	table, p := registered()
	table.Request(bob, mc.Hop{Transport: "udp", Addr: "192.0.2.2:5060"}, at(9))
	if heard := table.Of(bob, p, radio, at(10)).Heard; !heard.Equal(at(0)) {
		t.Errorf("the radio was heard at %v", heard)
	}
}

func TestOnlyRegisteredFlowsAreKept(t *testing.T) {
	table, _ := registered()
	table.KeepAlive("192.0.2.2:5060", at(1))
	table.Request(bob, mc.Hop{}, at(1))
	if len(table.flows) != 1 {
		t.Errorf("the flows are %v", table.flows)
	}
	table.Tidy(at(25 * 3600))
	if len(table.flows)+len(table.devices) != 0 {
		t.Errorf("%v and %v are left", table.flows, table.devices)
	}
}
