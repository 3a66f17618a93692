// Package httpserver is what the HTTP listeners have in common: limits, a
// certificate that a reload replaces, and a quick stop.
package httpserver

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

	"mcserver/internal/config"
	"mcserver/internal/limit"
)

// closeTime is how long Close lets requests finish.
const closeTime = 500 * time.Millisecond

// Options configures a Server.
type Options struct {
	Section string     // of the configuration, which errors name
	Listen  string     // host:port
	TLS     config.TLS // with a certificate the server speaks HTTPS
	Handler http.Handler
	Log     *slog.Logger

	MaxConnections int
	WriteTimeout   time.Duration
	IdleTimeout    time.Duration
	// Interrupt has Close cancel the contexts of requests at once, which ends event streams.
	Interrupt bool
	// Wrap, if set, is put between the socket and TLS.
	Wrap func(net.Listener) net.Listener
}

// A Server serves HTTP or HTTPS on one address.
type Server struct {
	options  Options
	tls      atomic.Pointer[tls.Config]
	listener net.Listener
	http     *http.Server
	serving  sync.WaitGroup
}

// Listen binds the listener. Nothing is read until Serve.
func Listen(o Options) (*Server, error) {
	s := &Server{options: o}
	if err := s.Reload(o.TLS); err != nil {
		return nil, err
	}
	var err error
	if s.listener, err = net.Listen("tcp", o.Listen); err != nil {
		return nil, fmt.Errorf("listen for HTTP at %s.listen: %w", o.Section, err)
	}
	if o.Wrap != nil {
		s.listener = o.Wrap(s.listener)
	}
	if o.TLS.Cert != "" {
		s.listener = tls.NewListener(s.listener, &tls.Config{
			GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return s.tls.Load(), nil }})
	}
	s.http = &http.Server{
		Handler:           http.HandlerFunc(s.serveHTTP),
		ConnState:         limit.HTTPConnections(o.MaxConnections),
		MaxHeaderBytes:    32 << 10,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      o.WriteTimeout,
		IdleTimeout:       o.IdleTimeout,
		ErrorLog:          slog.NewLogLogger(o.Log.Handler(), slog.LevelDebug),
	}
	if o.Interrupt {
		requests, interrupt := context.WithCancel(context.Background())
		s.http.BaseContext = func(net.Listener) context.Context { return requests }
		s.http.RegisterOnShutdown(interrupt)
	}
	return s, nil
}

func (s *Server) serveHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	s.options.Handler.ServeHTTP(w, r)
}

// Addr returns the listener's address.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// Serve starts to serve, and returns.
func (s *Server) Serve() {
	s.serving.Go(func() {
		if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			s.options.Log.Error("the HTTP server has stopped", "listener", s.options.Section, "error", err)
		}
	})
}

// Reload puts a new certificate in force. On an error the old one stays, and so it
// does if there is no new one: turning HTTPS on or off takes a restart.
func (s *Server) Reload(files config.TLS) error {
	certificates, err := files.Load()
	if err != nil {
		return fmt.Errorf("%s.tls: %w", s.options.Section, err)
	}
	if files.Cert != "" {
		s.tls.Store(certificates)
	}
	return nil
}

// Close gives requests a moment to finish, and closes every connection.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTime)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close()
	}
	_ = s.listener.Close() // in case Serve was never called
	s.serving.Wait()
}
