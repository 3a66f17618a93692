package registrar

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
)

const public = "sip:bob@example.org"

// A user keeps what Apply returns, as the presence table would.
type user struct {
	t        *testing.T
	now      time.Time
	bindings []mc.Binding
	limit    Limit
}

func newUser(t *testing.T) *user {
	return &user{t: t, now: time.Unix(1e9, 0), limit: Limit{IsDead: func(*mc.Binding) bool { return false }}}
}

func (u *user) store(changes []mc.Binding) {
	for _, b := range changes {
		b.Stamp = u.now.UnixMicro()
		u.bindings = append(slices.DeleteFunc(u.bindings, func(old mc.Binding) bool { return old.Device == b.Device }), b)
	}
	u.now = u.now.Add(time.Second)
}

func (u *user) contact(target, from, callID string, cseq uint32) Contact {
	return Contact{Binding: mc.Binding{Device: mc.DeviceID(target), CallID: callID, CSeq: cseq, FromTag: "1",
		Route: mc.Route{Target: target, To: public, Hop: mc.Hop{Addr: from}},
		Since: u.now.UnixMicro(), Expires: u.now.Add(time.Hour).UnixMicro()}}
}

func (u *user) register(contacts ...Contact) error {
	changes, err := Request{Public: public, Contacts: contacts}.Apply(u.bindings, u.now, u.limit)
	u.store(changes)
	return err
}

func (u *user) reachedAt(want string) {
	u.t.Helper()
	var addrs []string
	for _, b := range u.bindings {
		if b.Live(u.now) {
			addrs = append(addrs, b.Route.Hop.Addr)
		}
	}
	slices.Sort(addrs)
	if got := strings.Join(addrs, " "); got != want {
		u.t.Errorf("reached at %q, want %q", got, want)
	}
}

func TestARebootIsToldFromARefreshAndFromADelayedRequest(t *testing.T) {
	for name, c := range map[string]struct {
		callID, tag string
		cseq        uint32
		after       time.Duration
		removal     bool
		want        string
	}{
		"the next CSeq":               {"a", "1", 41, 0, false, "refresh"},
		"the next CSeq and a new tag": {"a", "2", 41, 0, false, "refresh"},
		"a copy":                      {"a", "1", 40, 0, false, "refresh"},
		"a new Call-ID":               {"b", "1", 41, 0, false, "reboot"},
		"CSeq from the start":         {"a", "1", 1, 0, false, "reboot"},
		"the same CSeq, another tag":  {"a", "2", 40, 0, false, "reboot"},
		"the same CSeq much later":    {"a", "1", 40, time.Minute, false, "reboot"},
		"a lower CSeq much later":     {"a", "1", 39, time.Minute, false, "reboot"},
		"the one before, delayed":     {"a", "1", 39, 0, false, "refused"},
		"a delayed removal":           {"a", "2", 7, 0, true, "refused"},
	} {
		u := newUser(t)
		_ = u.register(u.contact("x", "192.0.2.1:1", "a", 40))
		since := u.bindings[0].Since
		u.now = u.now.Add(c.after)
		next := u.contact("x", "192.0.2.1:1", c.callID, c.cseq)
		next.FromTag = c.tag
		if c.removal {
			next.Expires = 0
		}
		got := "refresh"
		if err := u.register(next); errors.Is(err, ErrOutOfOrder) {
			got = "refused"
		} else if u.bindings[0].Since > since {
			got = "reboot"
		}
		if got != c.want || u.bindings[0].RegisteredFrom() != since {
			t.Errorf("%s: taken for %s, want %s; %+v", name, got, c.want, u.bindings[0])
		}
	}
}

func TestTwoDevicesWithOnePrivateContact(t *testing.T) {
	u := newUser(t)
	register := func(from, callID string, cseq uint32, life time.Duration) {
		c := u.contact("sip:bob@192.168.1.2", from, callID, cseq)
		c.Private, c.Expires = true, u.now.Add(life).UnixMicro()
		_ = u.register(c)
	}
	register("192.0.2.1:1", "cab", 1, time.Hour)
	register("192.0.2.1:2", "handheld", 1, time.Hour)
	u.reachedAt("192.0.2.1:1 192.0.2.1:2")
	register("192.0.2.7:3", "handheld", 2, time.Hour) // a new mapping
	register("192.0.2.1:1", "cab-rebooted", 1, time.Hour)
	u.reachedAt("192.0.2.1:1 192.0.2.7:3")
	register("192.0.2.1:1", "cab-rebooted", 2, 0)
	u.reachedAt("192.0.2.7:3")
}

