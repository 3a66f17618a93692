// Package admin serves HTTP: health, metrics, the API and the console.
package admin

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"mcserver/internal/admin/api"
	"mcserver/internal/admin/console"
	"mcserver/internal/config"
	"mcserver/internal/engine"
	"mcserver/internal/history"
	"mcserver/internal/limit"
	"mcserver/internal/mc"
	"mcserver/internal/metrics"
	"mcserver/internal/trace"
)

// maxConnections is far more than consoles, probes and scripts need.
const maxConnections = 1024

// Options configures a Server.
type Options struct {
	Settings config.Admin
	Engine   *engine.Engine
	History  history.Journal
	Calls    func() []mc.CallStatus
	Refusals *trace.Refusals
	Messages *trace.Messages // nil while the trace is off

	Departures *trace.Departures

	Metrics *metrics.Metrics
	Log     *slog.Logger
}

// A Server serves HTTP.
type Server struct {
	options     Options
	settings    atomic.Pointer[settings]
	listener    net.Listener
	http        *http.Server
	serving     sync.WaitGroup
	endRequests context.CancelFunc
}

// settings are what a reload may change.
type settings struct {
	config.Admin
	tls *tls.Config
}

// Listen binds the listener. Nothing is read until Serve.
func Listen(o Options) (*Server, error) {
	s := &Server{options: o}
	if err := s.Reload(o.Settings); err != nil {
		return nil, err
	}
	var err error
	if s.listener, err = net.Listen("tcp", o.Settings.Listen); err != nil {
		return nil, fmt.Errorf("listen for HTTP: %w", err)
	}
	if o.Settings.TLS.Cert != "" {
		s.listener = tls.NewListener(s.listener, &tls.Config{
			GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return s.settings.Load().tls, nil }})
	}
	var requests context.Context
	requests, s.endRequests = context.WithCancel(context.Background())
	s.http = &http.Server{Handler: s.routes(), MaxHeaderBytes: 32 << 10, ConnState: limit.HTTPConnections(maxConnections),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, WriteTimeout: 2 * time.Minute, IdleTimeout: 2 * time.Minute,
		BaseContext: func(net.Listener) context.Context { return requests },
		ErrorLog:    slog.NewLogLogger(o.Log.Handler(), slog.LevelDebug)}
	return s, nil
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.ready)
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.options.Metrics.Registry, promhttp.HandlerOpts{}))
	o := s.options
	mux.Handle("/v1/", api.New(api.Options{Settings: func() config.Admin { return s.settings.Load().Admin },
		Engine: o.Engine, History: o.History, Calls: o.Calls, Refusals: o.Refusals, Departures: o.Departures, Messages: o.Messages}))
	mux.Handle("/", s.unlessOff(console.Handler(o.Settings.TileURL)))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		mux.ServeHTTP(w, r)
	})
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

// Serve starts to serve, and returns.
func (s *Server) Serve() {
	s.serving.Go(func() {
		if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			s.options.Log.Error("the HTTP server has stopped", "error", err)
		}
	})
}

// Reload puts new tokens and certificates in force. On an error the old ones stay.
func (s *Server) Reload(admin config.Admin) error {
	certificates, err := admin.TLS.Load()
	if err != nil {
		return fmt.Errorf("admin.tls: %w", err)
	}
	if old := s.settings.Load(); old != nil && admin.TLS.Cert == "" { // HTTPS stays on until a restart
		certificates = old.tls
	}
	admin.Operator, admin.TileURL = s.options.Settings.Operator, s.options.Settings.TileURL // these take a restart
	s.settings.Store(&settings{admin, certificates})
	return nil
}

// Addr returns the listener's address.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// Close ends the event streams, gives other requests a moment to finish, and closes every connection.
func (s *Server) Close() {
	s.endRequests()
	ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close()
	}
	_ = s.listener.Close() // in case Serve was never called
	s.serving.Wait()
}
