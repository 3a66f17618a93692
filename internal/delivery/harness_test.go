package delivery

import (
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"mcserver/internal/debounce"
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var fire = incident.Key{Group: "sip:fire@example.org"}

// A bench is an Outbox on virtual time whose attempts the test answers by hand.
// A device is named "bob", or "bob/2" if it is the user's second.
type bench struct {
	*Outbox
	t        *testing.T
	incident incident.Incident

	mu       sync.Mutex
	devices  map[mc.UserID][]mc.Device
	stale    bool
	sent     []string // "bob:alert"
	attempts map[string]*Attempt
	heard    func(mc.UserID)
}

func run(t *testing.T, devices string, test func(*bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := &bench{t: t, incident: incident.Incident{Key: fire}, devices: map[mc.UserID][]mc.Device{}, attempts: map[string]*Attempt{}}
		b.start()
		defer func() { b.Close() }()
		for _, name := range strings.Fields(devices) {
			b.register(name, 1)
		}
		test(b)
	})
}

func (b *bench) start() {
	b.Outbox = New(Options{Sender: b, Router: b, Cluster: b, Reported: debounce.NewTrigger(), FanoutSeconds: b})
}

func (b *bench) Recipients(dst []mc.Device, _ mc.Service, u mc.UserID) []mc.Device {
	b.locked(func() { dst = append(dst, b.devices[u]...) })
	return dst
}

func (b *bench) NoteSilence(mc.UserID, uint64, bool) {}

func (b *bench) MaySend() (inSync bool) {
	b.locked(func() { inSync = !b.stale })
	return inSync
}

func (b *bench) CaughtUp()       { b.locked(func() { b.stale = false }) }
func (b *bench) Observe(float64) {}

// crash starts a new Outbox from the incident and those reports.
func (b *bench) crash(ledger []Report) {
	b.Close()
	b.start()
	b.Recall(ledger)
	b.Update(Update{Incident: new(b.incident), Added: b.incident.Notices, Recovered: true})
}

func (b *bench) locked(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
}

func (b *bench) setDevice(name string, change func(*mc.Device)) {
	user, _, _ := strings.Cut(name, "/")
	u, id := mc.UserID(user), mc.DeviceID(name)
	b.locked(func() {
		i := slices.IndexFunc(b.devices[u], func(d mc.Device) bool { return d.ID == id })
		if i < 0 {
			i, b.devices[u] = len(b.devices[u]), append(b.devices[u], mc.Device{ID: id})
		}
		change(&b.devices[u][i])
	})
	b.Wake(u)
	synctest.Wait()
}

// register binds a device. A higher boot than before means that it has restarted.
func (b *bench) register(name string, boot int64) {
	b.setDevice(name, func(d *mc.Device) { d.Route, d.Since = &mc.Route{Target: name}, boot })
}

func (b *bench) lapse(name string) { b.setDevice(name, func(d *mc.Device) { d.Route = nil }) }

func text(s string) *xmlbody.Body { return &xmlbody.Body{Info: &xmlbody.Info{Criteria: s}} }

func notice(kind incident.Kind, message, users string) incident.Notice {
	n := incident.Notice{Topic: "alert", Kind: kind, Message: text(message)}
	for _, name := range strings.Fields(users) {
		n.To = append(n.To, mc.UserID(name))
	}
	n.To = mc.SetOf(n.To...)
	return n
}

// commit adds notices together. A With or After of 1 stands for the first of them.
func (b *bench) commit(notices ...incident.Notice) uint64 {
	known, first := b.incident.Seq, uint64(0)
	for i, n := range notices {
		n.With, n.After = n.With*first, n.After*first
		if seq := b.incident.Tell(n, time.Now()); i == 0 {
			first = seq
		}
	}
	b.Update(Update{Incident: new(b.incident), Added: b.incident.Since(known), Ours: true})
	synctest.Wait()
	return first
}

func (b *bench) alert(users string)  { b.commit(notice(incident.Standing, "alert", users)) }
func (b *bench) cancel(users string) { b.commit(notice(incident.Closing, "cancel", users)) }

// expect checks all that has been sent since the last call.
func (b *bench) expect(want string) {
	b.t.Helper()
	synctest.Wait()
	b.locked(func() {
		slices.Sort(b.sent)
		if got := strings.Join(b.sent, " "); got != want {
			b.t.Fatalf("sent %q, want %q", got, want)
		}
		b.sent = nil
	})
}

func (b *bench) attempt(sent string) (a *Attempt) {
	synctest.Wait()
	b.locked(func() { a = b.attempts[sent] })
	return a
}

// answer concludes attempts with a status; 0 is a time-out.
func (b *bench) answer(status int, sent string) {
	for _, name := range strings.Fields(sent) {
		b.attempt(name).Done(status, true)
	}
	synctest.Wait()
}

// delivered is expect and a 200 to each.
func (b *bench) delivered(want string) {
	b.t.Helper()
	b.expect(want)
	b.answer(200, want)
}

// quiet checks that nothing is sent for an hour, and that nobody is still owed anything.
func (b *bench) quiet() {
	b.t.Helper()
	time.Sleep(time.Hour)
	b.expect("")
	if counts := b.Counts(); counts != (Counts{}) {
		b.t.Fatalf("at rest: %+v", counts)
	}
}

func (b *bench) Prepare(_ incident.Key, message *xmlbody.Body) Fanout {
	return &recorder{b, message.Info.Criteria}
}

type recorder struct {
	*bench
	message string
}

func (r *recorder) Send(attempts []*Attempt) {
	r.locked(func() {
		for _, a := range attempts {
			name := a.Route.Target + ":" + r.message
			r.sent, r.attempts[name] = append(r.sent, name), a
		}
	})
}

func (r *recorder) Multicast(_ directory.Bearer, _ mc.Users, heard func(mc.UserID)) func() {
	send := func() { r.locked(func() { r.sent, r.heard = append(r.sent, "bearer:"+r.message), heard }) }
	send()
	return send
}