func TestOneInstanceWithAContactForEachService(t *testing.T) {
	for _, together := range []bool{true, false} {
		u := newUser(t)
		of := func(s mc.Service, port, cseq int) Contact {
			c := u.contact(fmt.Sprint(s, port), fmt.Sprint("192.0.2.1:", port), "a", uint32(cseq))
			c.Device, c.Params, c.Without = 7, "instance", (1<<mc.NumServices-1)&^(1<<s)
			return c
		}
		for round := range 2 { // the second time on new flows
			if ptt, data := of(mc.MCPTT, 2*round+1, round+1), of(mc.MCData, 2*round+2, round+1); together {
				_ = u.register(data, ptt)
			} else {
				_, _ = u.register(data), u.register(ptt)
			}
		}
		u.reachedAt("192.0.2.1:3 192.0.2.1:4")
	}
}

func TestAtTheLimitTheDeadestBindingGivesWay(t *testing.T) {
	u := newUser(t)
	u.limit.Devices = 3
	for i := 1; i <= 3; i++ {
		_ = u.register(u.contact(fmt.Sprint(i), fmt.Sprintf("192.0.2.%d:1", i), fmt.Sprint("call", i), 1))
	}
	if err := u.register(u.contact("4", "192.0.2.4:1", "call4", 1)); !errors.Is(err, ErrTooManyDevices) {
		t.Errorf("with three devices alive elsewhere: %v", err)
	}
	u.limit.IsDead = func(b *mc.Binding) bool { return b.Route.Target == "3" }
	_ = u.register(u.contact("5", "192.0.2.1:2", "call5", 1))
	u.reachedAt("192.0.2.1:1 192.0.2.1:2 192.0.2.2:1")
	_ = u.register(u.contact("6", "192.0.2.1:3", "call6", 1)) // the older of those at its address
	u.reachedAt("192.0.2.1:2 192.0.2.1:3 192.0.2.2:1")
	_ = u.register(u.contact("7", "192.0.2.9:1", "call2", 2)) // the same client, elsewhere
	u.reachedAt("192.0.2.1:2 192.0.2.1:3 192.0.2.9:1")
}

// viaCore applies a third-party REGISTER, and returns whether the identity is to be notified again of what stands.
func (u *user) viaCore(contact uint64, callID string, cseq uint32, life time.Duration) bool {
	b := u.contact(public, "192.0.2.9:5060", "", 0).Binding
	b.Expires = u.now.Add(life).UnixMicro()
	since := int64(0)
	if len(u.bindings) > 0 {
		since = u.bindings[0].Since
	}
	u.store(ThirdParty{b, []mc.CoreContact{{ID: contact, CallID: callID, CSeq: cseq, Expires: b.Expires}}}.Apply(u.bindings, nil, u.now))
	return u.bindings[0].Since > since
}

func TestSeveralDevicesUnderOneIdentity(t *testing.T) {
	u := newUser(t)
	for _, step := range []struct {
		what       string
		contact    uint64
		callID     string
		cseq       uint32
		life       time.Duration
		again      bool
		registered bool
	}{
		{"the radio", 1, "radio", 1, time.Hour, true, true},
		{"it reconnects", 2, "radio", 2, time.Hour, false, true},
		{"and removes its old contact", 1, "radio", 3, 0, false, true},
		{"a tablet", 3, "tablet", 1, time.Minute, true, true},
		{"the radio refreshes", 2, "radio", 4, time.Hour, false, true},
		{"the tablet refreshes", 3, "tablet", 2, time.Minute, false, true},
		{"the radio reboots", 2, "radio", 1, time.Hour, true, true},
		{"the tablet logs off", 3, "tablet", 3, 0, false, true},
		{"so does one never seen", 9, "other", 1, 0, false, true},
		{"and then the radio", 2, "radio", 2, 0, false, false},
	} {
		again := u.viaCore(step.contact, step.callID, step.cseq, step.life)
		if registered := u.bindings[0].Live(u.now); again != step.again || registered != step.registered {
			t.Fatalf("%s: notified again %v, registered %v", step.what, again, registered)
		}
	}
}

func TestABindingOfTheReleasedFormIsOneContact(t *testing.T) {
	u := newUser(t)
	u.store([]mc.Binding{u.contact(public, "192.0.2.9:5060", "radio", 0).Binding})
	u.viaCore(3, "tablet", 1, 0)
	u.reachedAt("192.0.2.9:5060")
	if u.viaCore(1, "radio", 5, time.Hour) {
		t.Error("its refresh was taken for a reboot")
	}
	u.viaCore(1, "radio", 6, 0)
	u.reachedAt("")
}
