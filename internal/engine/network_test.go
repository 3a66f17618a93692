package engine_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"mcserver/internal/delivery"
	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A network is a server and its radios, between which messages are lost,
// duplicated and reordered. It runs on virtual time.
type network struct {
	t       *testing.T
	dir     *directory.Directory
	disk    *disk
	node    *node    // the one that is asked
	cluster *cluster // nil unless it is one of three

	beforeCrash func(*node)

	mu      sync.Mutex
	chance  *rand.Rand
	loss    float64
	radios  []*radio
	log     []string
	flights sync.WaitGroup
	closed  bool
}

// A radio knows nothing but what it is sent.
type radio struct {
	user            mc.UserID
	name            string
	deaf, off       bool
	registered      time.Time
	unsaved         bool // its registration was taken by a node that was cut off
	booted          int64
	flow, boundFlow int // its address changes at each reboot, and whenever its NAT forgets it
	status          int // if set, it answers with this and shows nothing
	viaCore         bool
	stored          time.Time           // when the core has its latest contact
	view            map[string]bool     // the alerts that it takes to be active
	heard           map[string][]string // all that it was ever told of each alert: "true" or "false"
}

func newNetwork(t *testing.T, seed uint64, dir *directory.Directory, loss float64) *network {
	a := &network{t: t, dir: dir, disk: newDisk(), chance: rand.New(rand.NewPCG(seed, 1)), loss: loss}
	a.boot()
	return a
}

func (a *network) boot() {
	a.node = startNode(a.t, a.dir, &mount{disk: a.disk, latency: time.Millisecond}, a.transmit)
}

func (a *network) close() {
	if a.cluster != nil {
		a.cluster.close()
	} else {
		a.node.crash()
	}
	a.mu.Lock()
	a.closed = true
	a.mu.Unlock()
	a.flights.Wait()
	if a.t.Failed() {
		for _, line := range a.log {
			a.t.Log(line)
		}
	}
}

// logf adds to the log that a failure prints. The caller holds mu.
func (a *network) logf(format string, args ...any) {
	a.log = append(a.log, time.Now().Format("04:05.000 ")+fmt.Sprintf(format, args...))
}

func (a *network) locked(f func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	f()
}

func (a *network) kill(n *node) {
	if a.beforeCrash != nil {
		a.beforeCrash(n)
	}
	n.crash()
}

// crash kills the server and starts it again.
func (a *network) crash() {
	a.locked(func() { a.logf("crash") })
	crashed := time.Now()
	a.kill(a.node)
	time.Sleep(300 * time.Millisecond)
	a.boot()
	a.registerAgain(crashed)
}

// registerAgain repeats the registrations that a fault may have lost: those of the second before it.
func (a *network) registerAgain(fault time.Time) {
	for _, r := range a.radios {
		if !r.off && (r.unsaved || fault.Sub(r.registered) < time.Second) {
			a.register(r, time.Hour)
		}
	}
}

// elect begins an election. The registrations that are not saved yet have to wait for its end.
func (a *network) elect(duration time.Duration) {
	a.disk.elect(duration)
	for _, r := range a.radios {
		if time.Since(r.registered) < time.Second {
			r.registered = time.Now().Add(duration)
		}
	}
}

func (a *network) addRadio(u mc.UserID) *radio {
	r := &radio{user: u, name: fmt.Sprintf("%s/%d", mc.UserPart(u), len(a.radios)), heard: map[string][]string{}}
	a.locked(func() { a.radios = append(a.radios, r) })
	a.restart(r)
	return r
}

// restart has a radio forget everything, and make an initial registration.
func (a *network) restart(r *radio) {
	a.locked(func() {
		a.logf("%s restarts", r.name)
		r.view, r.booted = map[string]bool{}, max(r.booted+1, time.Now().UnixMicro())
		r.flow++
	})
	a.register(r, time.Hour)
}

// register binds a radio for that long; with 0 it is switched off, but keeps its memory.
func (a *network) register(r *radio, life time.Duration) {
	if a.cluster != nil {
		a.cluster.choose((*node).Ready)
	}
	a.locked(func() {
		a.logf("%s registers for %v at %q", r.name, life, a.node.mount.node)
		r.deaf, r.off, r.registered = false, life == 0, time.Now()
		r.unsaved = a.cluster != nil && a.node == a.cluster.away
	})
	b := mc.Binding{Device: mc.DeviceID(r.name), Since: r.booted, Expires: time.Now().Add(life).UnixMicro(), CallID: "x"}
	a.locked(func() {
		b.Route = mc.Route{Target: r.name, Hop: r.hop()}
		if r.viaCore {
			b.Route = mc.Route{Target: r.name, To: r.name, Hop: mc.Hop{Addr: "core"}}
			if r.boundFlow != r.flow {
				r.stored, b.Usable = time.Now().Add(100*time.Millisecond), time.Now().Add(mc.CoreStoreTime).UnixMicro()
			}
		}
		r.boundFlow = r.flow
	})
	a.node.Bind(r.user, func(*mc.Presence) []mc.Binding { return []mc.Binding{b} }, func(*mc.Presence) {})
}

