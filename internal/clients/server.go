// Package clients is the HTTP server that radios use before they send any SIP.
// It owns the listener and its limits. The packages below it add the routes.
package clients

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

const (
	// maxConnections is enough for a fleet that starts at once, since a radio needs its connection only briefly.
	maxConnections = 4096
	maxBodySize    = 64 << 10
)

// The paths at which the UE initial configuration has users sign in, if the site has no outside issuer.
const (
	AuthorizePath = "/authorize"
	TokenPath     = "/token"
)

// A Server serves HTTP to radios. A nil Server is one that is not configured:
// URL, Serve, Reload and Close may be called on it, and do nothing.
type Server struct {
	log      *slog.Logger
	url      string
	tls      atomic.Pointer[tls.Config]
	listener net.Listener
	mux      *http.ServeMux
	http     *http.Server
	serving  sync.WaitGroup
}

// Listen binds the listener. Nothing is read until Serve.
func Listen(settings config.Clients, log *slog.Logger) (*Server, error) {
	s := &Server{log: log, url: settings.URL, mux: http.NewServeMux()}
	if err := s.Reload(settings); err != nil {
		return nil, err
	}
	var err error
	if s.listener, err = net.Listen("tcp", settings.Listen); err != nil {
		return nil, fmt.Errorf("clients.listen: %w", err)
	}
	s.listener = paced(s.listener)
	scheme := "http"
	if settings.TLS.Cert != "" {
		scheme = "https"
		s.listener = tls.NewListener(s.listener, &tls.Config{
			GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return s.tls.Load(), nil }})
	}
	if s.url == "" {
		s.url = scheme + "://" + reachedAt(settings.Listen, s.listener.Addr())
	}
	s.http = &http.Server{Handler: http.MaxBytesHandler(http.HandlerFunc(s.serveHTTP), maxBodySize),
		MaxHeaderBytes: 32 << 10, ConnState: limit.HTTPConnections(maxConnections),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 30 * time.Second,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug)}
	return s, nil
}

// reachedAt returns the configured host, which may be the name in a certificate, with the port that was bound.
func reachedAt(configured string, bound net.Addr) string {
	host, _, _ := net.SplitHostPort(configured)
	if host == "" {
		return bound.String()
	}
	_, port, _ := net.SplitHostPort(bound.String())
	return net.JoinHostPort(host, port)
}

func (s *Server) serveHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	s.mux.ServeHTTP(w, r)
}

// Handle adds a route, with a pattern of [http.ServeMux]. Reading more than
// 64 KiB of a request's body fails with an [http.MaxBytesError].
func (s *Server) Handle(pattern string, handler http.Handler) { s.mux.Handle(pattern, handler) }

// URL returns where radios reach the server, without a final slash.
func (s *Server) URL() string {
	if s == nil {
		return ""
	}
	return s.url
}

// Serve starts to serve, and returns.
func (s *Server) Serve() {
	if s == nil {
		return
	}
	s.serving.Go(func() {
		if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("the clients' HTTP server has stopped", "error", err)
		}
	})
}

// Reload puts a new certificate in force. On an error the old one stays.
func (s *Server) Reload(settings config.Clients) error {
	if s == nil || settings.TLS.Cert == "" { // HTTPS stays on until a restart
		return nil
	}
	certificates, err := settings.TLS.Load()
	if err != nil {
		return fmt.Errorf("clients.tls: %w", err)
	}
	s.tls.Store(certificates)
	return nil
}

// Close gives requests a moment to finish, and closes every connection.
func (s *Server) Close() {
	if s == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close()
	}
	_ = s.listener.Close() // in case Serve was never called
	s.serving.Wait()
}
