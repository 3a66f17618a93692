// Package server builds a running mcserver from a configuration.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"mcserver/internal/admin"
	"mcserver/internal/clients"
	"mcserver/internal/clients/signin"
	"mcserver/internal/clients/xcap"
	"mcserver/internal/config"
	"mcserver/internal/engine"
	"mcserver/internal/mc"
	"mcserver/internal/metrics"
	"mcserver/internal/store"
	"mcserver/internal/trace"
	"mcserver/sip"
)

// A Server is the store, the engine, the SIP edge and the HTTP server, wired together.
type Server struct {
	log       *slog.Logger
	metrics   *metrics.Metrics
	store     *store.Store
	engine    *engine.Engine
	edge      *sip.Server
	admin     *admin.Server
	documents xcap.Library
	signIn    *signin.Provider
	clients   *clients.Server // nil unless clients.listen is set

	mu      sync.Mutex
	started *config.Config // what a restart alone can change is compared with this
}

// StoreOptions returns how a configuration has its store opened.
func StoreOptions(cfg *config.Config, log *slog.Logger) store.Options {
	c := cfg.Cluster
	return store.Options{Dir: cfg.DataDir, Node: c.Node, Listen: c.Listen, Peers: c.Peers, Secret: c.Secret,
		TLSCert: c.TLS.Cert, TLSKey: c.TLS.Key, TLSCA: c.TLS.CA, NATS: c.NATS, NATSCredentials: c.Credentials,
		HistoryAge: cfg.History.MaxAge, HistoryBytes: cfg.History.MaxBytes, Log: log}
}

// Start opens the store, resumes its deliveries and serves. A node of a cluster
// waits for a majority until ctx ends; ctx means nothing after Start returns.
func Start(ctx context.Context, cfg *config.Config, log *slog.Logger) (_ *Server, err error) {
	for _, warning := range cfg.Warnings {
		log.Warn(warning)
	}
	settings, err := settingsOf(cfg, log)
	if err != nil {
		return nil, err
	}
	s := &Server{log: log, metrics: metrics.New(), started: cfg}
	var undo []func()
	defer func() {
		for i := len(undo) - 1; err != nil && i >= 0; i-- {
			undo[i]()
		}
	}()

	if s.store, err = openStore(ctx, cfg, log); err != nil {
		return nil, fmt.Errorf("open the store: %w", err)
	}
	undo = append(undo, func() { _ = s.store.Close() })
	s.signIn = signin.New(s.store, log)
	s.acceptOwnTokens(cfg, &settings)
	now := mc.SteadyClock()
	s.engine = engine.New(engine.Options{Directory: cfg.Directory, Records: s.store,
		Presence: s.store.Journal("presence"), Ledger: s.store.Journal("ledger"), History: s.store.Journal("history"),
		Logbook: s.store.Journal("history"), Node: cfg.Cluster.Node, Now: now, Metrics: s.metrics, Log: log})

	web := admin.Options{Settings: cfg.Admin, Engine: s.engine, History: s.store.Journal("history"),
		Refusals: trace.NewRefusals(now), Departures: trace.NewDepartures(now), Metrics: s.metrics, Log: log}
	tracer := sip.Tracer{Refusal: web.Refusals.Add, Departures: web.Departures.Add}
	if cfg.Admin.Trace {
		web.Messages = trace.NewMessages(trace.DefaultBytes, now)
		tracer.Message = web.Messages.Add
	}
	if s.edge, err = sip.Listen(sip.Options{Settings: settings, Media: cfg.Media, Handler: s.engine, Tracer: tracer, Log: log,
		Documents: s.documentsFor(cfg),
		Dropped:   func(layer, reason string) { s.metrics.Dropped.WithLabelValues(layer, reason).Inc() }}); err != nil {
		return nil, err
	}
	undo = append(undo, func() {
		s.edge.EndDialogs(ctx)
		s.edge.Close()
	})
	web.Calls, web.Connected = s.edge.CallStatus, s.edge.Connected
	if s.admin, err = admin.Listen(web); err != nil {
		return nil, err
	}
	undo = append(undo, s.admin.Close)
	if err = s.listenForClients(cfg); err != nil {
		return nil, err
	}
	undo = append(undo, s.clients.Close)
	s.reloadDocuments(cfg, settings.Tokens)
	if err = s.engine.Start(ctx, s.edge); err != nil {
		return nil, err
	}
	s.reloadSignIn(cfg)
	s.readSignInKeys()
	s.addGauges()
	s.edge.Serve()
	s.admin.Serve()
	s.clients.Serve()
	log.Info("serving", "domain", cfg.Directory.Domain(), "users", len(cfg.Directory.Users()), "groups", len(cfg.Directory.Groups()),
		"udp", s.SIPAddr("udp"), "tcp", s.SIPAddr("tcp"), "tls", s.SIPAddr("tls"), "admin", s.AdminAddr(), "clients", s.ClientsURL())
	return s, nil
}

// openStore answers health probes for as long as a node waits for its cluster.
func openStore(ctx context.Context, cfg *config.Config, log *slog.Logger) (*store.Store, error) {
	if cfg.Cluster.Node != "" {
		// If the address cannot be had, the store may have the better reason, and else admin.Listen gives this one.
		if stop, err := admin.Waiting(cfg.Admin, log); err == nil {
			defer stop()
		}
	}
	return store.Open(ctx, StoreOptions(cfg, log))
}