func (r *radio) hop() mc.Hop { return mc.Hop{Addr: fmt.Sprint(r.name, ":", r.flow)} }

// speak has a radio send some request, such as a position report.
func (a *network) speak(r *radio) {
	var hop mc.Hop
	a.locked(func() {
		if !r.viaCore {
			hop = r.hop()
		}
	})
	a.node.Heard(r.user, hop)
}

// transmit is a client transaction over UDP: retransmitted until it is answered, abandoned or timed out.
func (a *network) transmit(n *node, attempt *delivery.Attempt, message *xmlbody.Body) {
	a.flights.Go(func() {
		seen, sent := false, false
		for start, pause := time.Now(), 500*time.Millisecond; time.Since(start) < 32*time.Second; pause = min(2*pause, 4*time.Second) {
			var delay time.Duration
			a.locked(func() { delay = time.Duration(a.chance.Int64N(int64(80 * time.Millisecond))) })
			time.Sleep(delay)
			if n.dead.Load() || attempt.Abandoned() {
				break
			}
			sent = true
			status, over := a.arrive(n, attempt.Route, message, &seen)
			if status != 0 || over {
				time.Sleep(delay)
				attempt.Done(status, true)
				return
			}
			time.Sleep(pause)
		}
		attempt.Done(0, sent)
	})
}

// arrive plays one copy's way to the radio, and its answer's way back.
func (a *network) arrive(from *node, route *mc.Route, message *xmlbody.Body, seen *bool) (status int, over bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, r := range a.radios {
		switch {
		case r.viaCore && r.name != route.Target, !r.viaCore && r.hop() != route.Hop:
		case r.viaCore && (r.boundFlow != r.flow || time.Now().Before(r.stored)):
			return 477, true
		case r.deaf || a.chance.Float64() < a.loss:
		case r.off && !*seen:
			return 480, true
		case r.status != 0 && !*seen:
			return r.status, true
		case !*seen && a.chance.Float64() < a.loss/4:
			return 503, true
		default:
			if !*seen { // a copy of a request that it has answered changes nothing
				*seen = true
				a.hear(r, from, message.Info)
			}
			if a.chance.Float64() >= a.loss {
				return 200, true
			}
		}
	}
	return 0, a.closed
}

func (a *network) hear(r *radio, from *node, info *xmlbody.Info) {
	var alert string
	switch owner := cmp.Or(info.OriginatedBy, info.CallingUserID); {
	case info.AdHocAlertInd != nil:
		alert = info.CallingGroupID
	case info.AlertInd == nil || info.CalledPartyID != "":
		return
	default:
		alert = alertName(mc.UserID(owner), cmp.Or(info.CallingGroupID, string(r.user)))
	}
	active := *cmp.Or(info.AlertInd, info.AdHocAlertInd)
	a.logf("    %s hears from %q that %s is %v", r.name, from.mount.node, alert, active)
	r.view[alert] = active
	r.heard[alert] = append(r.heard[alert], fmt.Sprint(active))
}

func (r *radio) wasAlerted(alert string) bool { return slices.Contains(r.heard[alert], "true") }

// alertName names a user's alert to a group or to another user.
func alertName(from mc.UserID, to string) string { return mc.UserPart(from) + ">" + mc.UserPart(to) }

// rest ends the faults, except at the radios that stay out of reach, and waits for the slowest retry.
func (a *network) rest(outOfReach ...*radio) {
	if a.cluster != nil {
		a.cluster.heal()
	}
	reachable := slices.DeleteFunc(slices.Clone(a.radios), func(r *radio) bool { return slices.Contains(outOfReach, r) })
	for _, r := range reachable {
		// The server keeps one standby for a user, and behind a core none.
		hasSibling := slices.ContainsFunc(a.radios, func(other *radio) bool { return other != r && other.user == r.user })
		mustRegister := r.flow != r.boundFlow && (hasSibling || r.viaCore)
		if r.off || mustRegister {
			a.register(r, time.Hour)
		}
	}
	a.locked(func() {
		a.logf("at rest")
		for _, r := range reachable {
			r.deaf, r.status = false, 0
		}
		a.loss = 0
	})
	for range 4 {
		time.Sleep(10 * time.Second)
		for _, r := range reachable {
			a.speakToEveryNode(r)
		}
		time.Sleep(90 * time.Second)
	}
}

// speakToEveryNode stands for a position report, which every node hears of.
func (a *network) speakToEveryNode(r *radio) {
	a.speak(r)
	if a.cluster != nil {
		for _, n := range a.cluster.nodes {
			n.Heard(r.user, mc.Hop{})
		}
	}
}
