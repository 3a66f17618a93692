package faults

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/delivery"
	"mcserver/internal/engine"
	"mcserver/internal/history"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/metrics"
	"mcserver/internal/server"
	"mcserver/internal/store"
	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// The frozen samples of format version 1. The site.yaml of each describes it.
const (
	format1         = "format1"
	format1Extended = "format1-extended"
)

func sampleFile(sample, name string) string { return testkit.Testdata(filepath.Join(sample, name)) }

// sampleServer returns a server that is configured for a sample's site, and has no data.
func sampleServer(t *testing.T, sample string) *rig.Server {
	t.Helper()
	read := func(name string) string {
		text, err := os.ReadFile(sampleFile(sample, name))
		check(t, err)
		return string(text)
	}
	s := rig.New(t)
	if sample == format1Extended {
		s.Write("areas.geojson", read("areas.geojson"))
	}
	s.Configure(read("site.yaml"))
	return s
}

func TestFormat1OpensWhole(t *testing.T) {
	for _, sample := range []string{format1, format1Extended} {
		t.Run(sample+"/directory", func(t *testing.T) {
			s := sampleServer(t, sample)
			check(t, os.CopyFS(dataDir(s), os.DirFS(sampleFile(sample, "data"))))
			expectSample(t, s, sample)
		})
		t.Run(sample+"/backup", func(t *testing.T) {
			s := sampleServer(t, sample)
			fleet.Must(t, s, "restore", sampleFile(sample, "backup"))
			expectSample(t, s, sample)
		})
	}
}

// expectSample runs an engine on the data, with its clock set back to when the sample was written.
func expectSample(t *testing.T, s *rig.Server, sample string) {
	cfg, err := config.Load(s.Config())
	check(t, err)
	log := slog.New(slog.DiscardHandler)
	st, err := store.Open(t.Context(), server.StoreOptions(cfg, log))
	check(t, err)
	defer st.Close()

	var written time.Time
	var past []string
	events := 0 // of incidents
	_, err = st.Journal("history").Replay(t.Context(), time.Time{}, func(_ uint64, batch []byte) error {
		if bytes.HasPrefix(batch, []byte(`{"kind":0,`)) {
			events += bytes.Count(batch, []byte("\n"))
			return nil
		}
		for line := range bytes.Lines(batch) {
			var entry history.Entry
			check(t, json.Unmarshal(line, &entry))
			written = entry.Time
			past = append(past, strings.TrimSpace(fmt.Sprint(entry.Procedure, " ", entry.Status, " ", entry.Outcome)))
		}
		return nil
	})
	check(t, err)
	if sample == format1Extended && events == 0 {
		t.Error("the history has no events of incidents")
	}
	for _, want := range []string{"registration 200", "group-alert 200", "adhoc-alert 200", "group-alert-cancel 200", "individual-alert 200", "alert 200 acknowledged"} {
		if !slices.Contains(past, want) {
			t.Errorf("the history lacks %q: %q", want, past)
		}
	}

	opened, sent := time.Now(), &recorder{}
	e := engine.New(engine.Options{Directory: cfg.Directory, Records: st,
		Presence: st.Journal("presence"), Ledger: st.Journal("ledger"), History: st.Journal("history"),
		Now: func() time.Time { return written.Add(time.Since(opened)) }, Metrics: metrics.New(), Log: log})
	check(t, e.Start(t.Context(), sent))
	defer e.Close()

	p := e.World().Presence.Of("sip:udp-0@example.org")
	if !p.Holds(mc.MCPTT, false, fleet.Optional) || !p.Holds(mc.MCPTT, true, fleet.Driver) || p.Position == nil || math.Abs(p.Position.Lat-51) > 0.001 {
		t.Errorf("the radio's presence is %+v", p)
	}
	incidents := []string{
		"adhoc-0: ad hoc on alias:sip:driver for [sip:sender-0 sip:udp-0]",
		"adhoc-0: alert of sender-0",
		"group-0: alert of sender-0",
		"group-1: emergency of [sip:sender-0]",
		"group-2: peril of [sip:sender-0]",
	}
	if sample == format1Extended {
		incidents = append(incidents,
			"adhoc-0: sender-0 has moved to latitude 53",
			"adhoc-1: ad hoc on area:depot for [sip:sender-1 sip:udp-0]",
			"adhoc-1: alert of sender-1",
			"adhoc-1: outline of depot",
			"group-0: sender-0 has moved to latitude 53")
		slices.Sort(incidents)
	}
	expectLines(t, "the incidents", func() []string { return describe(e.Incidents()) }, incidents...)
	// Alerts that the ledger shows as acknowledged are not sent again.
	expectLines(t, "the notifications", sent.lines,
		"to tcp-1 over tcp: sender-1 in group-0, raised: false",
		"to udp-0 over udp: sender-0 in private, raised: true",
		"to udp-0 over udp: sender-1 in group-0, raised: false")
}

