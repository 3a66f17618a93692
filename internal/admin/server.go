// Package admin serves HTTP: health, metrics, the API and the console.
package admin

import (
	"fmt"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"mcserver/internal/admin/api"
	"mcserver/internal/admin/console"
	"mcserver/internal/config"
	"mcserver/internal/engine"
	"mcserver/internal/history"
	"mcserver/internal/httpserver"
	"mcserver/internal/mc"
	"mcserver/internal/metrics"
	"mcserver/internal/trace"
)

// maxConnections is far more than consoles, probes and scripts need.
const maxConnections = 1024

// Options configures a Server.
type Options struct {
	Settings  config.Admin
	Engine    *engine.Engine
	History   history.Journal
	Calls     func() []mc.CallStatus
	Connected func(mc.Hop) bool
	Refusals  *trace.Refusals
	Messages  *trace.Messages // nil while the trace is off

	Departures *trace.Departures

	Metrics *metrics.Metrics
	Log     *slog.Logger
}

// A Server serves HTTP.
type Server struct {
	*httpserver.Server
	options  Options
	settings atomic.Pointer[config.Admin]
}

// Listen binds the listener. Nothing is read until Serve.
func Listen(o Options) (*Server, error) {
	s := &Server{options: o}
	s.settings.Store(&o.Settings)
	var err error
	if s.Server, err = listen(o.Settings, s.routes(), o.Log); err != nil {
		return nil, err
	}
	return s, nil
}

func listen(settings config.Admin, routes http.Handler, log *slog.Logger) (*httpserver.Server, error) {
	return httpserver.Listen(httpserver.Options{Section: "admin", Listen: settings.Listen, TLS: settings.TLS, Handler: routes, Log: log,
		MaxConnections: maxConnections, WriteTimeout: 2 * time.Minute, IdleTimeout: 2 * time.Minute, Interrupt: true})
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.ready)
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.options.Metrics.Registry, promhttp.HandlerOpts{}))
	o := s.options
	mux.Handle("/v1/", api.New(api.Options{Settings: func() config.Admin { return *s.settings.Load() },
		Engine: o.Engine, History: o.History, Calls: o.Calls, Connected: o.Connected,
		Refusals: o.Refusals, Departures: o.Departures, Messages: o.Messages}))
	mux.Handle("/", s.unlessOff(console.Handler(o.Settings.TileURL)))
	return mux
}

func (s *Server) unlessOff(pages http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if settings := s.settings.Load(); settings.Token == "" && settings.ReadToken == "" {
			http.Error(w, api.Off, http.StatusForbidden)
			return
		}
		pages.ServeHTTP(w, r)
	})
}

func (s *Server) ready(w http.ResponseWriter, _ *http.Request) {
	if why := s.options.Engine.Unready(); why != "" {
		http.Error(w, why, http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}

// Reload puts new tokens and certificates in force. On an error the old ones stay.
func (s *Server) Reload(admin config.Admin) error {
	if err := s.Server.Reload(admin.TLS); err != nil {
		return err
	}
	admin.Operator, admin.TileURL = s.options.Settings.Operator, s.options.Settings.TileURL // these take a restart
	s.settings.Store(&admin)
	return nil
}
