package faults

import (
	"encoding/binary"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
)

// buildPatched builds mcserver with one text replaced in a file, and a file of testdata beside that.
func buildPatched(t *testing.T, file, old, patch, addition string) string {
	t.Helper()
	dir := t.TempDir()
	source, err := os.ReadFile(file)
	check(t, err)
	if strings.Count(string(source), old) != 1 {
		t.Fatalf("%s should have %q just once", file, old)
	}
	patched, overlay, program := filepath.Join(dir, "patched"), filepath.Join(dir, "overlay"), filepath.Join(dir, "mcserver")
	check(t, os.WriteFile(patched, []byte(strings.Replace(string(source), old, patch, 1)), 0o600))
	addition, err = filepath.Abs(filepath.Join("testdata", addition))
	check(t, err)
	files, err := json.Marshal(map[string]any{"Replace": map[string]string{file: patched, filepath.Join(filepath.Dir(file), "addition.go"): addition}})
	check(t, err)
	check(t, os.WriteFile(overlay, files, 0o600))
	if out, err := exec.Command("go", "build", "-overlay", overlay, "-o", program, "mcserver/cmd/mcserver").CombinedOutput(); err != nil {
		t.Fatalf("build mcserver: %v\n%s", err, out)
	}
	return program
}

// serveWithClock returns a server, and a function that sets how far its clock is from the machine's.
func serveWithClock(t *testing.T, program string, f *fleet.Fleet) (*rig.Server, func(time.Duration)) {
	t.Helper()
	s := rig.New(t)
	file, err := os.Create(filepath.Join(s.Dir, "clock"))
	check(t, err)
	t.Cleanup(func() { file.Close() })
	set := func(offset time.Duration) {
		_, err := file.WriteAt(binary.NativeEndian.AppendUint64(nil, uint64(offset/time.Second)), 0)
		check(t, err)
	}
	set(0)
	s.Path, s.Env = program, append(s.Env, "FAULTS_TEST_CLOCK="+file.Name())
	s.Configure(f.Site())
	s.Start()
	f.Register(s)
	return s, set
}

// overAStep has cancels pending and alerts standing at a step, and checks that all goes on as usual after it.
func overAStep(t *testing.T, f *fleet.Fleet, s *rig.Server, step func()) {
	t.Helper()
	walker := f.Radios[0]
	f.Move(s, walker.User, 51)
	area := f.Alert(fleet.AdHoc)
	area.Criteria, area.Audience = "circle:51/0/500", []*fleet.Radio{walker}
	area.Raise(s)
	standing := raiseEveryKind(f, s)
	f.Settle()
	f.Mute.Store(true)
	f.Alert(fleet.ToGroup).Raise(s).Cancel(s)
	step()

	for _, a := range standing[1:] {
		a.Cancel(s)
	}
	raiseEveryKind(f, s)
	f.Settle()
	f.Move(s, walker.User, 52)
	rig.Eventually(t, "a position reported after the step counts", func() bool { return !walker.Alerted(area.Topic) })
	area.Cancel(s)
	expectStanding(t, f, s)
}

func stepAcrossRestarts(t *testing.T, program string) {
	f := fleet.New(t, 6, fleet.UDP, fleet.TCP, fleet.Fixed)
	s, set := serveWithClock(t, program, f)
	restart := func(offset time.Duration) {
		s.Kill()
		f.Mute.Store(false)
		set(offset)
		s.Start()
	}
	for _, offset := range []time.Duration{30 * time.Minute, -400 * 24 * time.Hour} {
		overAStep(t, f, s, func() { restart(offset) })
	}
	// A long step forwards is like a long outage: registrations have lapsed, and alerts still stand.
	restart(400 * 24 * time.Hour)
	f.Register(s)
	expectStanding(t, f, s)
}

// This moves the clock of the engine and the registrar alone, which is quick to build.
func TestAClockStepAcrossARestart(t *testing.T) {
	t.Parallel()
	wiring := filepath.Join(testkit.Root(), "internal", "server", "server.go")
	stepAcrossRestarts(t, buildPatched(t, wiring, "mc.SteadyClock()", "shifted(mc.SteadyClock())", "shift.go.txt"))
}

// This moves the wall clock in time.Now, so NATS sees the step too.
func TestAStepOfTheWholeProcessClock(t *testing.T) {
	if !fleet.Long() {
		t.Skip("skipped: it recompiles every package; set MCSERVER_LONG=1")
	}
	t.Parallel()
	root, err := exec.Command("go", "env", "GOROOT").Output()
	check(t, err)
	const reading = "\tsec, nsec, mono := runtimeNow()\n"
	program := buildPatched(t, filepath.Join(strings.TrimSpace(string(root)), "src", "time", "time.go"),
		reading, reading+"\tsec += wallStep.Load()\n", "step.go.txt")

	t.Run("across a restart", func(t *testing.T) { stepAcrossRestarts(t, program) })
	t.Run("while running", func(t *testing.T) {
		f := fleet.New(t, 6, fleet.UDP, fleet.Fixed)
		s, set := serveWithClock(t, program, f)
		for _, offset := range []time.Duration{400 * 24 * time.Hour, -400 * 24 * time.Hour} {
			overAStep(t, f, s, func() {
				set(offset)
				time.Sleep(2500 * time.Millisecond) // for a sweep, which would expire the cancel
				f.Mute.Store(false)
			})
			if day := time.Now().Add(offset).Format("time=2006-01-02"); !strings.Contains(s.Log(), day) {
				t.Errorf("the server's clock was not stepped: its log has no %s", day)
			}
		}
		s.Kill() // the store's messages now have times that run backwards
		set(0)
		s.Start()
		expectStanding(t, f, s)
	})
}