// SIPAddr returns the address of the first SIP listener for a transport, or "".
func (s *Server) SIPAddr(transport string) string { return s.edge.Addr(transport) }

// AdminAddr returns the address of the HTTP server.
func (s *Server) AdminAddr() string { return s.admin.Addr() }

// Broken delivers an error if the store meets something from which it cannot recover.
func (s *Server) Broken() <-chan error { return s.store.Broken() }

// CountDroppedLogLines shows in the metrics how many lines the log has dropped.
func (s *Server) CountDroppedLogLines(dropped func() uint64) {
	s.metrics.Counter("log_dropped_lines_total", "Log lines that were dropped because standard error did not take them.", dropped)
}

// Reload puts the configuration that load returns in force. On an error the old one stays.
func (s *Server) Reload(load func() (*config.Config, error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	cfg, err := load()
	if err == nil {
		err = s.apply(cfg)
	}
	if err != nil {
		s.metrics.Reloads.WithLabelValues("failed").Inc()
		return err
	}
	s.metrics.Reloads.WithLabelValues("applied").Inc()
	for _, warning := range cfg.Warnings {
		s.log.Warn(warning)
	}
	if keys := s.started.NeedsRestart(cfg); len(keys) > 0 {
		s.log.Warn("these settings change only at a restart", "keys", keys)
	}
	s.log.Info("configuration reloaded", "users", len(cfg.Directory.Users()), "groups", len(cfg.Directory.Groups()))
	return nil
}

func (s *Server) apply(cfg *config.Config) error {
	settings, err := settingsOf(cfg, s.log)
	if err != nil {
		return err
	}
	if err := s.admin.Reload(cfg.Admin); err != nil {
		return err
	}
	if err := s.clients.Reload(cfg.Clients); err != nil {
		return err
	}
	s.acceptOwnTokens(cfg, &settings)
	s.reloadSignIn(cfg)
	s.edge.Reload(settings)
	s.reloadDocuments(cfg, settings.Tokens) // before the engine has the subscribers notified
	s.engine.Reload(cfg.Directory)
	s.readSignInKeys()
	return nil
}

// drainTime is the longest that Shutdown waits for radios to answer.
const drainTime = 3 * time.Second

// Shutdown drains: it turns unready, answers new requests with 503, and lets
// the fan-outs in progress finish. What is then still pending is on disk, and is
// resumed by the next start or by the other nodes.
func (s *Server) Shutdown(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, drainTime)
	defer cancel()
	left := s.engine.Drain(ctx)
	s.edge.EndDialogs(context.WithoutCancel(ctx))
	s.admin.Close()
	s.clients.Close()
	s.engine.Close()
	s.edge.Close()
	err := s.store.Close()
	s.log.Info("stopped", "undelivered", left.Undelivered, "unanswered", left.InFlight)
	if err != nil && !errors.Is(err, context.Canceled) {
		return fmt.Errorf("close the store: %w", err)
	}
	return nil
}

func (s *Server) addGauges() {
	s.metrics.Gauge("ready", "1 while requests are being taken.", func() int {
		if s.engine.Ready() {
			return 1
		}
		return 0
	})
	s.metrics.Gauge("store_writable", "1 while changes can be stored. At 0, alerts are sent unstored and cancels are refused.", func() int {
		if s.engine.StoreWritable() {
			return 1
		}
		return 0
	})
	s.metrics.Gauge("unstored_alerts", "Alerts that have been sent and are not stored yet.", s.engine.Unstored)
	s.metrics.Gauge("undelivered_notifications", "Recipients who have not yet acknowledged an alert or a cancel.",
		func() int { return s.engine.Deliveries().Undelivered })
	s.metrics.Gauge("active_alerts", "Group and ad hoc alerts that have not been cancelled.", func() int {
		alerts := 0
		for _, in := range s.engine.Incidents() {
			alerts += len(in.Alerts)
		}
		return alerts
	})
	s.metrics.Gauge("unanswered_alerts", "Alerts and states that have no recipient, or that nobody has acknowledged in time.", s.engine.Unanswered)
	s.metrics.Gauge("calls", "Calls going on at this node.", s.edge.Calls)
	s.metrics.Gauge("call_legs_without_media", "Participants of this node's calls to whom voice or floor control cannot be sent.", func() int {
		legs := 0
		for _, call := range s.edge.CallStatus() {
			for _, leg := range call.Legs {
				if leg.LacksMedia() {
					legs++
				}
			}
		}
		return legs
	})
	s.metrics.Gauge("cluster_nodes", "Live nodes of the cluster; 0 without one.", func() int { return len(s.engine.Nodes()) })
	s.metrics.Gauge("store_copies", "Up-to-date copies of the store: 1 on a single node, 3 in a cluster that can spare a node, 0 during an election.",
		func() int { return s.store.Copies(context.Background()) })
	s.metrics.Gauge("store_leader", "1 on a single node, and on the node of an embedded cluster that leads the store.", func() int {
		if s.store.IsLeader() {
			return 1
		}
		return 0
	})
	s.metrics.Gauge("cluster_differing_nodes", "Nodes whose directory differs from this one's.", func() int { return len(s.engine.Differing()) })
}
