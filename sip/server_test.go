package sip

import (
	"log/slog"
	"sync"
	"testing"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/procedures"
)

// stalled is a Handler whose store has stopped: it decides alerts only on release.
type stalled struct {
	Handler
	dir *directory.Directory

	mu      sync.Mutex
	waiting []func(procedures.Answer)
}

func (h *stalled) Directory() *directory.Directory { return h.dir }
func (h *stalled) World() procedures.World {
	return procedures.World{Directory: h.dir, Presence: presence.NewTable(), Now: time.Now()}
}
func (h *stalled) BoundTo(mc.Service, string) mc.UserID         { return "" }
func (h *stalled) Unavailable() (procedures.Answer, bool)       { return procedures.Answer{}, false }
func (h *stalled) Refused(string, mc.UserID, procedures.Answer) {}

func (h *stalled) Heard(mc.UserID, mc.Hop) {}
func (h *stalled) BehindNAT(int) []mc.Hop  { return nil }

func (h *stalled) Bind(_ mc.UserID, _ func(*mc.Presence) []mc.Binding, respond func(*mc.Presence)) {
	respond(&mc.Presence{})
}

func (h *stalled) Handle(req procedures.Request, respond func(procedures.Answer)) {
	if req.Body.Info == nil {
		respond(procedures.Answer{Status: 200})
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.waiting = append(h.waiting, respond)
}

func (h *stalled) count() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.waiting)
}

func (h *stalled) release() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, respond := range h.waiting {
		respond(procedures.Answer{Status: 200})
	}
	h.waiting = nil
}

func stalledServer(t testing.TB) (*Server, *stalled) {
	t.Helper()
	const site = "domain: example.org\nsip: {listen: 'tcp://127.0.0.1:0', trusted: 127.0.0.1}\nusers: [{id: sip:alice@example.org}]\n"
	cfg, err := config.Parse("site.yaml", []byte(site), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	h := &stalled{dir: cfg.Directory}
	s, err := Listen(Options{Settings: Settings{SIP: cfg.SIP, Limits: cfg.Limits}, Media: cfg.Media, Handler: h,
		Dropped: func(string, string) {}, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		s.EndDialogs(t.Context())
		s.Close()
	})
	s.Serve()
	return s, h
}