// shorten removes the scheme and domain from the identities in a line.
var shorten = strings.NewReplacer("@example.org", "", "of sip:", "of ", "to sip:", "to ", "in sip:", "in ", ": sip:", ": ")

func expectLines(t *testing.T, what string, lines func() []string, want ...string) {
	t.Helper()
	var got []string
	for deadline := time.Now().Add(rig.Timeout); !slices.Equal(got, want); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%s are\n%s\nand should be\n%s", what, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
		got = nil
		for _, line := range lines() {
			got = append(got, strings.TrimPrefix(shorten.Replace(line), "sip:"))
		}
		slices.Sort(got)
	}
}

func describe(incidents []incident.Incident) (lines []string) {
	for _, in := range incidents {
		add := func(format string, args ...any) {
			lines = append(lines, string(in.Key.Group)+": "+fmt.Sprintf(format, args...))
		}
		for _, alert := range in.Alerts {
			add("alert of %s", alert.User)
			if alert.Latest != nil {
				add("%s has moved to latitude %.0f", alert.User, alert.Latest.Position.Lat)
			}
		}
		if in.AdHoc != nil {
			add("ad hoc on %s for %v", in.AdHoc.Criteria, in.AdHoc.Participants)
			for name := range in.AdHoc.Definitions.Areas {
				add("outline of %s", name)
			}
		}
		if in.Emergency != nil {
			add("emergency of %v", in.Emergency.Users)
		}
		if in.Peril != nil {
			add("peril of %v", in.Peril.Users)
		}
		if in.Call != nil { // not expected: a restart ends every call
			add("call of %s", in.Call.Caller)
		}
	}
	return lines
}

// A recorder stands in for the SIP edge, since the stored bindings name ports that are no longer ours.
type recorder struct {
	engine.Edge // nil: the other methods are never called

	mu   sync.Mutex
	sent []string
}

type recording struct {
	delivery.Fanout
	recorder *recorder
	info     *xmlbody.Info
}

func (r *recorder) Prepare(_ incident.Key, message *xmlbody.Body) delivery.Fanout {
	return &recording{recorder: r, info: message.Info}
}

func (r *recorder) GroupChanged(mc.GroupID) {}

func (r *recorder) SyncCall(incident.Key, *procedures.Call, func([]uint64, mc.UserID, uint64, bool)) {
}

func (r *recorder) lines() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.sent)
}

func (r *recording) Send(attempts []*delivery.Attempt) {
	r.recorder.mu.Lock()
	defer r.recorder.mu.Unlock()
	for _, a := range attempts {
		if raised := cmp.Or(r.info.AlertInd, r.info.AdHocAlertInd); raised != nil {
			r.recorder.sent = append(r.recorder.sent, fmt.Sprintf("to %s over %s: %s in %s, raised: %v",
				a.User, a.Route.Hop.Transport, r.info.CallingUserID, cmp.Or(r.info.CallingGroupID, r.info.SessionType), *raised))
		}
		a.Done(200, true)
	}
}

func TestANewerFormatIsRefused(t *testing.T) {
	t.Parallel()
	s := sampleServer(t, format1)
	backup, err := os.ReadFile(sampleFile(format1, "backup"))
	check(t, err)
	s.Write("newer", strings.Replace(string(backup), "mcserver backup 1", "mcserver backup 2", 1))
	expectRefusal(t, s, []string{"restore", filepath.Join(s.Dir, "newer")}, "newer format")

	check(t, os.RemoveAll(dataDir(s)))
	check(t, os.CopyFS(dataDir(s), os.DirFS(sampleFile(format1, "data"))))
	edit(t, filepath.Join(dataDir(s), "format"), func(text []byte) []byte { return bytes.Replace(text, []byte("1"), []byte("2"), 1) })
	expectRefusal(t, s, []string{"serve"}, "newer format")
}
