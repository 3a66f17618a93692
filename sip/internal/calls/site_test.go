package calls

import (
	"context"
	"crypto/rand"
	"iter"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"mcserver/internal/directory"
	"mcserver/internal/geo"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/media"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// waitTimeout bounds every wait for something that should happen.
const waitTimeout = 20 * time.Second

const fire = "sip:fire@example.org"

var fireKey = incident.Key{Group: fire}

func userID(name string) mc.UserID { return mc.UserID("sip:" + name + "@example.org") }

// A site is a manager on loopback, with the real procedures behind it and
// incidents in memory. Its users are all in one group, and have every right but
// that "novice" may only call in an emergency.
type site struct {
	*Manager
	t     testing.TB
	stack *stack.Stack
	dir   *directory.Directory

	mu        sync.Mutex
	incidents map[incident.Key]incident.Incident
	devices   map[mc.UserID][]mc.Device
	reports   []report
	failing   bool // the end of a call cannot be stored
	failures  int
}

type report struct {
	user   mc.UserID
	device uint64
	ok     bool
}

type setup struct {
	t1       time.Duration
	interval time.Duration
	media    media.Options
	users    []string // beyond the usual
}

func newSite(t testing.TB, how setup) *site {
	t.Helper()
	s := &site{t: t, incidents: map[incident.Key]incident.Incident{}, devices: map[mc.UserID][]mc.Device{}}
	group := &directory.Group{ID: fire, AutoAffiliate: true}
	group.Offers[mc.MCPTT], group.Allows[mc.MCPTT] = true, ^mc.Rights(0)
	plan := directory.Site{Domain: "example.org", Groups: []*directory.Group{group}}
	plan.Policy.Priority.Normal, plan.Policy.Priority.Peril, plan.Policy.Priority.Emergency = "mcpttp.0", "mcpttp.10", "mcpttp.15"
	for _, name := range append(how.users, "alice", "bob", "carol", "novice") {
		user := &directory.User{ID: userID(name)}
		user.Profiles[mc.MCPTT] = &directory.Profile{Rights: ^mc.Rights(0), AnyContact: true}
		if name == "novice" {
			user.Profiles[mc.MCPTT].Rights = mc.MayCallEmergency
		}
		plan.Users, group.Members[mc.MCPTT] = append(plan.Users, user), append(group.Members[mc.MCPTT], user.ID)
	}
	s.dir = directory.New(plan)

	s.stack = listen(t, how.t1, s.handle)
	how.media.Address = netip.MustParseAddr("127.0.0.1")
	s.Manager = New(Options{
		Stack:     s.stack,
		Directory: func() *directory.Directory { return s.dir },
		Trusted:   func(netip.Addr) bool { return false },
		Log:       slog.New(slog.NewTextHandler(faults{t}, &slog.HandlerOptions{Level: slog.LevelError})),
		Refuse:    refuse,
		Admit: func(in *stack.Incoming, user mc.UserID, d *dialog.Dialog) bool {
			known := d.Flow()
			if in.Flow.Remote != known.Remote || in.From().Address.String() != string(user) {
				refuse(in, reply.Refusal(403, "wrong-user", "not the dialog's user"))
				return false
			}
			return true
		},
		Decide:         s.decide,
		Devices:        s.devicesOf,
		Media:          media.NewPool(how.media),
		SessionExpires: how.interval,
	})
	s.stack.Serve()
	t.Cleanup(func() {
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		s.Close(ctx)
		if n := s.opts.Media.InUse(); n != 0 {
			t.Errorf("%d ports are open after Close", n)
		}
	})
	return s
}

// faults fails a test for each line that is written to it.
type faults struct{ t testing.TB }

func (f faults) Write(line []byte) (int, error) {
	f.t.Errorf("logged: %s", line)
	return len(line), nil
}

func listen(t testing.TB, t1 time.Duration, handle func(*stack.Incoming)) *stack.Stack {
	t.Helper()
	s, err := stack.New(stack.Options{Listen: []stack.Listen{{Transport: "udp", Addr: "127.0.0.1:0"}}, T1: t1, Handle: handle})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func refuse(in *stack.Incoming, a procedures.Answer, headers ...stack.Header) {
	reply.Send(in, "example.org", a, headers...)
}

func (s *site) handle(in *stack.Incoming) {
	if in.To().Params.Has("tag") {
		s.InDialog(in)
		return
	}
	body, err := partsOf(in.Request)
	if err != nil {
		s.t.Errorf("body of an INVITE: %v", err)
	}
	s.Invite(in, procedures.Request{ID: rand.Text(), From: mc.UserID(in.From().Address.String()), Target: in.Recipient.String(), Body: body})
}

type noPresence struct{}

func (noPresence) Of(mc.UserID) *mc.Presence              { return &mc.Presence{} }
func (noPresence) InBox(geo.Box) iter.Seq[mc.UserID]      { return slices.Values(mc.Users{}) }
func (noPresence) OnCells(mc.CellSet) iter.Seq[mc.UserID] { return noPresence{}.WithAlias() }
func (noPresence) WithAlias() iter.Seq[mc.UserID]         { return slices.Values(mc.Users{}) }

func (s *site) decide(req procedures.Request, answer func(procedures.Answer)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if req.Method == procedures.CallEnded && s.failing {
		s.failures++
		answer(procedures.Answer{Status: 500})
		return
	}
	world := procedures.World{Directory: s.dir, Presence: noPresence{}, Now: time.Now()}
	procedure, key := procedures.Classify(world, req)
	in := s.incidents[key]
	in.Key = key
	d := procedure.Decide(world, in, req)
	answer(d.Answer)
	if d.Incident != nil {
		s.store(*d.Incident)
	}
}

// store keeps an incident and calls Sync. The caller holds the lock.
func (s *site) store(in incident.Incident) {
	s.incidents[in.Key] = in
	s.Sync(in.Key, procedures.CallOf(s.dir, in), func(_ []uint64, user mc.UserID, device uint64, ok bool) {
		s.locked(func() { s.reports = append(s.reports, report{user, device, ok}) })
	})
}

func (s *site) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *site) incident(key incident.Key) (in incident.Incident) {
	s.locked(func() { in = s.incidents[key] })
	return in
}

func (s *site) devicesOf(_ mc.Service, user mc.UserID) (devices []mc.Device) {
	s.locked(func() { devices = s.devices[user] })
	return devices
}

// register makes an initial registration of a user's device at a stack.
func (s *site) register(user mc.UserID, id uint64, at *stack.Stack) {
	addr := at.Addrs()[0].Addr
	route := &mc.Route{Hop: mc.Hop{Transport: "udp", Addr: addr}, Target: "sip:" + mc.UserPart(user) + "@" + addr, To: string(user)}
	s.locked(func() {
		others := slices.DeleteFunc(slices.Clone(s.devices[user]), func(d mc.Device) bool { return d.ID == id })
		s.devices[user] = append(others, mc.Device{ID: id, Since: time.Now().UnixNano(), Route: route})
	})
}

// awaitReport waits for the manager to report whether a user got an update, and consumes the report.
func (s *site) awaitReport(name string, device uint64, ok bool) {
	s.t.Helper()
	eventually(s.t, "a report on "+name, func() (found bool) {
		s.locked(func() {
			i := slices.Index(s.reports, report{userID(name), device, ok})
			if found = i >= 0; found {
				s.reports = slices.Delete(s.reports, i, i+1)
			}
		})
		return found
	})
}

// awaitIdle waits until nothing is left of any call, in the manager or on record.
func (s *site) awaitIdle() {
	s.t.Helper()
	eventually(s.t, "the end of every call", func() bool {
		held := make(chan int, 1)
		s.loop.Post(func() { held <- len(s.calls) + len(s.legs) + len(s.endings) })
		n := await(s.t, held) + s.Count() + s.opts.Media.InUse()
		s.locked(func() {
			for _, in := range s.incidents {
				if in.Call != nil {
					n++
				}
			}
		})
		return n == 0
	})
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(waitTimeout); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func await[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(waitTimeout):
		t.Fatal("nothing came in time")
		panic("unreachable")
	}
}
